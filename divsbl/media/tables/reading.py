"""What a user can say about a table, where the reader's guesses are wrong."""

from dataclasses import dataclass
from typing import ClassVar

from divsbl.errors import InputError
from divsbl.settings import Settings, setting

ONE_COLUMN = "\x1f"  # a separator that never occurs
SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "space": " ",
    "bar": "|",
    "none": ONE_COLUMN,
}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Reading(Settings):
    """How to read a text file or a workbook. None leaves a choice to the reader."""

    separator: str | None = setting(
        None,
        "Separator",
        "What stands between cells: comma, semicolon, tab, space, bar, none, or any one character.",
        kind=str,
    )
    decimal: str | None = setting(
        None, "Decimal mark", "A point as in 3.25, or a comma as in 3,25.", kind=str
    )
    header_row: int | None = setting(
        None,
        "Header row",
        "The row of column names, counting from 1 at the top of the file. 0 if there is none.",
        kind=int,
        low=0,
        high=10**9,
    )
    skip_rows: int = setting(
        0, "Rows to skip", "How many rows at the top of the file to leave out.", low=0, high=10**9
    )
    missing_value: str | None = setting(
        None,
        "Missing value",
        "The number that marks a gap, such as -9999. With none, every number is a value and rows "
        "that are absent from the time axis are no gaps.",
        kind=str,
    )
    as_format_2: ClassVar[bool] = False  # set only to open older saved runs

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.missing_value not in (None, "none"):
            try:
                float(self.missing_value or "")
            except ValueError:
                raise InputError(
                    f"missing_value must be a number or none, not {self.missing_value!r}."
                ) from None
        between = self.separator_character
        if between is not None and (len(between) != 1 or between in '"\r\n\0'):
            raise InputError(
                f"separator must be one character or one of {', '.join(SEPARATORS)}, "
                f"not {self.separator!r}."
            )
        if self.decimal_character not in (None, ".", ","):
            raise InputError(f"decimal must be '.', ',', point or comma, not {self.decimal!r}.")

    @property
    def separator_character(self) -> str | None:
        if self.separator == r"\t":  # as typed in a shell
            return "\t"
        return SEPARATORS.get(self.separator or "", self.separator)

    @property
    def decimal_character(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "", self.decimal)

    def skips(self, row_number: int) -> bool:
        """Whether a row lies among those to skip or above the header, which itself is kept."""
        last_skipped = max(self.skip_rows, self.header_row or 0)
        return row_number <= last_skipped and row_number != self.header_row


AUTOMATIC = Reading()
