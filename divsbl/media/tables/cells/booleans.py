"""Columns of true and false."""

from divsbl.media.tables.cells.body import cell_at
from divsbl.media.tables.cells.delimited import FIRST_CELLS, Row
from divsbl.media.tables.cells.grid import SAMPLE_ROWS, is_filled
from divsbl.media.tables.cells.numerals import is_number

_SPELLINGS = (
    "false/true no/yes off/on f/t n/y .false./.true. falsch/wahr nein/ja faux/vrai non/oui "
    "falso/verdadero falso/vero falso/verdadeiro onwaar/waar nee/ja no/sí no/si ложь/истина"
)
_PAIRS = [pair.split("/") for pair in _SPELLINGS.split()]
_WORDS = {word for pair in _PAIRS for word in pair}


def is_boolean(cell: str) -> bool:
    """Single letters are too often names to count by themselves."""
    return len(cell) > 1 and cell.lower() in _WORDS


def take_booleans(rows: list[Row]) -> set[int]:
    """Write 0 and 1 in the columns of true and false, and return those columns.

    >>> rows = [(1, ["x", "y"]), (2, ["1.5", "Y"]), (3, ["2.5", "N"])]
    >>> take_booleans(rows), rows
    ({1}, [(1, ['x', 'y']), (2, ['1.5', '1']), (3, ['2.5', '0'])])
    """
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    data = [cells for _, cells in rows[start:]]
    typical = data[:SAMPLE_ROWS][-FIRST_CELLS:]
    taken = set()
    for k in range(max(map(len, typical), default=0)):
        if sum(cell_at(cells, k).lower() in _WORDS for cells in typical[-5:]) == 0:
            continue
        below_header = typical[is_number(cell_at(typical[0], k)) :]  # pandas numbers its columns
        words = {cells[k].lower() for cells in below_header if is_filled(cells, k)}
        pair = next((pair for pair in _PAIRS if words <= set(pair)), None)
        # A column of F alone is likelier a unit.
        if pair is None or (len(pair[0]) == 1 and len(words) == 1):
            continue
        for cells in data:
            if (word := cell_at(cells, k).lower()) in pair:
                cells[k] = str(pair.index(word))
        taken.add(k)
    return taken


def _is_data(cells: list[str]) -> bool:
    filled = list(filter(None, cells[:FIRST_CELLS]))
    if sum(cell.lower() in _WORDS for cell in filled) == len(filled) > 2:
        return True
    return any(map(is_number, filled)) or 2 * sum(map(is_boolean, filled)) >= len(filled) > 0
