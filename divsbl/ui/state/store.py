"""Settings that outlive their widgets and live in the URL."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from divsbl.errors import InputError
from divsbl.plots.tuning import value_text
from divsbl.settings import Spec
from divsbl.ui.shell import as_text, history_parameters

_AUTO = "auto"
# A bare URL keeps a session's settings. This parameter names no setting, so it resets them all.
_ALL_DEFAULTS = {"": ""}
_LOG_STOPS, _HIGHEST_SNR = 24, 60
_LONGEST_VALUE, _LONGEST_NOTICE = 20_000, 400


class Store:
    """One group of settings in this session. Only values that differ from the default are kept."""

    def __init__(self, scope: str, table: Mapping[str, Spec]) -> None:
        self.scope, self.specs = scope, table
        self.changed: dict[str, Any] = st.session_state.setdefault(f"settings/{scope}", {})
        self.update(st.session_state.pop(f"handed over/{scope}", {}))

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
            notify(_shortened(str(error)))

    def reset(self, *names: str) -> None:
        for name in names:
            self.changed.pop(name, None)

    def bind(
        self,
        name: str,
        encode: Callable[[Any], Any] = lambda value: value,
        decode: Callable[[Any], Any] = lambda value: value,
        then: Callable[[], object] = lambda: None,
        part: str = "",
    ) -> dict[str, Any]:
        """The `key` and `on_change` that tie a widget to a setting, or to a named `part` of it."""
        key, wanted = f"{self.scope}/{part or name}", encode(self[name])
        if key not in st.session_state or st.session_state[key] != wanted:
            st.session_state[key] = wanted

        def remember() -> None:
            self.update({name: decode(st.session_state[key])})
            then()

        return {"key": key, "on_change": remember}

    def described(self, name: str) -> dict[str, Any]:
        return {"label": self.specs[name].label, "help": self.specs[name].help}

    def control(self, name: str, span: tuple[float, float] | None = None, **overrides: Any) -> Any:
        """Draw the widget that suits the setting, and return its value."""
        spec = self.specs[name]
        look = self.described(name) | overrides
        automatic = [None] if spec.default is None else []
        if spec.kind is bool:
            st.toggle(**look, **self.bind(name))
        elif spec.choices:
            self.choose(
                name,
                [*automatic, *spec.choices],
                st.selectbox,
                **overrides,
            )
        elif name.endswith("seed"):
            st.number_input(min_value=0, max_value=int(spec.high), **look, **self.bind(name))
        elif span is None and (spec.log or spec.default is None):
            values = [*automatic, *_in_order([*spec.grid(_LOG_STOPS), spec.default, self[name]])]
            self.choose(name, values, st.select_slider, **overrides)
        else:
            low, high = span or spec.useful_range
            ends = spec.kind(min(low, self[name])), spec.kind(max(high, self[name]))
            look.setdefault("step", 1 if spec.kind is int else 0.01)
            st.slider(min_value=ends[0], max_value=ends[1], **look, **self.bind(name))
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
            return _AUTO if value is None else value

        def decode(value: Any) -> Any:
            return None if value == _AUTO and self.specs[name].default is None else value

        widget(
            options=[encode(value) for value in values],
            format_func=lambda value: names(decode(value)),
            **self.described(name) | overrides,
            **self.bind(name, encode, decode, then),
        )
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


def _in_order(values: Sequence[Any]) -> list[Any]:
    return sorted({value for value in values if value is not None})


def hand_over(scope: str, **values: Any) -> None:
    """Leave settings for another page. Its store checks and takes them when it is next opened."""
    st.session_state.setdefault(f"handed over/{scope}", {}).update(values)


def link_parameters(page: str) -> dict[str, str]:
    """The URL's parameters if this run opens the page, or Back has led to it; else none.

    Later runs must not read them: the browser may still be sending the URL from before the last
    change.
    """
    if (returned_to := history_parameters()) is not None:
        return returned_to | _ALL_DEFAULTS
    opened = st.session_state.get("open page") != page
    st.session_state["open page"] = page
    return st.query_params.to_dict() if opened else {}


def adopt(parameters: Mapping[str, str], *stores: Store) -> None:
    """Take settings from a link. An invalid value falls back to the default, with a notice."""
    notices = []
    for store in stores if parameters else ():
        store.changed.clear()
        for name in parameters.keys() & store.specs.keys():
            try:
                store.update({name: store.specs[name].parse(parameters[name][:_LONGEST_VALUE])})
            except InputError as error:
                notices.append(f"The link's {_shortened(str(error))} Using the default instead.")
    notify(*notices)


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_NOTICE:
        return text
    return f"{text[: _LONGEST_NOTICE // 2]}…{text[-_LONGEST_NOTICE // 2 :]}"


def _link_text(value: Any) -> str:
    if value is None:
        return _AUTO
    return str(value).lower() if isinstance(value, bool) else str(value)


def publish(*stores: Store) -> None:
    """Put the settings in the URL, so that a copied link repeats the run."""
    wanted = {name: _link_text(value) for store in stores for name, value in store.changed.items()}
    if st.query_params.to_dict() != wanted:
        st.query_params.from_dict(wanted)


def notify(*notices: str) -> None:
    st.session_state.setdefault("notices", []).extend(notices)


def show_notices() -> None:
    """Each notice shows until the next run. The container keeps later elements in their places."""
    if notices := st.session_state.pop("notices", []):
        with st.container():
            for notice in notices:
                st.warning(as_text(notice))
    else:
        st.empty()
