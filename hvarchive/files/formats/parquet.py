"""Reading and writing Parquet through pyarrow, a batch of rows at a time."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.inputs.frames import pandas_index
from hvarchive.errors import InputError
from hvarchive.files.chunks import Contents
from hvarchive.files.formats import exported
from hvarchive.files.formats.columnar import BATCH_CELLS, Batch, open_columns
from hvarchive.files.formats.json_rows import POINT_KEYS
from hvarchive.files.formats.payload_columns import PayloadColumns
from hvarchive.files.hints import Hints
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.sources import BLOCK_BYTES, import_extra, library_faults
from hvarchive.files.text.lines import SAMPLE_ROWS

_MOST_BATCH_ROWS = 1 << 13
_DIRECTIONS_KEY = b"hvarchive.maximize"
_ARROW_TYPES = {bool: "bool", int: "int64", float: "float64", str: "string"}
_PANDAS_LABEL_TYPES = (b"pandas.period", b"pandas.interval")


def arrow(module: str = "pyarrow") -> Any:
    return import_extra(module, "parquet")


def open_parquet(file: IO[bytes], source: str, options: ReadOptions, notify: Notify) -> Contents:
    with library_faults(source, "Parquet"):
        reader = _reader(file, source)
        index, maximize = _labelling(reader.schema_arrow), _directions(reader.schema_arrow)
    tables = _tables(reader, source)
    first = next(tables, None)
    if first is None:
        return Contents()
    names, tables = list(first.column_names), chain([first], tables)
    # As in JSON, one column may hold each row's objectives together.
    lists = {
        name.lower(): at
        for at, name in enumerate(names)
        if hasattr(first.column(at).type, "value_field")
    }
    is_named = len(options.columns) == 1 and options.columns[0].lower() in lists
    keys = [options.columns[0].lower()] if is_named else POINT_KEYS
    point = next((lists[key] for key in keys if key in lists), None)
    if point is None or exported.own_layout(names):
        batches = _batches(tables, source)
        return open_columns(names, batches, source, options, notify, index=index, maximize=maximize)
    width = next((len(row) for row in first.column(point).to_pylist() if row), 1)
    batches = _with_point_spread(_batches(tables, source), point, width, source)
    names = [*[""] * width, *names[:point], *names[point + 1 :]]
    options = replace(options, columns=()) if is_named else options
    return open_columns(names, batches, source, options, notify, Hints(range(width)))


def _reader(file: IO[bytes], source: str) -> Any:
    parquet = arrow("pyarrow.parquet")
    try:
        # Its threads would call back into Python, which can abort the process as it exits.
        return parquet.ParquetFile(file, buffer_size=BLOCK_BYTES, pre_buffer=False)
    except NotImplementedError as error:
        raise InputError(
            f"{source} has a column of a type that pyarrow cannot read ({error}). Cast it before "
            "saving. For polars' Int128, that is frame.cast({pl.Int128: pl.Float64})."
        ) from None


def _labelling(schema: Any) -> list[str]:
    """Return the flattened columns of pandas' index, and of its labels that look like numbers."""
    index = pandas_index(schema)
    return [
        part.name
        for field in schema
        if field.name in index
        or (field.metadata or {}).get(b"ARROW:extension:name") in _PANDAS_LABEL_TYPES
        for part in field.flatten()
    ]


def _directions(schema: Any) -> dict[str, bool]:
    """Directions go by name, since metadata outlives the dropping and reordering of columns."""
    stated = json.loads((schema.metadata or {}).get(_DIRECTIONS_KEY, "{}"))
    return {name: up for name, up in stated.items() if isinstance(up, bool)}


def _tables(reader: Any, source: str) -> Iterator[Any]:
    pa, held, held_rows = arrow(), [], 0
    with library_faults(source, "Parquet"):
        rows = BATCH_CELLS // max(reader.metadata.num_columns, 1)
        rows = min(max(rows, SAMPLE_ROWS), _MOST_BATCH_ROWS)
        # Older pyarrow fails on a batch that spans row groups, if a category lies inside a struct.
        for group in range(reader.num_row_groups):
            for batch in reader.iter_batches(rows, [group], use_threads=False):
                if batch.num_rows and batch.num_columns:
                    held.append(batch)
                    held_rows += batch.num_rows
                if held_rows >= SAMPLE_ROWS:
                    yield pa.Table.from_batches(held).flatten()
                    held, held_rows = [], 0
        if held:
            yield pa.Table.from_batches(held).flatten()


def _batches(tables: Iterator[Any], source: str) -> Iterator[Batch]:
    with library_faults(source, "Parquet"):
        for table in tables:
            yield [_values(column) for column in table.columns]


def _values(column: Any) -> NDArray[Any]:
    pa = arrow()
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_decimal(kind):
        # By way of text, since the direct cast does not give the nearest double.
        return _values(column.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        if not column.null_count:
            return np.asarray(column)
        missing = np.asarray(column.is_null())
        return np.ma.masked_array(np.asarray(column.fill_null(0)), missing)
    if pa.types.is_duration(kind):
        column = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_temporal(kind):
        column = column.cast(pa.string())
    return np.fromiter(column.to_pylist(), dtype=object, count=len(column))


def _with_point_spread(
    batches: Iterator[Batch], point: int, width: int, source: str
) -> Iterator[Batch]:
    start = 0
    for batch in batches:
        rows = [[None] * width if row is None else row for row in batch[point]]
        for number, row in enumerate(rows, start + 1):
            if len(row) != width:
                raise InputError(
                    f"{source}, row {number}: expected {width} values, but found {len(row)}. "
                    "Mend the row."
                )
        axes = [np.fromiter(axis, object, len(rows)) for axis in zip(*rows, strict=True)]
        yield [*axes, *batch[:point], *batch[point + 1 :]]
        start += len(rows)


def write_tables(
    file: IO[bytes], tables: Iterable[Mapping[str, Any]], maximize: Mapping[str, bool]
) -> None:
    """Write each mapping of columns as a row group. The first gives the names and the types."""
    rest = map(arrow().table, tables)
    first = next(rest)
    schema = first.schema
    if maximize:
        schema = schema.with_metadata({_DIRECTIONS_KEY: json.dumps(maximize)})
    with arrow("pyarrow.parquet").ParquetWriter(file, schema) as writer:
        for table in chain([first], rest):
            writer.write_table(table)


def json_column(values: Iterable[Any]) -> Any:
    texts = [None if value is None else exported.to_json(value) for value in values]
    return arrow().array(texts, "string")


def payload_columns(payloads: Sequence[Any], taken: Sequence[str]) -> dict[str, Any]:
    """Return typed columns for the payloads if those lose nothing, or else add one of JSON."""
    if all(payload is None for payload in payloads):
        return {}
    keys = exported.shared_keys(payloads)
    if keys and not set(keys) & set(taken):
        columns = {key: _typed([payload[key] for payload in payloads]) for key in keys}
        if all(column is not None for column in columns.values()):
            return columns
    whole = None if any(isinstance(payload, str) for payload in payloads) else _typed(payloads)
    name = exported.own_name(exported.PAYLOAD, taken)
    view = PayloadColumns([*taken, name], payloads)
    return view_columns(view, payloads) | {name: json_column(payloads) if whole is None else whole}


def view_columns(view: PayloadColumns, payloads: Sequence[Any]) -> dict[str, Any]:
    rows = list(map(view.values_of, payloads))
    return {
        name: arrow().array([row[at] for row in rows], _ARROW_TYPES[kind])
        for at, (name, kind) in enumerate(zip(view.names, view.kinds, strict=True))
    }


def _typed(values: Sequence[Any]) -> Any:
    pa = arrow()
    try:
        column = pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return None
    # The spelling tells 1 from 1.0 and True. Records would be read back as separate columns.
    is_same = "struct" not in str(column.type) and repr(column.to_pylist()) == repr(list(values))
    return column if is_same else None
