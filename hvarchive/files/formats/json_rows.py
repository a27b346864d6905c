"""Finding the rows of a JSON text: streamed from an array, or unwrapped from one object."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, NoReturn

from hvarchive.errors import InputError
from hvarchive.files.formats import exported
from hvarchive.files.options import Notify
from hvarchive.files.text.lines import LineBlock
from hvarchive.names import listing

POINT_KEYS = ("objectives", "point", "values", "fitness", "f")
"""The keys under which a row may hold its objectives together."""

_ROW_KEYS = ("points", "front", "data", "solutions", "members", "rows", "results", *POINT_KEYS)
_NAME_KEYS = ("columns", "names", "objectives")

MAX_VALUE_CHARACTERS = 1 << 28
_NOT_SPACE = re.compile(r"\S")
_NUMBER_OR_DATE = re.compile(r"-?\d[-+\d.:eTZ]*")
# A value that is cut short fails inside an open string, or within a few characters of the cut.
_LONGEST_TOKEN = 16


class Item(NamedTuple):
    """A row, the line on which it starts, and the number of its set."""

    line: int
    value: Any
    set_number: int = 0


def line_items(block: LineBlock, source: str) -> list[Item]:
    """Decode a block of JSON Lines."""
    items = []
    for number, line in block.numbered():
        if line.strip():
            try:
                items.append(Item(number, json.loads(line)))
            except (ValueError, RecursionError) as error:
                _refuse(source, number, getattr(error, "msg", "too long or too deep"))
    return items


class JsonScanner:
    """Walks arrays of rows, arrays of sets of rows, and values that follow one another."""

    def __init__(self, pieces: Iterator[str], source: str, first_line: int) -> None:
        self._pieces = pieces
        self._source = source
        self._text = ""
        self._position = 0
        self._line = first_line
        self._set_number = 0
        self._decoder = json.JSONDecoder()

    def items(self) -> Iterator[Item]:
        while self._next_character():
            yield from self._rows(depth=0)

    def _rows(self, depth: int) -> Iterator[Item]:
        containers = ("[", "{", "]") if depth == 0 else ("[", "{")
        if depth > 1 or self._next_character() != "[" or self._first_inside() not in containers:
            yield Item(self._line, self._value(), self._set_number)
            return
        self._position += 1
        self._set_number += 1
        while self._next_character() != "]":
            yield from self._rows(depth + 1)
            if self._next_character() == ",":
                self._position += 1
            elif self._next_character() != "]":
                _refuse(self._source, self._line, "Expecting ',' or ']'")
        self._position += 1

    def _read_more(self) -> bool:
        """Double the unread text at least, so that decoding a large value stays linear."""
        held = [self._text[self._position :]]
        if len(held[0]) > MAX_VALUE_CHARACTERS:
            raise InputError(
                f"{self._source}, line {self._line}: this JSON value has over "
                f"{MAX_VALUE_CHARACTERS:,} characters. Save the rows as an array or as JSON Lines."
            )
        added = 0
        while added <= len(held[0]) and (piece := next(self._pieces, "")):
            held.append(piece)
            added += len(piece)
        self._text, self._position = "".join(held), 0
        return added > 0

    def _move_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _next_character(self) -> str:
        while not (match := _NOT_SPACE.search(self._text, self._position)):
            self._move_to(len(self._text))
            if not self._read_more():
                return ""
        self._move_to(match.start())
        return match[0]

    def _first_inside(self) -> str:
        while not (match := _NOT_SPACE.search(self._text, self._position + 1)):
            if not self._read_more():
                return ""
        return match[0]

    def _value(self) -> Any:
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                line = self._line + self._text.count("\n", self._position, error.pos)
                is_near_end = len(self._text) - error.pos < _LONGEST_TOKEN
                if not ((is_near_end or "Unterminated" in error.msg) and self._read_more()):
                    _refuse(self._source, line, error.msg)
            except (ValueError, RecursionError):
                _refuse(self._source, self._line, "too long or too deep")
            else:
                self._move_to(end)
                return value


def _refuse(source: str, line: int, cause: str) -> NoReturn:
    raise InputError(
        f"{source}, line {line}: this is not valid JSON ({cause}). "
        "Mend it, or skip lines at the top with --skip-rows."
    ) from None


def document_rows(document: dict[str, Any], source: str, notify: Notify) -> list[Any] | None:
    """Return the rows that the object holds, or None if it is itself a row."""
    if exported.OBJECTIVES in document and exported.PAYLOAD in document:
        return None
    tables = [key for key, value in document.items() if _is_table(value)]
    known = [key for key in tables if key.lower() in _ROW_KEYS]
    if known:
        return _wrapped_rows(document, known[0])
    if any(
        key.lower() in POINT_KEYS and isinstance(document[key], list | dict) for key in document
    ):
        return None
    if len(tables) == 1:
        return _wrapped_rows(document, tables[0])
    values = list(document.values())
    if values and all(isinstance(value, dict) for value in values):
        outer_are_rows, inner_are_rows = map(_may_label_rows, (document, values[0]))
        if outer_are_rows and not inner_are_rows:
            return [{"index": key, **row} for key, row in document.items()]
        if all(value.keys() == values[0].keys() for value in values):
            if outer_are_rows == inner_are_rows:
                notify(
                    f"{source}: taking {listing(list(document))} for columns. If they label rows, "
                    'save a list of rows instead, as pandas does with orient="records".'
                )
            return [{name: column[key] for name, column in document.items()} for key in values[0]]
    is_columns = len(values) > 1 and all(isinstance(value, list) for value in values)
    if is_columns and len(set(map(len, values))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    return None


def _may_label_rows(keys: Iterable[str]) -> bool:
    return all(map(_NUMBER_OR_DATE.fullmatch, keys))


def document_index(document: dict[str, Any]) -> list[Any]:
    """Return the index's columns, which pandas names in a frame saved with orient="table"."""
    match document:
        case {"schema": {"primaryKey": list(names)}}:
            return names
    return []


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _wrapped_rows(document: dict[str, Any], key: str) -> list[Any]:
    """Give the rows their names, and their share of any list that runs alongside them."""
    rows: list[Any] = document[key]
    lists = {k: value for k, value in document.items() if k != key and isinstance(value, list)}
    names = next((list(map(str, lists[k])) for k in _NAME_KEYS if k in lists), [])
    if names and all(
        isinstance(row, list) and len(row) == len(set(names)) == len(names) for row in rows
    ):
        rows = [dict(zip(names, row, strict=True)) for row in rows]
    beside = {k: v for k, v in lists.items() if len(v) == len(rows) and k not in _NAME_KEYS}
    if not beside:
        return rows
    if "payloads" in beside:
        beside = {exported.PAYLOAD: beside.pop("payloads"), **beside}
    merged = []
    for number, row in enumerate(rows):
        is_record = isinstance(row, dict) and exported.PAYLOAD not in beside
        others = {k: values[number] for k, values in beside.items()}
        merged.append(others | (row if is_record else {exported.OBJECTIVES: row}))
    return merged
