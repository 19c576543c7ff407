"""Frozen dataclasses whose fields carry their range and help.

Page controls, URL parameters, command options, validation and cache keys all read these fields.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from divsbl.errors import InputError

_AS_GOOD_AS_UNBOUNDED = 1e100
_SWITCH_WORDS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


class CommaSeparated(str):
    """The kind of a setting that holds some of its choices, as text with commas between."""


@dataclass(frozen=True)
class Spec:
    """One setting. A default of None means that a rule picks the value.

    `low` and `high` bound what is valid; `span` is the narrower range that sliders and sweeps
    cover, on a logarithmic scale if `log`. `candidates` are the values that "Suggest settings"
    tries.
    """

    default: Any
    label: str
    help: str
    kind: type
    low: float = -math.inf
    high: float = math.inf
    span: tuple[float, float] | None = None
    log: bool = False
    choices: Collection[Any] = ()
    candidates: tuple[Any, ...] = ()
    remedy: str = ""
    name: str = ""

    @property
    def useful_range(self) -> tuple[float, float]:
        return self.span or (self.low, self.high)

    def grid(self, points: int) -> list[Any]:
        """Up to `points` round values across the useful range, or all the choices."""
        if self.choices or self.kind is bool:
            return list(self.choices or (False, True))
        spaced = (np.geomspace if self.log else np.linspace)(*self.useful_range, points)
        rounded = (round(v) if self.kind is int else float(f"{v:.2g}") for v in spaced)
        return sorted({self.kind(value) for value in rounded})

    def check(self, value: Any) -> Any:
        """Return `value` as this setting's plain type, or raise InputError."""
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            value = value.item()
        if value is None and self.default is None:
            return None
        if not self._accepts(value):
            message = f"{self.name} must be {self._expected()}, not {value!r}. {self.remedy}"
            raise InputError(message.strip())
        return str(value) if self.kind is CommaSeparated else self.kind(value)

    def parse(self, text: str) -> Any:
        """Read the value from a URL or a command line."""
        word = text.strip().lower()
        value: Any = text
        if word == "auto" and self.default is None:
            value = None
        elif self.kind is bool:
            value = _SWITCH_WORDS.get(word, text)
        elif self.kind in (int, float):
            try:
                value = int(word) if word.isdecimal() else float(word)
            except ValueError:
                value = math.inf if word in ("noiseless", "none") else text
        return self.check(value)

    def _accepts(self, value: Any) -> bool:
        if self.kind is CommaSeparated:
            return isinstance(value, str) and set(value.split(",")) <= {"", *self.choices}
        if self.kind in (bool, str):
            return isinstance(value, self.kind) and (not self.choices or value in self.choices)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        if self.kind is int and value % 1 != 0:
            return False
        if self.choices:
            return value in self.choices
        return bool(self.low <= value <= self.high)  # type: ignore[operator]

    def _expected(self) -> str:
        if self.choices:
            how_many = "some" if self.kind is CommaSeparated else "one"
            return f"{how_many} of {', '.join(map(str, self.choices))}"
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        noun = "a whole number" if self.kind is int else "a number"
        if self.high > _AS_GOOD_AS_UNBOUNDED:
            return f"{noun} of at least {self.low:g}"
        return f"{noun} from {self.low:.10g} to {self.high:.10g}"


def setting(default: Any, label: str, help: str, **limits: Any) -> Any:
    """Declare a dataclass field; `limits` are the further fields of `Spec`."""
    return setting_of(Spec(default, label, help, limits.pop("kind", type(default)), **limits))


def setting_of(spec: Spec) -> Any:
    return dataclasses.field(default=spec.default, metadata={"spec": spec})


def specs(settings: type["Settings"]) -> dict[str, Spec]:
    """The settings of a `Settings` class, by name."""
    return _specs(settings)  # type: ignore[arg-type]


@cache
def _specs(settings: Any) -> dict[str, Spec]:
    return {
        field.name: dataclasses.replace(field.metadata["spec"], name=field.name)
        for field in dataclasses.fields(settings)
    }


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not on offer, with the nearest one that is."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}.")


def check_names(what: str, given: Iterable[str], known: Collection[str]) -> None:
    """Raise the error for the first of the `given` names that is not `known`."""
    unknown = [name for name in given if name not in known]
    if unknown:
        raise unknown_name(what, unknown[0], dict.fromkeys(known))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base class: validates every field on construction."""

    def __post_init__(self) -> None:
        for name, spec in specs(type(self)).items():
            object.__setattr__(self, name, spec.check(getattr(self, name)))

    @classmethod
    def create(cls, values: Mapping[str, Any]) -> Self:
        """Build from a mapping in which every name must be known."""
        check_names("option", values, specs(cls))
        return cls(**values)

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> Self:
        """Build from a mapping that may hold other settings too."""
        return cls(**{name: values[name] for name in specs(cls) if name in values})

    def changed(self) -> dict[str, Any]:
        """The values that differ from their defaults."""
        return {
            name: value
            for name, spec in specs(type(self)).items()
            if isinstance(value := getattr(self, name), np.ndarray) or value != spec.default
        }
