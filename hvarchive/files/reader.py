"""The one reader behind `push`, `hv` and `reduce`. It streams, whatever the form of the file.

A row becomes a point, is refused by its line, or is left out with a remark: none just vanishes.
"""

import json
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, FileSummary
from hvarchive.files.directions import with_directions
from hvarchive.files.formats import bundles, npy, octave, parquet, workbooks
from hvarchive.files.formats.records import open_json, open_json_lines
from hvarchive.files.formats.tables import open_table
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.sources import (
    form_suffix,
    library_faults,
    open_blocks,
    peek,
    seekable,
    source_name,
)
from hvarchive.files.text.cells import NumberStyle
from hvarchive.files.text.decoding import decode_blocks
from hvarchive.files.text.lines import MAX_ROW_CHARACTERS, line_blocks, skip_lines
from hvarchive.names import listing

_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([-\d\[\]{"]|NaN|Infinity|null))')
_JSON_ARRAY_OF_ROWS = re.compile(r"\s*\[\s*[\[{]")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")


def _ignore(_: object) -> None:
    pass


def read_chunks(
    paths: Iterable[str | Path],
    options: ReadOptions | None = None,
    notify: Notify = _ignore,
    advance: Callable[[int], None] = _ignore,
) -> Iterator[Chunk]:
    """Yield the rows of the files in order, in non-empty chunks of about a megabyte of input.

    "-" is standard input. All chunks have the same objectives: later files are matched to the
    first by name where they can be. `notify` gets remarks for the user (guesses, skipped rows),
    and `advance` the size of each block read from disk. A fault raises InputError, with its line
    and remedy, only once reading gets there: earlier chunks have been handed out by then.
    """
    for source, contents in open_files(paths, options or ReadOptions(), notify, advance):
        summary = FileSummary()
        last_line = last_set = 0
        for part in contents.parts:
            chunk = replace(part(), maximize=contents.maximize)
            summary.add(chunk)
            if not len(chunk):
                continue
            if contents.gaps_end_sets:
                gaps = np.diff(chunk.lines, prepend=last_line or chunk.lines[0]) > 1
                sets = last_set + np.cumsum(gaps)
                chunk, last_line, last_set = replace(chunk, sets=sets), chunk.lines[-1], sets[-1]
            yield chunk
        summary.report(source, notify)


class NamedRow(NamedTuple):
    """`cells` are by their columns' names. `style` reads the number in one that is text."""

    place: str
    cells: dict[str, Any]
    style: NumberStyle


def read_rows(path: str | Path, notify: Notify) -> Iterator[NamedRow]:
    """Yield a table's rows whole. A record's inner records, such as our payloads, are unpacked."""
    options = ReadOptions(whole_rows=True, other_direction="ignore")
    for chunk in read_chunks([path], options, notify):
        for row, given in enumerate(chunk.payloads or ()):
            cells: dict[str, Any] = {}
            for key, value in given.items() if isinstance(given, dict) else ():
                inner = value if isinstance(value, dict) else {key: value}
                cells |= {str(name): cell for name, cell in inner.items()}
            yield NamedRow(chunk.place(row), cells, chunk.style)


def open_files(
    paths: Iterable[str | Path],
    options: ReadOptions,
    notify: Notify,
    advance: Callable[[int], None],
) -> Iterator[tuple[str, Contents]]:
    """Yield each file's name and its unparsed parts, for callers that parse them elsewhere.

    A file is closed when the next is asked for.
    """
    for path in paths:
        with _opened(path, options, notify, advance) as contents:
            contents = with_directions(contents, source_name(path), options, notify)
            yield source_name(path), contents
        options = options.after(contents.objectives, contents.names, contents.maximize)


@contextmanager
def _opened(
    path: str | Path, options: ReadOptions, notify: Notify, advance: Callable[[int], None]
) -> Iterator[Contents]:
    source = source_name(path)
    with open_blocks(path, advance) as blocks:
        head, blocks = peek(blocks)
        opener = next((opener for magic, opener in _OPENERS if head.startswith(magic)), None)
        # The oldest MATLAB files have no signature.
        if not opener and form_suffix(path) == ".mat" and b"\0\0" in head:
            opener = bundles.open_matlab
        if opener is parquet.open_parquet or head.startswith(npy.MAGIC):
            _remark_on_sheet(source, options, notify)
        if opener:
            with seekable(path, blocks, advance) as file:
                yield opener(file, source, options, notify)
        elif head.startswith(npy.MAGIC):
            yield npy.open_array(blocks, source, options, notify)
        else:
            pieces = decode_blocks(blocks, source, options.encoding, notify)
            yield _open_text(pieces, source, form_suffix(path), options, notify)


def _remark_on_sheet(source: str, options: ReadOptions, notify: Notify) -> None:
    if options.sheet:
        notify(f"{source} holds one table only, so --sheet and --array do not apply.")


def _open_zip(file: IO[bytes], source: str, options: ReadOptions, notify: Notify) -> Contents:
    with library_faults(source, "a zip archive, such as .xlsx or .npz"):
        members = zipfile.ZipFile(file).namelist()
    file.seek(0)
    if all(member.endswith(".npy") for member in members):
        return bundles.open_npz(file, source, options, notify)
    if {"[Content_Types].xml", "content.xml"} & set(members):
        return workbooks.open_workbook(file, source, options, notify)
    raise InputError(f"{source} is a zip archive of {listing(members)}. Unpack it first.")


# The forms that need to seek, by their first bytes.
_OPENERS: list[tuple[bytes, Callable[[IO[bytes], str, ReadOptions, Notify], Contents]]] = [
    (b"PAR1\x15", parquet.open_parquet),
    (b"PK\x03\x04", _open_zip),
    (b"\xd0\xcf\x11\xe0", workbooks.open_workbook),
    (b"MATLAB 5.0", bundles.open_matlab),
    (b"MATLAB 7.3", bundles.open_matlab),
]


def _open_text(
    pieces: Iterator[str], source: str, suffix: str, options: ReadOptions, notify: Notify
) -> Contents:
    first_line = options.skip_rows + 1
    pieces = skip_lines(pieces, options.skip_rows)
    head = ""
    while head.strip().count("\n") < 2 and len(head) < MAX_ROW_CHARACTERS:
        if _JSON_ARRAY_OF_ROWS.match(head) or not (piece := next(pieces, "")):
            break
        head += piece
    pieces = chain([head] if head else [], pieces)
    if octave.START.match(head):
        return bundles.open_octave("".join(pieces), source, first_line, options, notify)
    _remark_on_sheet(source, options, notify)
    if options.delimiter or not (suffix in _JSON_SUFFIXES or _JSON_START.match(head)):
        return open_table(line_blocks(pieces, source, first_line), source, suffix, options, notify)
    if _is_json_lines(head):
        return open_json_lines(line_blocks(pieces, source, first_line), source, options, notify)
    return open_json(pieces, source, first_line, options, notify)


def _is_json_lines(head: str) -> bool:
    """Tell whether the first line is one whole row, with more to come."""
    line, _, rest = head.strip().partition("\n")
    try:
        row = json.loads(line) if rest else None
    except (ValueError, RecursionError):
        return False
    if isinstance(row, list):
        return bool(row) and not isinstance(row[0], list | dict)
    return isinstance(row, dict)
