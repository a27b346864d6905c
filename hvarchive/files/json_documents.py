"""Finding the rows in a JSON text that is one object: a wrapper, or a table from pandas."""

from typing import Any

from hvarchive.files import exported

_ROW_KEYS = ("points", "front", "data", "solutions", "members", "rows", "results", "objectives")


def document_rows(document: dict[str, Any]) -> list[Any] | None:
    """Return the rows that the object holds, or None if it is itself a row."""
    if exported.OBJECTIVES in document and exported.PAYLOAD in document:
        return None
    tables = [key for key, value in document.items() if _is_table(value)]
    known = [key for key in tables if key.lower() in _ROW_KEYS]
    if known or len(tables) == 1:
        return _wrapped_rows(document, (known or tables)[0])
    values = list(document.values())
    if values and all(isinstance(value, dict) for value in values):
        if all(map(str.isdigit, document)) and not all(map(str.isdigit, values[0])):
            return [{"index": key, **row} for key, row in document.items()]
        if all(value.keys() == values[0].keys() for value in values):
            return [{name: column[key] for name, column in document.items()} for key in values[0]]
    is_columns = len(values) > 1 and all(isinstance(value, list) for value in values)
    if is_columns and len(set(map(len, values))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    return None


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _wrapped_rows(document: dict[str, Any], key: str) -> list[Any]:
    rows: list[Any] = document[key]
    names = document.get("columns") or document.get("names")
    is_named = isinstance(names, list) and len(set(map(str, names))) == len(names)
    if is_named and all(isinstance(row, list) and len(row) == len(names or ()) for row in rows):
        rows = [dict(zip(map(str, names or ()), row, strict=True)) for row in rows]
    payloads = document.get("payloads")
    if isinstance(payloads, list) and len(payloads) == len(rows):
        return [
            {exported.OBJECTIVES: row, exported.PAYLOAD: payload}
            for row, payload in zip(rows, payloads, strict=True)
        ]
    return rows
