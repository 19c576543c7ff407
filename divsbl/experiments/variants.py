"""What a study compares: methods, each with options of its own if need be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from divsbl.errors import InputError
from divsbl.settings import Spec, specs, unknown_name
from divsbl.solvers.method import Method
from divsbl.solvers.registry import ORACLE, find


@dataclass(frozen=True, eq=False)
class Variant:
    """`name` stands in the results. The `method` is None for the oracle."""

    name: str
    method: Method | None
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Variant":
        """From a method's name, which options may follow after colons.

        >>> Variant.parse("divsbl:correlation=common:tol=0.01").options
        {'correlation': 'common', 'tol': 0.01}
        """
        if text == ORACLE:
            return cls(text, None)
        name, *pairs = text.split(":")
        method = find(name)
        own, options = specs(method.options), {}
        for pair in pairs:
            option, _, value = pair.partition("=")
            if (option := option.strip().replace("-", "_")) not in own:
                raise unknown_name(f"option of {name}", option, own)
            options[option] = own[option].parse(value)
        return cls(text, method, options)


def names_in(text: str | None) -> list[str]:
    """The entries of a list with commas, without repeats."""
    names = (name.strip() for name in (text or "").split(","))
    return [name for name in dict.fromkeys(names) if name]


class VariantsSpec(Spec):
    """A setting that lists methods, with commas between them."""

    def check(self, value: Any) -> Any:
        if value is None:
            return None
        if not isinstance(value, str):
            raise InputError(f"{self.name} must be names with commas between, not {value!r}.")
        for name in names_in(value):
            if (method := name.partition(":")[0]) not in self.choices:
                raise unknown_name("method", method, self.choices)
            Variant.parse(name)
        return value
