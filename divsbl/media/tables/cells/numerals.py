"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from divsbl.arrays import Floats

_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", "?", ".", "—"}
_MISSING |= {"inf", "-inf", "+inf", "#div/0!", "#value!", "#num!", "#ref!", "#nv", "<na>"}
_DASHES = str.maketrans("−–‒‐‑", "-----", "$€£¥\u200b\u200e\u200f\ufeff")
_ENOUGH_VOTES = 50
_PLAIN = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")  # most cells, so it is tried first
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}|(?=\{mark}\d))"
        rf"(\{mark}\d*)?([eEdD][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _tidy(cell: str) -> tuple[str, float]:
    """The bare digits, and the factor that brackets or a percent sign stood for."""
    text = unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().lstrip("'=").strip('"')
    factor = 1.0
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1], -factor
    if text.endswith("-"):
        text, factor = text[:-1], -factor
    if text.endswith("%"):
        text, factor = text[:-1], factor / 100
    return re.sub(r"^([+-]) +", r"\1", _GROUP_GAP.sub("", text).strip()), factor


def parse_number(cell: str, mark: str) -> float:
    """The value with `mark` as the decimal mark, or NaN.

    >>> parse_number("1.234,5", ","), parse_number("(25%)", ".")
    (1234.5, -0.25)
    """
    text, factor = _tidy(cell)
    if not _FORMS[mark].fullmatch(text):
        return math.nan
    plain = text.replace("," if mark == "." else ".", "").replace(",", ".")
    return factor * float(plain.lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidy(cell)[0]
    return any(form.fullmatch(text) for form in _FORMS.values())


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that the cells prove, if any do.

    >>> decimal_mark(["1,5"]), decimal_mark(["1,234"])
    (',', None)
    """
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            text = cell if _PLAIN.fullmatch(cell) else _tidy(cell)[0]
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes[fitting[0]] >= _ENOUGH_VOTES:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_column(cells: Sequence[str], mark: str) -> Floats:
    """The values of a column, with NaN for whatever is not a number."""
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([parse_number(cell, mark) for cell in cells])
