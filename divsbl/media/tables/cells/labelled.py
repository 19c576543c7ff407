"""Cells that hold more than a plain number: a label, a unit or an imaginary part."""

import re
from collections import Counter

from divsbl.media.tables.cells.body import cell_at
from divsbl.media.tables.cells.delimited import FIRST_CELLS, Row
from divsbl.media.tables.cells.grid import SAMPLE_ROWS, is_filled
from divsbl.media.tables.cells.numerals import is_number

_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_IMAGINARY_UNIT = r" ?\*? ?(?:im|[ijIJ])"
_COMPLEX = re.compile(
    rf"\(? ?(?:(?P<real>[+-]?{_DIGITS}) ?(?=[+-]))?"
    rf"(?P<sign>[+-]? ?-?)(?P<imaginary>{_DIGITS})?{_IMAGINARY_UNIT} ?\)?"
)
_MAY_BE_COMPLEX = re.compile(rf"[\d.][+-]?{_IMAGINARY_UNIT}\b")
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) +([+-]) +({_DIGITS}{_IMAGINARY_UNIT})\b")
_LABELLED = re.compile(
    r"(?:(?P<label>[^\W\d][\w ]{0,30}?) ?[=:] *)?"
    r"(?P<number>[+−-]?[\d.,]*\d\.?(?:[eE][+-]?\d+)?)"
    r"\s?(?P<unit>(?:[^\W\d_]|[°‰])(?:[^\W\d_]|[°/·]|\^-?\d|(?<=/[a-z])\d){0,11})?"
)
_SCALED_UNIT = re.compile(r"[pnuµμmckMG]?(V|A|W|Hz|Pa|g|m|s|T|F|N|Ω|[oO]hm|bar|[lL])")

# The imaginary parts' text, by row number and column.
Imaginary = dict[tuple[int, int], str]


def complex_parts(cell: str) -> tuple[str, str] | None:
    """The real and imaginary parts as text, or None if the cell is not a complex number.

    >>> complex_parts("0.8-0.5i"), complex_parts("(2j)"), complex_parts("j")
    (('0.8', '-0.5'), ('0', '2'), None)
    """
    found = _COMPLEX.fullmatch(cell.replace("−", "-"))
    if not found or not (found["real"] or found["imaginary"]):
        return None
    if not found["real"] and cell.endswith(("J", " I")):  # joules, or a label
        return None
    sign = "-" if found["sign"].count("-") == 1 else ""
    return found["real"] or "0", sign + (found["imaginary"] or "1")


def close_up_complex(text: str) -> str:
    """MATLAB prints spaces inside a complex number, which would split it in three.

    >>> close_up_complex("1.0 - 2.0i   3.0 + 0.5i")
    '1.0-2.0i   3.0+0.5i'
    """
    if " + " in text or " - " in text:
        return _SPACED_COMPLEX.sub(r"\1\2", text)
    return text


def take_imaginary_parts(rows: list[Row]) -> Imaginary:
    """Leave each complex cell's real part in its place, and return the imaginary parts.

    >>> rows = [(7, ["1", "2+3i"])]
    >>> take_imaginary_parts(rows), rows
    ({(7, 1): '3'}, [(7, ['1', '2'])])
    """
    imaginary = {}
    for number, cells in rows:
        line = "\t".join(cells)
        if any(unit in line for unit in "ijIJ") and _MAY_BE_COMPLEX.search(line):
            for k, cell in enumerate(cells):
                if parts := complex_parts(cell):
                    cells[k], imaginary[number, k] = parts
    return imaginary


def bare_number(cell: str) -> str | None:
    """The number in a cell, without its label, unit or imaginary part.

    >>> bare_number("0.9 mV"), bare_number("X=1.5"), bare_number("1+2i"), bare_number("Run 7")
    ('0.9', '1.5', '1', None)
    """
    if is_number(cell):
        return cell
    if parts := complex_parts(cell):
        return parts[0]
    found = _LABELLED.fullmatch(cell)
    return found["number"] if found and is_number(found["number"]) else None


def _wrapping(cell: str) -> tuple[str, str] | None:
    """The label and the unit around a number, if it has either."""
    found = _LABELLED.fullmatch(cell)
    if found and (found["label"] or found["unit"]) and is_number(found["number"]):
        return found["label"] or "", found["unit"] or ""
    return None


def join_mixed_units(rows: list[Row]) -> None:
    """Put a column of units such as mV and V back with its numbers, so that it is not dropped.

    >>> rows = [(1, ["5", "mV"]), (2, ["2", "V"])]
    >>> join_mixed_units(rows)
    >>> rows
    [(1, ['5 mV', '']), (2, ['2 V', ''])]
    """
    numeric = [cells for _, cells in rows[:SAMPLE_ROWS] if any(map(is_number, cells[:FIRST_CELLS]))]
    for k in range(1, min(max(map(len, numeric), default=0), FIRST_CELLS)):
        units = {cell_at(cells, k) for cells in numeric if is_number(cell_at(cells, k - 1))} - {""}
        found = [_SCALED_UNIT.fullmatch(unit) for unit in units]
        if len(units) > 1 and all(found) and len({unit[1] for unit in found if unit}) == 1:
            for _, cells in rows:
                if cell_at(cells, k) in units:
                    cells[k - 1 : k + 1] = f"{cells[k - 1]} {cells[k]}", ""


def take_labels(rows: list[Row], notes: list[str]) -> dict[int, str]:
    """Strip the label or unit that a whole column shares, and return each column's label.

    A column in mixed units is left as it is: 5 mV and 2 V are not the numbers 5 and 2.

    >>> rows = [(1, ["x: 1.5 mV"]), (2, ["x: 2.5 mV"])]
    >>> take_labels(rows, []), rows
    ({0: 'x'}, [(1, ['1.5']), (2, ['2.5'])])
    """
    typical = [cells for _, cells in rows[:SAMPLE_ROWS][-FIRST_CELLS:]]
    labels, units = {}, []
    for k in range(max(map(len, typical), default=0)):
        filled = [cells[k] for cells in typical if is_filled(cells, k)]
        if all(map(is_number, filled[-3:])):
            continue
        wrappings = Counter(filter(None, map(_wrapping, filled)))
        if not wrappings:
            continue
        shared, count = wrappings.most_common(1)[0]
        mixed_units = any(label == shared[0] and unit != shared[1] for label, unit in wrappings)
        if mixed_units or count < 2 or 2 * count <= len(filled):
            continue
        for _, cells in rows:
            if _wrapping(cell_at(cells, k)) == shared:
                cells[k] = bare_number(cells[k]) or ""
        labels[k] = shared[0]
        units.append(shared[1])
    if named := list(dict.fromkeys(filter(None, units))):
        notes.append(f"The values were read without their unit ({', '.join(named[:5])}).")
    return labels
