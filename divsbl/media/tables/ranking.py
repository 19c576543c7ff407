"""Which of the columns that are no clocks is likeliest to be the signal."""

import re

import numpy as np

from divsbl.media.tables.clocks import has_category_name, is_value_name, own_name
from divsbl.media.tables.columns import Column

_FAR_SHORTER = 3  # than the longest vector: settings or filter taps
_MOST_LEVELS = 4  # of a state or a class, if its name does not give it away
_DISCRETE_SIGNAL = re.compile(r"x|truth|clean|(count|bit|spike|pulse)s?", re.I)


def likeliest_first(columns: dict[str, Column]) -> list[str]:
    """The names in the file's order, but for those that there is a reason to put last."""
    lengths = (len(column.values) for column in columns.values() if not column.is_of_a_matrix())
    longest = max(lengths, default=0)

    def doubts(name: str) -> tuple[bool, ...]:
        """The weightiest first."""
        column = columns[name]
        filled = np.sum(~np.isnan(column.values))
        return (
            column.is_of_a_matrix(),
            column.is_boolean,
            bool(2 * filled < len(column.values) or _FAR_SHORTER * filled < longest),
            column.is_constant(),
            is_category(column),
        )

    return sorted(columns, key=doubts)


def is_category(column: Column) -> bool:
    """Whole numbers that tell a state or a class: by their name, or since they are so few."""
    values = column.values[np.isfinite(column.values)]
    if has_category_name(column):
        most = len(values)
    elif _DISCRETE_SIGNAL.fullmatch(own_name(column)) or (values.real < 0).any():
        return False
    else:
        most = min(_MOST_LEVELS, len(values) // 3)
    # The first values settle it for most long signals.
    levels = map(np.unique, (values[:99], values))
    return not is_value_name(column.title) and all(
        len(own) <= most and (own == np.rint(own.real)).all() for own in levels
    )
