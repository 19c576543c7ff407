"""Arrays as Python, NumPy, JSON, MATLAB and Mathematica print them."""

import json
import math
import re
from typing import Any

import numpy as np

from divsbl.errors import InputError
from divsbl.media.tables.cells.labelled import close_up_complex, complex_parts
from divsbl.media.tables.variables.limits import Named

_NAME = r"(?:(?P<name>[^\W\d][\w.]*)\s*=\s*)?"
_CALL = r"(?:[\w.]*(?:array|matrix|tensor)\(\s*)?"
_OPENING = re.compile(rf"[\s;,]*{_NAME}{_CALL}(?=\[)")
_CLOSING = re.compile(r"(?:(?:,\s*\w+=(?:\([^()]*\)|[^()])*)?\s*\))?(?P<transposed>\.?')?")
_TUPLE = re.compile(r"\(([^()\n]*, [^()\n]*)\)")
_NUMPY_LINE = range(55, 81)  # the lengths at which NumPy wraps a printed vector


def read_brackets(text: str) -> list[tuple[str, Any]]:
    """The arrays, or nothing if the text is anything more than numbers in brackets.

    >>> read_brackets("A = [1 2; 3 4];")[0][1].tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    >>> read_brackets("[Settings]")
    []
    """
    head = re.sub(r"(?m)^\s*[#%].*|^```.*", "", text[:4096]).lstrip()
    if not (_OPENING.match(head) or re.match(_NAME + "[({]", head)):
        return []
    try:
        if re.match(r'\{\s*"', head):
            return list(_from_json("", json.loads(text)))
        return _from_literals(_in_square_brackets(text))
    except InputError:
        raise
    except (ValueError, RecursionError):
        return []


def _from_json(prefix: str, record: dict[str, Any]) -> Named:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _from_json(f"{prefix}{key}.", value)
        elif isinstance(value, list) and value and not isinstance(value[0], str | dict):
            yield prefix + key, _matrix(_rows(json.dumps(value)))


def _in_square_brackets(text: str) -> str:
    """Without comments and continued lines, and with every kind of list in square brackets."""
    text = re.sub(r"(?m)^\s*[#%].*|^```.*", "", text)
    text = re.sub(r"np\.\w+\d\(([^()]*)\)", r"\1", text)
    if "[[" not in text:  # where NumPy's own three dots can end a line
        text = re.sub(r"\.\.\.\n", " ", text)
    text = close_up_complex(text.replace("{", "[").replace("}", "]"))
    text = re.sub(r"(?<=[\d.]) +(?=[+-][\d.]+(?:e[+-]?\d+)? *j)| +(?=j)", "", text)
    if not re.search(r"\w\(", text):
        text = _TUPLE.sub(r"[\1]", text)
    return text.rstrip(" \t\n;,")


def _from_literals(text: str) -> list[tuple[str, Any]]:
    """Lists with no name of their own are further rows of the array before them."""
    arrays: list[tuple[str, list[list[str]]]] = []
    position = 0
    while position < len(text):
        if not (opening := _OPENING.match(text, position)):
            return []
        end = _matching_bracket(text, opening.end())
        closing = _CLOSING.match(text, end)
        rows = _rows(text[opening.end() : end])
        if closing and closing["transposed"]:
            rows = [list(column) for column in zip(*rows, strict=True)]
        if opening["name"] or not arrays:
            arrays.append((opening["name"] or "array", []))
        arrays[-1][1].extend(rows)
        position = closing.end() if closing else end
    return [(name, _matrix(rows)) for name, rows in arrays]


def _matching_bracket(text: str, start: int) -> int:
    depth = 0
    for bracket in re.compile(r"[\[\]]").finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
        if depth > 2:
            raise InputError("The lists are nested three deep. Give a vector or a matrix.")
    raise ValueError("unclosed")


def _rows(literal: str) -> list[list[str]]:
    if "..." in literal:
        raise InputError(
            "The array was printed with '...' in place of most of its values. "
            "Save it whole, for example with numpy.save."
        )
    inside = literal[1:-1]
    if "[" in inside:
        if re.sub(r"\[[^\]]*\]|[\s,;]", "", inside):
            raise ValueError("numbers beside lists")
        lines = re.findall(r"\[([^\]]*)\]", inside)
    elif _is_wrapped_vector(inside):
        lines = [inside]
    else:
        lines = re.split(r"[;\n]", inside)
    return [words for line in lines if (words := line.replace(",", " ").split())]


def _is_wrapped_vector(inside: str) -> bool:
    r"""Python breaks a long vector into lines; in MATLAB each line is a row.

    >>> _is_wrapped_vector("1, 2,\n 3, 4"), _is_wrapped_vector("1 2\n3 4")
    (True, False)
    """
    *lines, last = inside.strip("\n").split("\n")
    if ";" in inside or not lines:
        return False
    if all(line.rstrip().endswith(",") for line in lines):
        return True
    as_numpy_wraps = all(len(line) in _NUMPY_LINE for line in lines) and last.startswith(" ")
    return as_numpy_wraps and not inside.startswith("\n")


def _matrix(rows: list[list[str]]) -> Any:
    values = [[_number(word) for word in row] for row in rows]
    if not values:
        raise ValueError("empty")
    odd = next((k for k, row in enumerate(rows) if len(row) != len(rows[0])), None)
    if odd is not None:
        raise InputError(
            f"Row {odd + 1} has {len(rows[odd])} values where the first has {len(rows[0])}. "
            "Give every row the same length."
        )
    return np.array(values)


def _number(word: str) -> float | complex:
    if word.lower() in ("none", "null", "na"):
        return math.nan
    if word[-1] in "ijImJ)" and (parts := complex_parts(word)):
        return complex(*map(float, parts))
    return float(word.replace("−", "-").replace("*^", "e"))
