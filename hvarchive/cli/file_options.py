"""The options of every command that reads point files, and its progress bar.

A command takes `layout: FileOptions` through `with_option_groups`, and reads like this:

    options = layout.for_points(objectives)
    with reading(paths := input_paths(files)) as progress:
        for chunk in read_chunks(paths, options, progress.notify, progress.advance):
            ...
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple

import typer

from hvarchive.cli.option_groups import option
from hvarchive.cli.values import parse_list
from hvarchive.errors import InputError
from hvarchive.files.options import WHITE_SPACE, Notify, ReadOptions
from hvarchive.files.sources import STANDARD_INPUT
from hvarchive.terminal import ProgressLine
from hvarchive.text import printable

if TYPE_CHECKING:
    from hvarchive.client.results import Status

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": WHITE_SPACE, "comma": ",", "semicolon": ";"}
_DECIMAL_WORDS = {"point": ".", "dot": ".", "comma": ","}
_COMMA_IN_BOUND = re.compile(r"[<>=]\s*[-+]?\d+,\d+\s*(,|$)")

Files = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="FILE",
        show_default=False,
        help="Plain, CSV, TSV, JSON, JSON Lines, Parquet, .xlsx, .npy, .npz or .mat files, "
        "compressed or not. With none, or with -, read standard input.",
    ),
]


@dataclass(frozen=True)
class FileOptions:
    """The flags that say how to read the files, as they were typed."""

    help_panel: ClassVar[str] = "Reading the files"

    columns: Annotated[
        str | None,
        option(
            "--columns",
            "LIST",
            "The objectives, by name or by position from 1: cost,mass or 2,3 or 2-4. "
            "The other columns become the payload.",
        ),
    ] = None
    constraints: Annotated[
        list[str] | None,
        option(
            "--constraints",
            "LIST",
            'Limits that a feasible row meets, in quotes: "stress<=250,margin>=0". '
            "A column with no limit must not be above zero.",
        ),
    ] = None
    feasible: Annotated[
        list[str] | None,
        option("--feasible", "COLUMN", "A column that says true or 1 for a feasible row."),
    ] = None
    delimiter: Annotated[
        str | None,
        option("--delimiter", "CHAR", "What separates values: a character, tab or space."),
    ] = None
    decimal: Annotated[
        str | None, option("--decimal", "MARK", "The decimal mark: point or comma.")
    ] = None
    header: Annotated[
        bool | None, option("--header/--no-header", None, "Whether a line names the columns.")
    ] = None
    skip_rows: Annotated[int, option("--skip-rows", "N", "Ignore the first N lines.", min=0)] = 0
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "The text's encoding, such as cp1251.")
    ] = None
    sheet: Annotated[
        str | None,
        option("--sheet --array", "NAME", "The sheet of a workbook, or the array of .npz or .mat."),
    ] = None

    def for_points(self, objectives: int | None, has_directions: bool = False) -> ReadOptions:
        """Return the reader's options. With `has_directions`, those of a file do not count."""
        delimiter, decimal = self.delimiter, self.decimal
        constraints = ", ".join(self.constraints or ())
        if _COMMA_IN_BOUND.search(constraints):
            raise InputError(
                f"--constraints {constraints!r} seems to have a comma inside a number. Write a "
                "decimal point, or if a column's position follows, put a space before it."
            )
        return ReadOptions(
            columns=parse_list(self.columns),
            constraints=parse_list(constraints),
            feasible=parse_list(",".join(self.feasible or ())),
            delimiter=delimiter and _DELIMITER_WORDS.get(delimiter.lower(), delimiter),
            decimal=decimal and _DECIMAL_WORDS.get(decimal.lower(), decimal),
            header=self.header,
            skip_rows=self.skip_rows,
            encoding=self.encoding,
            sheet=self.sheet,
            objectives=objectives,
            other_direction="ignore" if has_directions else "ask",
        )


@dataclass(frozen=True)
class ArchiveFileOptions(FileOptions):
    """The flags for files whose points are meant for an archive, which has its own directions."""

    negate: Annotated[
        bool,
        option("--negate", None, "Negate what the file optimises in the other direction."),
    ] = False
    ignore_directions: Annotated[
        bool,
        option("--ignore-directions", None, "Take a file of the other direction as it is."),
    ] = False

    def for_archive(self, status: "Status") -> ReadOptions:
        if self.negate and self.ignore_directions:
            raise InputError("give either --negate or --ignore-directions, not both.")
        options = replace(
            self.for_points(status.objectives, self.ignore_directions),
            names=tuple(status.names) if status.names else None,
            maximize=tuple(status.maximize) if status.maximize else status.maximizes_all,
        )
        if self.ignore_directions:
            return options
        return replace(options, other_direction="negate" if self.negate else "refuse")


def input_paths(files: Sequence[str] | None) -> list[str]:
    """Return the files, or standard input if there are none. A missing one is refused at once."""
    paths = list(files or [STANDARD_INPUT])
    for path in paths:
        if path != STANDARD_INPUT:
            try:
                Path(path).stat()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if not files and sys.stdin.isatty():
        remark("reading points from standard input; end with Ctrl-D.")
    return paths


def remark(text: str) -> None:
    """Tell the user something on standard error."""
    print(f"hvarchive: {printable(text)}", file=sys.stderr)


def remark_on_lost_directions(format: str, maximize: Sequence[bool] | None) -> None:
    from hvarchive.files.writers import FORMATS_WITH_DIRECTIONS

    if any(maximize or ()) and format not in FORMATS_WITH_DIRECTIONS:
        remark(
            f"the {format} format does not state its directions, so read it with --maximize. "
            f"These formats do: {', '.join(FORMATS_WITH_DIRECTIONS)}."
        )


class ReadProgress(NamedTuple):
    """The two callbacks of `read_chunks`."""

    notify: Notify
    advance: Callable[[int], None]


@contextmanager
def reading(paths: Sequence[str], quiet: bool = False) -> Iterator[ReadProgress]:
    """Show a progress bar while reading, if standard error is a terminal and not `quiet`.

    Remarks are shown either way, since they tell of guesses and of rows left out.
    """
    is_typed = STANDARD_INPUT in paths and sys.stdin.isatty()
    line = ProgressLine()
    if quiet or is_typed or not line.is_live:
        yield ReadProgress(remark, lambda size: None)
        return
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    files = [Path(path) for path in paths if path != STANDARD_INPUT and Path(path).is_file()]
    total = sum(file.stat().st_size for file in files) if len(files) == len(paths) else None
    bar = Progress("Reading", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    task = bar.add_task("", total=total)
    try:
        line.draw(bar)
        yield ReadProgress(remark, lambda size: bar.advance(task, size))
    finally:
        line.clear()
