"""Finding a sheet's errors and uncalculated formulas, which calamine gives as empty cells."""

import io
import posixpath
import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from hvarchive.files.sources import import_extra
from hvarchive.files.text.cells import UNCALCULATED, is_spelled_gap

_MAY_HAVE_FAILED = re.compile(rb"""[<:]f[ />]|t=["']e["']""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class FailedCell(NamedTuple):
    """`row` and `column` count from zero, and `text` is what a CSV file would hold."""

    row: int
    column: int
    text: str


def failed_cells(file: IO[bytes], sheet: str) -> Iterator[FailedCell] | None:
    """Return None for a form that cannot be searched, such as .xlsb."""
    file.seek(0)
    if file.read(2) != b"PK":
        return _in_xls(file, sheet)
    book = ZipFile(file)
    if "content.xml" in book.namelist():
        return _in_ods(book, sheet)
    main = next(part for kind, part in _links(book, "").values() if kind == "officeDocument")
    return _in_xlsx(book, main, sheet) if main.endswith(".xml") else None


def _error(text: str | None) -> str:
    return text if text and is_spelled_gap(text) else "#VALUE!"


def _in_xls(file: IO[bytes], sheet: str) -> Iterator[FailedCell]:
    xlrd = import_extra("xlrd", "excel")
    file.seek(0)
    book = xlrd.open_workbook(
        file_contents=file.read(), logfile=io.StringIO(), on_demand=True, ragged_rows=True
    )
    cells = book.sheet_by_name(sheet)
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                text = xlrd.error_text_from_code.get(cells.cell_value(row, column))
                yield FailedCell(row, column, _error(text))


def _links(book: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """Return the kind and the path of each part that this one links to, by the link's id."""
    folder, name = posixpath.split(part)
    links = fromstring(_read(book, posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in links
    }


def _read(book: ZipFile, part: str) -> bytes:
    """The names of parts ignore letter case, and some writers put backslashes in them."""
    names = {name.replace("\\", "/").lower(): name for name in book.namelist()}
    return book.read(names[part.lower()])


def _in_xlsx(book: ZipFile, main: str, sheet: str) -> Iterator[FailedCell]:
    workbook = fromstring(_read(book, main))
    entry = next(each for each in workbook.iterfind("{*}sheets/*") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    content = _read(book, _links(book, main)[link][1])
    if not _MAY_HAVE_FAILED.search(content):
        return
    # XlsxWriter, under pandas and polars, stores 0 for each formula and asks for a calculation.
    asks = workbook.find("{*}calcPr[@fullCalcOnLoad]")
    is_stale = asks is not None and asks.get("fullCalcOnLoad") in ("1", "true")
    zeros = []
    for row, column, cell in _xlsx_cells(content):
        parts = {_tag(part): part.text for part in cell}
        value, kind = parts.get("v"), cell.get("t")
        if kind == "e":
            yield FailedCell(row, column, _error(value))
        elif "f" not in parts or "is" in parts:
            continue
        elif not value and (kind != "str" or "v" not in parts):
            yield FailedCell(row, column, UNCALCULATED)
        elif is_stale := is_stale and value == "0":
            zeros.append(FailedCell(row, column, UNCALCULATED))
    if is_stale:
        yield from zeros


def _xlsx_cells(content: bytes) -> Iterator[tuple[int, int, Element]]:
    row = 0
    for _, element in iterparse(io.BytesIO(content)):
        if _tag(element) == "row":
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789").upper()
                column = _column_number(letters) if letters else column + 1
                yield row - 1, column - 1, cell
            element.clear()


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _in_ods(book: ZipFile, sheet: str) -> Iterator[FailedCell]:
    row, is_meant = 0, False
    with book.open("content.xml") as content:
        for event, element in iterparse(content, ("start", "end")):
            if element.tag == f"{_TABLE}table":
                if is_meant:
                    return
                is_meant = event == "start" and element.get(f"{_TABLE}name") == sheet
            elif element.tag == f"{_TABLE}table-row" and event == "end":
                if is_meant:
                    rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                    yield from _in_ods_rows(element, rows)
                    row = rows.stop
                element.clear()


def _in_ods_rows(cells: Element, rows: range) -> Iterator[FailedCell]:
    start = 0
    for cell in cells:
        columns = range(start, start + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        start = columns.stop
        if cell.get(_CALC_TYPE) == "error":
            text = _error(cell.findtext("{*}p"))
        elif cell.get(f"{_TABLE}formula") and not cell.get(_VALUE_TYPE) and not len(cell):
            text = UNCALCULATED
        else:
            continue
        yield from (FailedCell(row, column, text) for row in rows for column in columns)
