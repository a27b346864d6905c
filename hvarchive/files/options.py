"""What a caller can tell the reader. Whatever is left out is worked out from the file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from hvarchive.errors import InputError

Notify = Callable[[str], None]
"""Takes a remark for the user: a guess that was made, or rows that were left out."""

WHITE_SPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read point files. The fields down to `sheet` are the flags of the same names.

    columns: the objectives, each a name, a position from 1, or a range such as "2-4".
    constraints: limits such as "stress<=250", or bare columns, which must not exceed zero.
    feasible: columns that say true or false.
    delimiter: one character, or `WHITE_SPACE`.
    decimal: "." or ",".
    header: whether the table has a line of names.
    skip_rows: how many lines at the top to ignore.
    encoding: a Python codec, for files without a byte-order mark.
    sheet: which sheet of a workbook, or which array of a file that holds several.
    objectives: how many objectives the caller needs. It settles what would be ambiguous, and a
        file with another number is refused.
    names: the caller's names for the objectives. A file that has them all is read by name, in
        this order; any other by position.
    maximize: the caller's directions, or None to take those of the first file.
    other_direction: what to do with an objective that a file optimises the other way. "ask"
        asks for --maximize, and "refuse" speaks for an archive, whose directions are fixed.
    finite_only: whether to skip the evaluations that our own log marks as invalid.
    whole_rows: whether to take no objectives, and give every cell in the payload. A text table's
        cells then stay text.
    """

    columns: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    feasible: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    encoding: str | None = None
    sheet: str | None = None
    objectives: int | None = None
    names: tuple[str, ...] | None = None
    maximize: bool | tuple[bool, ...] | None = None
    other_direction: Literal["ask", "refuse", "ignore", "negate"] = "ask"
    finite_only: bool = False
    whole_rows: bool = False

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"--delimiter takes one character, 'tab' or 'space', not {self.delimiter!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Give one like utf-8 or cp1251."
                ) from None

    def after(
        self,
        objectives: int | None,
        names: tuple[str, ...] | None,
        maximize: bool | tuple[bool, ...],
    ) -> "ReadOptions":
        """Return the options for the next file, which must match one that had these objectives."""
        return replace(
            self,
            objectives=self.objectives or objectives,
            names=self.names or names,
            maximize=maximize if objectives and self.maximize is None else self.maximize,
        )
