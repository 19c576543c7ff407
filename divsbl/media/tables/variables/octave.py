"""Octave's text format, in which `save` writes by default, to named arrays."""

import math
import re
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from divsbl.media.tables.variables.limits import Budget, Named, Unusable
from divsbl.media.tables.variables.matlab import joined

START = re.compile(r"^[#%] name: (.*)\n[#%] type: (.*)$", re.MULTILINE)
_FACT = re.compile(r"^[#%] (\w+): *(\d+) *$", re.MULTILINE)
_NO_NUMBERS = ("string", "function", "null")


@dataclass(frozen=True)
class _Entry:
    """One variable, field or cell: its `# key: number` lines, and the words of the others."""

    name: str
    kind: str
    facts: dict[str, int]
    words: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.facts:
            return tuple(map(int, self.words[: self.facts["ndims"]]))
        return self.facts.get("rows", 1), self.facts.get("columns", 1)


def read_octave(text: str) -> Named:
    r"""The variables, in order.

    >>> dict(read_octave("# name: x\n# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n"))
    {'x': array([[1., 2.]])}
    """
    pieces = START.split(text)[1:]
    entries = deque(
        _Entry(
            name.strip(),
            kind.strip().removeprefix("global "),
            {key: int(number) for key, number in _FACT.findall(body)},
            re.sub(r"(?m)^[#%].*", "", body).split(),
        )
        for name, kind, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True)
    )
    budget = Budget()
    while entries:
        yield from _next_variable(entries[0].name, entries, budget)


def _next_variable(name: str, entries: deque[_Entry], budget: Budget) -> Named:
    """Take one entry, and after a struct or cell array the entries inside it."""
    entry = entries.popleft()
    if entry.kind.endswith("struct"):
        for _ in range(entry.facts["length"]):
            yield from _next_variable(f"{name}.{entries[0].name}", entries, budget)
    elif entry.kind == "cell":
        count = math.prod(entry.shape)
        cells = (_next_variable(f"{name}{{{k + 1}}}", entries, budget) for k in range(count))
        yield from joined(name, entry.shape, cells)
    elif re.search(r"matrix|scalar|bool|range", entry.kind) and "null" not in entry.kind:
        yield name, _array(entry, budget)
    elif not any(word in entry.kind for word in _NO_NUMBERS):
        yield name, Unusable(f"is an Octave {entry.kind}. Save its numbers as a plain array.")


def _array(entry: _Entry, budget: Budget) -> Any:
    from scipy.sparse import coo_array

    if "permutation" in entry.kind:
        return Unusable("is a permutation matrix. Save it with full().")
    values = np.array([_number(word) for word in entry.words[entry.facts.get("ndims", 0) :]])
    if "range" in entry.kind:
        base, limit, step = values[:3]
        count = max(math.floor((limit - base) / step + 1e-9) + 1, 0)
        budget.spend(count)
        return base + step * np.arange(count)
    if "sparse" in entry.kind:
        rows, columns, data = values.reshape(entry.facts["nnz"], 3).T
        places = rows.real.astype(int) - 1, columns.real.astype(int) - 1
        return coo_array((data, places), shape=entry.shape)
    if "diagonal" in entry.kind:
        diagonal = np.arange(len(values))
        return coo_array((values, (diagonal, diagonal)), shape=entry.shape)
    return values.reshape(entry.shape, order="F" if "ndims" in entry.facts else "C")


def _number(word: str) -> float | complex:
    if word.startswith("("):
        real, imaginary = word.strip("()").split(",")
        return complex(_number(real).real, _number(imaginary).real)
    return math.nan if word == "NA" else float(word)
