"""What a caller can tell the reader. Whatever is left out is worked out from the file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hvarchive.errors import InputError

Notify = Callable[[str], None]
"""Takes a remark for the user: a guess that was made, or rows that were left out."""

WHITE_SPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read point files. Each of the first seven fields is the flag of the same name.

    columns: the objectives, each a name, a position from 1, or a range such as "2-4".
    constraints: columns whose positive parts add up to a row's violation.
    delimiter: one character, or `WHITE_SPACE`.
    decimal: "." or ",".
    header: whether the table has a line of names.
    skip_rows: how many lines at the top to ignore.
    encoding: a Python codec, for files without a byte-order mark.
    objectives: how many objectives the caller needs. It settles what would be ambiguous, and a
        file with another number is refused.
    names: the caller's names for the objectives. A file that has them all is read by name, in
        this order; any other by position.
    """

    columns: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    encoding: str | None = None
    objectives: int | None = None
    names: tuple[str, ...] | None = None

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

    def after(self, objectives: int | None, names: tuple[str, ...] | None) -> "ReadOptions":
        """Return the options for the next file, which must match one that had these objectives."""
        return replace(self, objectives=self.objectives or objectives, names=self.names or names)
