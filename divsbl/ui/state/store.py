"""Settings that outlive their widgets."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.plots.tuning import value_text
from divsbl.settings import Spec
from divsbl.ui.compat import hide_replaced_widget
from divsbl.ui.state import visitor
from divsbl.ui.work.jobs import Place

AUTO = "auto"
# For a widget that explains itself.
UNLABELLED: dict[str, Any] = {"label_visibility": "collapsed", "help": None}
_LOG_STOPS, _HIGHEST_SNR = 24, 60
_LONGEST_NOTICE = 400


@dataclass
class _Widget:
    """A setting's widget: how many came before it, the value that it began with, and its last."""

    number: int
    first: Any
    value: Any


def _same(value: Any) -> Any:
    return value


class Store:
    """One group of settings of this visitor. Only values that differ from the default are kept."""

    def __init__(self, scope: str, table: Mapping[str, Spec]) -> None:
        self.scope, self.specs = scope, table
        self.changed = visitor.current().settings.setdefault(scope, {})
        self.update(visitor.current().screen.pop(f"handed over/{scope}", {}))

    def __getitem__(self, name: str) -> Any:
        return self.changed.get(name, self.specs[name].default)

    def update(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if (checked := self.specs[name].check(value)) == self.specs[name].default:
                self.changed.pop(name, None)
            else:
                self.changed[name] = checked

    def take(self, sent: object) -> None:
        """Update from what a component sent. Invalid values change nothing, with a notice."""
        try:
            if not isinstance(sent, Mapping) or not sent.keys() <= self.specs.keys():
                raise InputError("The figure sent settings that this page does not have.")
            self.update({name: self.specs[name].check(value) for name, value in sent.items()})
        except InputError as error:
            notify(shortened(str(error)))

    def reset(self, *names: str) -> None:
        for name in names:
            self.changed.pop(name, None)

    def widget(
        self,
        draw: Callable[..., Any],
        name: str,
        encode: Callable[[Any], Any] = _same,
        decode: Callable[[Any], Any] = _same,
        then: Callable[[], object] = lambda: None,
        part: str = "",
        **look: Any,
    ) -> Any:
        """Draw a Streamlit widget for a setting, or for a named `part` of it.

        The widget's value is never set from here: a slow browser may miss that, or send back the
        value from before, which would pass for the visitor's choice. When the setting has changed
        in another way, a new widget takes its place, with the setting as its default.
        """
        screen, base, wanted = (
            visitor.current().screen,
            f"{self.scope}/{part or name}",
            encode(self[name]),
        )

        def key_of(shown: _Widget) -> str:
            return f"{base}/{shown.number}" if shown.number else base

        def take(shown: _Widget) -> bool:
            value = st.session_state.get(key_of(shown), shown.value)
            if value == shown.value:
                return False
            shown.value = value
            with suppress(InputError):  # the next run replaces the widget
                self.update({name: decode(value)})
                then()
            return True

        shown = screen.get(base)
        if shown and take(shown):  # the run that brought the change was overtaken
            st.rerun()
        earlier = key_of(shown) if shown and key_of(shown) in st.session_state else None
        if not shown or not earlier or not _agree(shown.value, wanted):
            shown = screen[base] = _Widget(shown.number + 1 if shown else 0, wanted, wanted)
            if earlier:
                hide_replaced_widget(earlier, key_of(shown))
            if "value" in look:  # only a number whose default is None can be cleared
                st.session_state[key_of(shown)] = wanted
        usual: dict[str, Any] = {"label": self.specs[name].label, "help": self.specs[name].help}
        if draw == st.tabs:
            usual = {"default": shown.first}  # which is part of their identity
        elif draw in (st.selectbox, st.radio):
            usual["index"] = list(look["options"]).index(wanted)
        elif draw in (st.pills, st.segmented_control, st.multiselect):
            usual["default"] = wanted
        else:
            usual["value"] = wanted
        return draw(**usual | look, key=key_of(shown), on_change=partial(take, shown))

    def control(self, name: str, span: tuple[float, float] | None = None, **overrides: Any) -> Any:
        """Draw the widget that suits the setting, and return its value."""
        spec = self.specs[name]
        automatic = [None] if spec.default is None else []
        if spec.kind is bool:
            self.widget(st.toggle, name, **overrides)
        elif spec.choices:
            self.choose(name, [*automatic, *spec.choices], st.selectbox, **overrides)
        elif name.endswith("seed"):
            self.widget(st.number_input, name, min_value=0, max_value=int(spec.high), **overrides)
        elif span is None and (spec.log or spec.default is None):
            values = [*automatic, *_in_order([*spec.grid(_LOG_STOPS), spec.default, self[name]])]
            self.choose(name, values, st.select_slider, **overrides)
        else:
            low, high = span or spec.useful_range
            ends = spec.kind(min(low, self[name])), spec.kind(max(high, self[name]))
            overrides.setdefault("step", 1 if spec.kind is int else 0.01)
            self.widget(st.slider, name, min_value=ends[0], max_value=ends[1], **overrides)
        return self[name]

    def choose(
        self,
        name: str,
        values: Sequence[Any],
        widget: Callable[..., Any],
        names: Callable[[Any], str] = value_text,
        then: Callable[[], object] = lambda: None,
        **overrides: Any,
    ) -> Any:
        """Pick one of `values` with any Streamlit widget that takes options."""

        # Widgets take None for "nothing chosen", so "automatic" needs a stand-in.
        def encode(value: Any) -> Any:
            return AUTO if value is None else value

        def decode(value: Any) -> Any:
            return None if value == AUTO and self.specs[name].default is None else value

        options = [encode(value) for value in values]
        look = {"options": options, "format_func": lambda value: names(decode(value)), **overrides}
        self.widget(widget, name, encode, decode, then, **look)
        return self[name]

    def snr(self) -> Any:
        levels = _in_order([*map(float, range(_HIGHEST_SNR + 1)), self["snr"], math.inf])
        return self.choose(
            "snr",
            levels,
            st.select_slider,
            lambda level: "noiseless" if level == math.inf else f"{level:g}",
            help="Signal-to-noise ratio of the measurements. The far right is noiseless.",
        )


def _agree(first: Any, second: Any) -> bool:
    """The order in which several options were picked does not count."""
    if isinstance(first, list) and isinstance(second, list):
        return set(first) == set(second)
    return bool(first == second)


def _in_order(values: Sequence[Any]) -> list[Any]:
    return sorted({value for value in values if value is not None})


def hand_over(scope: str, **values: Any) -> None:
    """Leave settings for another page. Its store checks and takes them when it is next opened."""
    visitor.current().screen.setdefault(f"handed over/{scope}", {}).update(values)


def place_of(*stores: Store) -> Place:
    """This page, with the settings that `stores` have at this moment."""
    saved = [(store.scope, store.specs, dict(store.changed)) for store in stores]

    def restore() -> None:
        for scope, table, values in saved:
            store = Store(scope, table)
            store.changed.clear()
            store.update(values)

    def is_on_screen() -> bool:
        return all(Store(scope, table).changed == values for scope, table, values in saved)

    return Place(visitor.current().page, restore, is_on_screen)


def shortened(text: str) -> str:
    if len(text) <= _LONGEST_NOTICE:
        return text
    return f"{text[: _LONGEST_NOTICE // 2]}…{text[-_LONGEST_NOTICE // 2 :]}"


def notify(notice: str) -> None:
    """Say something on top of the page, until its settings next change."""
    visitor.current().screen.setdefault("notices", {})[notice] = None
