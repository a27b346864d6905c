"""Reading a sheet of a workbook as the CSV file that it would be saved as, with every digit."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any
from zipfile import ZipFile, is_zipfile

from hvarchive.errors import InputError
from hvarchive.files.chunks import Contents
from hvarchive.files.formats.failed_cells import failed_cells
from hvarchive.files.formats.tables import open_table
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.selectors import select
from hvarchive.files.sources import import_extra, library_faults
from hvarchive.files.text.cells import UNCALCULATED
from hvarchive.files.text.lines import LineBlock
from hvarchive.names import listing

_BLOCK_ROWS = 4096
_EXACT_INTEGERS = 2**53
# A sheet is held as a rectangle, which one far-away cell can make far larger than its file.
_MOST_CELLS_IN_ANY_FILE = 1 << 22
_MOST_CELLS_PER_BYTE = 10

Sheet = list[list[Any]]


def open_workbook(file: IO[bytes], source: str, options: ReadOptions, notify: Notify) -> Contents:
    calamine = import_extra("python_calamine", "excel")
    most_cells = max(_MOST_CELLS_IN_ANY_FILE, _MOST_CELLS_PER_BYTE * file.seek(0, io.SEEK_END))
    file.seek(0)
    with library_faults(source, "a workbook"):
        book = _book(calamine, file, source)
        names = list(book.sheet_names)
        hidden = {
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible != calamine.SheetVisibleEnum.Visible
        }
        candidates = sorted(names, key=hidden.__contains__)
        if options.sheet:
            chosen = select([options.sheet], names, len(names), f"{source}: --sheet")
            if len(chosen) > 1:
                raise InputError(f"--sheet takes one sheet, not {options.sheet!r}.")
            candidates = [names[chosen[0]]]
        sheets = ((name, _rows(book, name, most_cells, source)) for name in candidates)
        first = next(sheets)
        name, rows = first if _has_numbers(first[1]) else _next_with_numbers(sheets, first)
    if len(names) > 1:
        if not options.sheet:
            others = listing([other for other in names if other != name])
            notify(
                f"{source}: reading the sheet {name}, and not {others}. "
                "To choose otherwise, use --sheet."
            )
        source = f"{source}, sheet {name}"
    with library_faults(source, "a workbook"):
        _put_in_failures(rows, file, name, most_cells, source, notify)
    blocks = _csv_blocks(rows[options.skip_rows :], options.skip_rows + 1)
    return open_table(blocks, source, ".csv", replace(options, delimiter=","), notify)


def _book(calamine: Any, file: IO[bytes], source: str) -> Any:
    try:
        return calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError:
        if not (is_zipfile(file) and "content.xml" in ZipFile(file).namelist()):
            raise
    # An .ods is read whole as it is opened, and calamine says why that failed only given a path.
    with TemporaryDirectory() as folder, _refusing_far_away_cells(source):
        file.seek(0)
        (path := Path(folder, "book.ods")).write_bytes(file.read())
        return calamine.CalamineWorkbook.from_path(path)


@contextmanager
def _refusing_far_away_cells(source: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if "Cell limit exceeded" not in str(error):
            raise
        raise _far_away_cell(source) from None


def _rows(book: Any, name: str, most_cells: int, source: str) -> Sheet:
    with _refusing_far_away_cells(f"{source}, sheet {name}"):
        sheet = book.get_sheet_by_name(name)
    row, column = sheet.end or (0, 0)
    if (row + 1) * (column + 1) > most_cells:
        raise _far_away_cell(f"{source}, sheet {name}")
    rows = list(sheet.to_python(skip_empty_area=False))
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        _fill_down(rows, top, bottom, left)
    return rows


def _fill_down(rows: Sheet, top: int, bottom: int, column: int) -> None:
    """Give a merged label to each of its rows of numbers. pandas writes a MultiIndex so."""
    for row in range(top + 1, min(bottom + 1, len(rows))):
        pair = rows[row - 1 : row + 1]
        if rows[row][column : column + 1] != [""] or not all(_has_numbers([each]) for each in pair):
            return
        rows[row][column] = rows[top][column]


def _far_away_cell(source: str) -> InputError:
    return InputError(
        f"{source}: some cell lies far from the others, which makes the sheet too large to read. "
        "Find it with Ctrl+End and delete it, or copy the table to a new workbook."
    )


def _put_in_failures(
    rows: Sheet, file: IO[bytes], sheet: str, most_cells: int, source: str, notify: Notify
) -> None:
    """Spell out the cells that gave no result, or else a row of them would pass for a blank one."""
    cells = failed_cells(file, sheet)
    if cells is None:
        notify(f"{source}: errors such as #DIV/0! look like empty cells here. Save it as .xlsx.")
        return
    width, uncalculated, first_row = len(rows[0]) if rows else 0, 0, 0
    for row, column, text in cells:
        width = max(width, column + 1)
        if max(len(rows), row + 1) * width > most_cells:
            raise _far_away_cell(source)
        rows.extend([] for _ in range(len(rows), row + 1))
        rows[row] += [""] * (width - len(rows[row]))
        rows[row][column] = text
        if text == UNCALCULATED:
            uncalculated, first_row = uncalculated + 1, first_row or row + 1
    for cells_of_row in rows:
        cells_of_row += [""] * (width - len(cells_of_row))
    if uncalculated:
        notify(
            f"{source}: formulas that were never calculated count as missing values "
            f"({uncalculated} of them, from row {first_row} on). Open the workbook in a "
            "spreadsheet program, calculate it, and save it."
        )


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float)


def _has_numbers(rows: Sheet) -> bool:
    return any(any(map(_is_number, row)) for row in rows)


def _next_with_numbers(
    sheets: Iterator[tuple[str, Sheet]], otherwise: tuple[str, Sheet]
) -> tuple[str, Sheet]:
    return next((sheet for sheet in sheets if _has_numbers(sheet[1])), otherwise)


def _csv_blocks(rows: Sheet, first_line: int) -> Iterator[LineBlock]:
    """Write a line for each row, so that a line's number in a message is that of its row."""
    columns = list(zip(*rows, strict=True))
    margin = next((at for at, cells in enumerate(columns) if set(cells) != {""}), 0)
    # A workbook has no integers. Counters, and the names that pandas makes up, are known as such.
    is_whole = [all(map(_is_whole, filter(_is_number, cells))) for cells in columns]
    top = next((row for row in rows if set(row) != {""}), None)
    for start in range(0, len(rows), _BLOCK_ROWS):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [_text(row[at], is_whole[at] or row is top) for at in range(margin, len(row))]
            for row in rows[start : start + _BLOCK_ROWS]
        )
        yield LineBlock(first_line + start, text.getvalue()[:-1])


def _is_whole(number: float) -> bool:
    return abs(number) < _EXACT_INTEGERS and number == int(number)


def _text(cell: Any, may_be_whole: bool) -> str:
    if _is_number(cell):
        return str(int(cell)) if may_be_whole and _is_whole(cell) else repr(float(cell))
    return " ".join(str(cell).splitlines())
