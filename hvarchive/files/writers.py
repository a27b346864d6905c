"""Writing points so that the reader gets the same points and payloads back, with no flags."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError
from hvarchive.files.formats import exported, parquet
from hvarchive.files.formats.payload_columns import PayloadColumns
from hvarchive.files.output import is_standard_output, output_file
from hvarchive.files.sources import form_suffix
from hvarchive.files.text.cells import FORMULA_INSIDE, protect_text, protected_value
from hvarchive.names import default_names
from hvarchive.text import printable

FORMATS = ("csv", "jsonl", "parquet", "npy", "plain")
FORMATS_WITH_PAYLOADS = ("csv", "jsonl", "parquet")
FORMATS_WITH_DIRECTIONS = ("jsonl", "parquet", "plain")

_FORMAT_OF_SUFFIX = {
    ".csv": "csv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".npy": "npy",
    ".txt": "plain",
    ".dat": "plain",
}


@dataclass(frozen=True)
class Front:
    """What to write. `points` is (members, objectives); the rest is aligned with its rows."""

    points: NDArray[np.float64]
    ids: Sequence[int] | NDArray[Any]
    contributions: Sequence[float] | NDArray[Any]
    payloads: Sequence[Any] | None = None
    names: Sequence[str] | None = None
    maximize: Sequence[bool] | None = None

    def rows(self) -> Iterator[tuple[int, list[float], float, Any]]:
        payloads = [None] * len(self.points) if self.payloads is None else self.payloads
        for id_, point, contribution, payload in zip(
            self.ids, self.points, self.contributions, payloads, strict=True
        ):
            yield int(id_), [float(value) for value in point], float(contribution), payload


class EvaluationPage(Protocol):
    """Consecutive evaluations of a daemon's log. The attributes are aligned."""

    @property
    def ids(self) -> Iterable[int]: ...
    @property
    def times(self) -> Iterable[float]: ...
    @property
    def workers(self) -> Iterable[str]: ...
    @property
    def points(self) -> NDArray[np.float64]: ...
    @property
    def violations(self) -> Iterable[float]: ...
    @property
    def outcomes(self) -> Iterable[str]: ...
    @property
    def payloads(self) -> Iterable[Any]: ...


def choose_format(path: str | Path | None, format: str | None = None) -> str:
    """Return one of `FORMATS`: the one asked for, or that of the suffix, or else CSV.

    Call it before long work, so that a wrong name, or a missing folder or extra, is refused early.
    """
    if not is_standard_output(path) and not Path(str(path)).parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist.")
    format = _format_by_name(path) if format is None else format.lower()
    if format not in FORMATS:
        raise InputError(f"--format takes {', '.join(FORMATS)}, not {format!r}.")
    if format == "parquet":
        parquet.arrow()
    if format in ("npy", "parquet") and is_standard_output(path) and sys.stdout.isatty():
        raise InputError(f"{format} is binary. Give a file name, or redirect the output.")
    return format


def _format_by_name(path: str | Path | None) -> str:
    suffix = form_suffix(path or "")
    if suffix and suffix not in _FORMAT_OF_SUFFIX:
        raise InputError(
            f"cannot tell a format from the name {path}. End it in "
            f"{', '.join(_FORMAT_OF_SUFFIX)}, or give --format."
        )
    return _FORMAT_OF_SUFFIX.get(suffix, "csv")


def write_points(front: Front, path: str | Path | None, format: str | None = None) -> None:
    """Write a front to a file, or to standard output if `path` is None or "-".

    The format is that of `choose_format`, and a name ending in .gz, .xz or .bz2 is compressed.
    JSON Lines and Parquet hold everything, CSV all but the directions, the plain format points,
    names and directions, and .npy points alone. A file is replaced only once its successor is
    complete.
    """
    format = choose_format(path, format)
    with output_file(path) as file, _refusing_deep_payloads():
        if format == "npy":
            # Straight to a file, NumPy would seek, which a pipe does not allow.
            buffer = io.BytesIO()
            np.save(buffer, np.ascontiguousarray(front.points, dtype=np.float64))
            file.write(buffer.getbuffer())
        elif format == "parquet":
            names = front.names or default_names(front.points.shape[-1])
            parquet.write_tables(file, [_front_table(front, names)], _named(front.maximize, names))
        else:
            lines = {"csv": _csv_lines, "jsonl": _json_lines, "plain": _plain_lines}[format](front)
            file.writelines(f"{line}\n".encode() for line in lines)


def write_evaluations(
    pages: Iterable[EvaluationPage],
    names: Sequence[str] | None,
    path: str | Path | None,
    format: str | None = None,
    maximize: Sequence[bool] | None = None,
    payloads: Iterable[Any] = (),
) -> int:
    """Write a log of evaluations as `write_points` would, and return how many there were.

    Only one page is held at a time. The format is checked before the first is asked for. A table
    goes through `payloads` beforehand, and gets a column for each of their keys.
    """
    format = choose_format(path, format)
    if format not in FORMATS_WITH_PAYLOADS:
        raise InputError(
            f"the {format} format has no room for outcomes and payloads. "
            f"Give --format one of {', '.join(FORMATS_WITH_PAYLOADS)}, or a name that ends so."
        )
    count = 0

    def counted() -> Iterator[EvaluationPage]:
        nonlocal count
        for page in pages:
            count += len(page.points)
            if len(page.points):
                yield page

    filled = counted()
    first = next(filled, None)
    labels = names or default_names(first.points.shape[1] if first is not None else 0)
    filled = chain([] if first is None else [first], filled)
    with output_file(path) as file, _refusing_deep_payloads():
        view = PayloadColumns(_log_header(labels), () if format == "jsonl" else payloads)
        if format == "parquet":
            parquet.write_tables(file, _log_tables(filled, labels, view), _named(maximize, labels))
        else:
            is_csv = format == "csv"
            lines = _log_csv(filled, labels, view) if is_csv else _log_json(filled, names, maximize)
            file.writelines(f"{line}\n".encode() for line in lines)
    return count


def write_rows(names: Sequence[str], rows: Sequence[dict[str, Any]], path: str | Path) -> None:
    """Write a plain table, whose cells are empty where a row lacks a name."""
    format, whole = table_format(path), [{name: row.get(name) for name in names} for row in rows]
    with output_file(path) as file:
        if format == "parquet":
            columns = parquet.view_columns(PayloadColumns([], whole), whole)
            empty = parquet.arrow().nulls(len(rows), "float64")
            parquet.write_tables(file, [{name: columns.get(name, empty) for name in names}], {})
        elif format == "jsonl":
            file.writelines(f"{exported.to_json(row)}\n".encode() for row in whole)
        else:
            lines = [names, *([row[name] for name in names] for row in whole)]
            file.writelines(f"{_csv_line(_shown_cells(line))}\n".encode() for line in lines)


def table_format(path: str | Path) -> str:
    if _FORMAT_OF_SUFFIX.get(form_suffix(path) or ".csv") not in FORMATS_WITH_PAYLOADS:
        raise InputError(
            f"{path} cannot hold a table with names. End it in .csv, .jsonl or .parquet."
        )
    return choose_format(path)


@contextmanager
def _refusing_deep_payloads() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(
            "a payload is nested too deeply to write. Use --format plain for the points alone."
        ) from None


def _stated(maximize: Sequence[bool] | None) -> list[bool]:
    """Return the directions to write: none if all are minimised, which is what no word means."""
    return list(map(bool, maximize)) if maximize and any(maximize) else []


def _named(maximize: Sequence[bool] | None, names: Sequence[str]) -> dict[str, bool]:
    return dict(zip(names, _stated(maximize), strict=False))


def _json_line(record: dict[str, Any], maximize: Sequence[bool] | None) -> str:
    # Named objectives need named directions, since a tool may sort the keys.
    point = record[exported.OBJECTIVES]
    stated = _named(maximize, list(point)) if isinstance(point, dict) else _stated(maximize)
    return exported.to_json(record | {exported.MAXIMIZE: stated} if stated else record)


def _plain_lines(front: Front) -> Iterator[str]:
    if stated := _stated(front.maximize):
        yield exported.directions_comment(stated)
    if front.names:
        yield exported.names_comment(front.names)
    for _, point, _, _ in front.rows():
        yield " ".join(map(repr, point))


def _json_lines(front: Front) -> Iterator[str]:
    for id_, point, contribution, payload in front.rows():
        objectives = dict(zip(front.names, point, strict=True)) if front.names else point
        values = (id_, objectives, contribution, payload)
        yield _json_line(dict(zip(exported.RECORD_KEYS, values, strict=True)), front.maximize)


def _csv_lines(front: Front) -> Iterator[str]:
    names = front.names or default_names(front.points.shape[-1])
    names = list(map(_one_cell, names))
    contribution = exported.own_name(exported.CONTRIBUTION, names)
    payloads = [payload for *_, payload in front.rows()]
    keys = _flat_keys(payloads)
    view = PayloadColumns([exported.ID, *names, contribution], payloads if keys is None else ())
    extra = [*map(_one_cell, view.names), exported.PAYLOAD] if keys is None else keys
    yield _csv_line([exported.ID, *map(protect_text, [*names, contribution, *extra])])
    for id_, point, value, payload in front.rows():
        cells = _with_json(view, payload) if keys is None else [_cell(payload[key]) for key in keys]
        yield _csv_line([str(id_), *map(repr, point), repr(value), *cells])


def _front_table(front: Front, names: Sequence[str]) -> dict[str, Any]:
    table = {
        exported.own_name(exported.ID, names): np.asarray(front.ids, dtype=np.int64),
        **_point_columns(front.points, names),
        exported.own_name(exported.CONTRIBUTION, names): np.asarray(front.contributions, float),
    }
    return table | parquet.payload_columns([payload for *_, payload in front.rows()], list(table))


def _point_columns(points: NDArray[np.float64], names: Sequence[str]) -> dict[str, Any]:
    matrix = np.asarray(points, dtype=np.float64).reshape(len(points), len(names))
    return dict(zip(names, matrix.T, strict=True))


def _log_header(names: Sequence[str]) -> list[str]:
    head, tail = (
        [exported.own_name(key, names) for key in keys]
        for keys in (exported.LOG_HEAD, exported.LOG_TAIL)
    )
    return [*head, *names, *tail]


def _log_rows(pages: Iterable[EvaluationPage]) -> Iterator[tuple[Any, ...]]:
    """Yield each evaluation's values in the order of `exported.LOG_KEYS`."""
    for page in pages:
        yield from zip(
            map(int, page.ids),
            (datetime.fromtimestamp(at, UTC).isoformat("T", "microseconds") for at in page.times),
            page.workers,
            page.points.tolist(),
            map(float, page.violations),
            map(str, page.outcomes),
            page.payloads,
            strict=True,
        )


def _log_csv(
    pages: Iterable[EvaluationPage], names: Sequence[str], view: PayloadColumns
) -> Iterator[str]:
    *own, last = _log_header(list(map(_one_cell, names)))
    yield _csv_line(list(map(protect_text, [*own, *map(_one_cell, view.names), last])))
    for id_, time, worker, point, violation, outcome, payload in _log_rows(pages):
        numbers = map(repr, [*point, violation])
        yield _csv_line(
            [str(id_), time, _worker_cell(worker), *numbers, outcome, *_with_json(view, payload)]
        )


@lru_cache(maxsize=1024)
def _worker_cell(worker: str) -> str:
    return worker and protect_text(_one_cell(worker))


def _log_json(
    pages: Iterable[EvaluationPage], names: Sequence[str] | None, maximize: Sequence[bool] | None
) -> Iterator[str]:
    for row in _log_rows(pages):
        record = dict(zip(exported.LOG_KEYS, row, strict=True))
        if names:
            record[exported.OBJECTIVES] = dict(zip(names, record[exported.OBJECTIVES], strict=True))
        yield _json_line(record, maximize)


def _log_tables(
    pages: Iterable[EvaluationPage], names: Sequence[str], view: PayloadColumns
) -> Iterator[dict[str, Any]]:
    pa, (*header, last) = parquet.arrow(), _log_header(names)
    kinds = ["int64", pa.timestamp("us", "UTC"), "string", *["float64"] * len(names)]
    kinds += ["float64", "string"]

    def table(columns: Sequence[Any], payloads: list[Any]) -> dict[str, Any]:
        own = dict(zip(header, map(pa.array, columns, kinds), strict=True))
        return own | parquet.view_columns(view, payloads) | {last: parquet.json_column(payloads)}

    # An empty table comes first, so that a log with no evaluations still has its columns.
    yield table([[]] * len(header), [])
    for page in pages:
        columns = [
            np.fromiter(page.ids, np.int64),
            np.rint(np.fromiter(page.times, np.float64) * 1e6).astype(np.int64),
            list(page.workers),
            *_point_columns(page.points, names).values(),
            np.fromiter(page.violations, np.float64),
            list(map(str, page.outcomes)),
        ]
        yield table(columns, list(page.payloads))


def _one_cell(text: str) -> str:
    return FORMULA_INSIDE.sub(";'", printable(text)).strip()


def _shown_cells(values: Iterable[Any]) -> list[str]:
    return [_cell(_one_cell(value) if isinstance(value, str) else value) for value in values]


def _with_json(view: PayloadColumns, payload: Any) -> list[str]:
    whole = "" if payload is None else exported.to_json(payload)
    return [*_shown_cells(view.values_of(payload)), whole]


def _csv_line(cells: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()[:-1]


def _flat_keys(payloads: Sequence[Any]) -> list[str] | None:
    """Return the payloads' keys if a column for each loses nothing, or else None."""
    if all(payload is None for payload in payloads):
        return []
    keys = exported.shared_keys(payloads)
    values = (value for payload in payloads for value in payload.values())
    return keys if keys and all(map(_fits_a_cell, chain(keys, values))) else None


def _fits_a_cell(value: Any) -> bool:
    if isinstance(value, str):
        return value.replace("\n", "").isprintable() and not FORMULA_INSIDE.search(value)
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or (isinstance(value, int) and protected_value(_cell(value)) == value)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return protect_text(value)
    return "" if value is None else str(value)
