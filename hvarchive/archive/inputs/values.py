"""Turning what users pass into arrays, or refusing it by row. The caller's data is never kept."""

import contextlib
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.inputs.frames import (
    Table,
    as_array,
    has_names,
    is_missing,
    is_table,
    open_table,
    row_labels,
)
from hvarchive.arrays import Floats
from hvarchive.constraints import Violation, total_violation
from hvarchive.errors import InputError
from hvarchive.names import find_all, label_text, listing, match_labels

_FLOAT64 = np.dtype(np.float64)
_FLOAT32 = np.dtype(np.float32)
# Looking these up in NumPy would be a good part of what reading one point costs.
_ARRAY, _NUMPY_FLOAT = np.ndarray, np.float64
_NUMBER_TYPES = (Real, Decimal, np.bool_)
_TIME_TYPES = (timedelta, date, np.timedelta64, np.datetime64)
_NUMBER_KINDS = "fiub"
_PLAIN_TYPES = {list, tuple, np.ndarray, dict, float, int}
_PLAIN_NUMBERS = {float, int, np.float64, np.float32, np.int64, np.int32}


def is_number(value: object) -> bool:
    # NumPy counts a duration as an integer, in whichever unit it happens to have.
    return isinstance(value, _NUMBER_TYPES) and not isinstance(value, np.timedelta64)


def is_listing(value: object) -> bool:
    """Tell an ordered run of values from text, mappings, sets and single things."""
    if type(value) is list:
        return True
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, str | bytes | bytearray | Mapping | set | frozenset):
        return False
    return isinstance(value, Iterable) and getattr(value, "shape", None) != ()


def has_labels(values: Any) -> bool:
    """Tell whether this is a row or a table whose values carry names, other than a mapping."""
    kind = type(values)
    if kind in _PLAIN_TYPES:
        return kind is _ARRAY and values.dtype.names is not None and values.ndim == 1
    return is_table(values) or bool(row_labels(values))


def read_number(value: Any, what: str, exact: bool = False) -> Any:
    """Return a float, or with `exact` a Fraction unless the value is NaN or infinite."""
    if not is_number(value):
        value = _number_in(value, what)
    if exact and isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        rounded = float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    if exact and math.isfinite(rounded):
        return Fraction(value if isinstance(value, Decimal) else rounded)
    return rounded


def read_count(value: Any, what: str, least: int) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if not is_whole or int(value) < least:
        raise InputError(
            f"{what} must be a whole number of at least {least}, not {reprlib.repr(value)}."
        )
    return int(value)


def read_flag(flag: Any, what: str) -> bool:
    if not isinstance(flag, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {reprlib.repr(flag)}.")
    return bool(flag)


def plain_floats(point: Any) -> list[float]:
    """Return a list, tuple or 1-D array of numbers as floats, and anything else as an empty list.

    This is the quick way for one point. What it declines goes to `read_points`, which says why.
    """
    if type(point) is _ARRAY and point.ndim == 1:
        if (dtype := point.dtype) is _FLOAT64 or dtype is _FLOAT32:
            return point.tolist()  # type: ignore[no-any-return]
        point = point.tolist() if dtype.kind in _NUMBER_KINDS else []
    elif type(point) is not list and type(point) is not tuple:
        return []
    if point and type(point[0]) is _NUMPY_FLOAT:
        try:
            # The quickest way from NumPy's doubles to Python's, which takes nothing but doubles.
            return list(map(float.conjugate, point))
        except TypeError:
            pass
    # Each type is checked, since `float` would also take a duration or a complex number.
    floats = []
    for value in point:
        kind = type(value)
        if kind is float:
            floats.append(value)
        elif kind in _PLAIN_NUMBERS:
            try:
                floats.append(float(value))
            except OverflowError:
                return []
        else:
            return []
    return floats


def read_points(
    points: Any,
    objectives: int | None = None,
    names: Sequence[str] | None = None,
    exact: bool = False,
) -> NDArray[Any]:
    """Return an (n, d) array that may share the caller's memory. One bare point is one row."""
    is_clean = type(points) is np.ndarray and points.dtype is _FLOAT64 and points.ndim == 2
    if is_clean and not exact and points.size and objectives in (None, points.shape[1]):
        return np.ascontiguousarray(points)
    if type(points) is not list:
        points = [points] if isinstance(points, Mapping) else strip_labels(points, names)
    if not isinstance(points, np.ndarray) and is_listing(points):
        points = list(points)
        if not set(map(type, points)) <= _PLAIN_TYPES:
            points = [row if is_number(row) else strip_labels(row, names) for row in points]
    if not is_listing(points):
        raise InputError(f"points must be rows of numbers, not {reprlib.repr(points)}.")
    if len(points) == 0:
        return np.empty((0, objectives or 0), dtype=object if exact else np.float64)
    if is_one_value(points[0]):
        points = [[value] for value in points] if objectives == 1 else [points]

    table = None if exact else _as_floats(points)
    if table is not None and table.ndim == 2 and 0 < table.shape[1] == (objectives or len(table.T)):
        return np.ascontiguousarray(table)
    rows = []
    for number, point in enumerate(points):
        rows.append(_read_row(point, number, objectives, names, exact))
        objectives = len(rows[0])
    return np.array(rows, dtype=object if exact else np.float64)


def read_violations(violations: Any, count: int) -> Floats:
    """Return one violation per point. A vector of constraint values counts its positive parts."""
    return np.zeros(count) if violations is None else read_constraints(violations, count)[0]


def read_constraints(violations: Any, count: int) -> tuple[Floats, Sequence[Floats | None]]:
    """Return each point's violation, and its vector or None. Without any vector, no list."""
    listed = one_per_point(strip_labels(violations, None), count, "violations")
    table = _as_floats(listed)
    if table is not None and table.ndim == 2:
        return total_violation(table), table  # type: ignore[return-value]
    is_plain = type(listed) is _ARRAY or Violation not in map(type, listed)
    if table is not None and table.ndim == 1 and is_plain:
        return total_violation(table[:, None]), ()
    totals, vectors = np.empty(count), list[Floats | None]()
    for row, entry in enumerate(listed):
        entry = _only_row(strip_labels(entry, None))
        values = entry if is_listing(entry) else [0.0 if entry is None else entry]
        numbers = np.array([read_number(each, f"the violation of row {row}") for each in values])
        totals[row] = total_violation(numbers[None])[0]
        kept = entry.values if type(entry) is Violation else None
        vectors.append(numbers if is_listing(entry) else kept)
    return totals, vectors


def one_per_point(values: Any, count: int, what: str) -> Any:
    if not is_listing(values):
        raise InputError(
            f"{what} must be a list with one entry per point, not {reprlib.repr(values)}."
        )
    if not isinstance(values, list | tuple | range):
        values = as_array(values) if hasattr(values, "__array__") else list(values)
    if len(values) != count:
        raise InputError(
            f"there are {len(values)} {what} for {count} points; nothing was stored. "
            "Give one per point."
        )
    return values


def _number_in(value: Any, what: str) -> Any:
    """Return the number that a tensor or another library's scalar holds, or NaN for a gap."""
    if is_missing(value):
        return math.nan
    held = value.as_py() if hasattr(value, "as_py") else value
    if hasattr(held, "__array__") and (cells := as_array(held)).size == 1:
        held = cells.flat[0]
    if is_number(held):
        return held
    if isinstance(held, _TIME_TYPES):
        raise InputError(
            f"{what} must be a number, not the time {held!r}; nothing was stored. Choose a unit, "
            "as in duration / np.timedelta64(1, 's')."
        )
    if isinstance(held, SupportsFloat | SupportsIndex) and not hasattr(held, "dtype"):
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            return float(held)
    raise InputError(f"{what} must be a number, not {reprlib.repr(value)}.")


def is_one_value(first: Any) -> bool:
    """Tell from its first entry whether a list is one point, and not a list of points."""
    if type(first) is list or type(first) is tuple:
        return False
    if type(first) is np.ndarray:
        return first.ndim == 0
    if isinstance(first, _NUMBER_TYPES + _TIME_TYPES) or is_missing(first):
        return True
    is_scalar = hasattr(first, "__float__") or hasattr(first, "as_py")
    return is_scalar and not is_listing(first) and not isinstance(first, np.flexible)


def strip_labels(values: Any, names: Sequence[str] | None) -> Any:
    """Return a table or a row in the order of the names, with no labels and no mask."""
    if type(values) in _PLAIN_TYPES and not has_labels(values):
        return values
    if is_table(values):
        return _matrix(open_table(values), names)
    labels = row_labels(values) if names else []
    if isinstance(values, np.void) and values.dtype.names:
        values = [values[field] for field in values.dtype.names]
    elif hasattr(values, "__array__") and not isinstance(values, np.generic):
        values = as_array(values)
    return [values[at] for at in match_labels(labels, names)] if names and labels else values


def _matrix(table: Table, names: Sequence[str] | None) -> NDArray[Any]:
    if table.with_index and find_all(names, table.with_index.labels):
        table = table.with_index
    order = list(range(len(table.labels)))
    if names and table.length and has_names(table.labels):
        order = match_labels(table.labels, names)
        if len(order) != len(names):
            raise InputError(
                f"the columns are {listing(list(map(label_text, table.labels)))}, which do not "
                f"name each of the objectives {listing(names)} once; nothing was stored. "
                "Give one column for each objective, or give the columns those names."
            )
    columns = [table.column(at) for at in order]
    if columns and all(each.dtype.kind in _NUMBER_KINDS and each.ndim == 1 for each in columns):
        return np.column_stack(columns)
    # Cell by cell, since converting a column of durations would make numbers of them.
    cells = np.empty((table.length, len(columns)), dtype=object)
    for at, column in enumerate(columns):
        cells[:, at] = np.fromiter(column, dtype=object, count=table.length)
    return cells


def _as_floats(values: Any) -> Floats | None:
    """The quick way, for regular input. NumPy alone would also parse text and turn None to NaN."""
    try:
        table = np.asarray(values)
    except (ValueError, TypeError, RuntimeError):
        return None
    return table.astype(np.float64, copy=False) if table.dtype.kind in _NUMBER_KINDS else None


def _only_row(values: Any) -> Any:
    """Models answer for one design with a table of one row, which stands for that row."""
    is_matrix = isinstance(values, np.ndarray) and values.ndim == 2
    return values[0] if is_matrix and len(values) == 1 else values


def _read_row(
    point: Any, row: int, objectives: int | None, names: Sequence[str] | None, exact: bool
) -> list[Any]:
    if isinstance(point, Mapping):
        point = _by_name(point, row, names)
    point = _only_row(strip_labels(point, names))
    if not is_listing(point):
        raise InputError(f"row {row} must be a list of numbers, not {reprlib.repr(point)}.")
    values = list(point)
    if getattr(point, "ndim", 1) > 1 or (values and set(map(type, values)) <= {list, tuple}):
        raise InputError(
            f"each value of row {row} must be a number, but that row is itself a table; nothing "
            "was stored. Give one point to `add` or `submit`, or a table to `add_many` or `push`."
        )
    if not values:
        raise InputError(f"row {row} is empty; nothing was stored. Give one value per objective.")
    if objectives is not None and len(values) != objectives:
        raise InputError(
            f"row {row} has {len(values)} values, but there are {objectives} objectives; "
            f"nothing was stored. Give {objectives} values per point."
        )
    return [read_number(value, f"each value of row {row}", exact) for value in values]


def _by_name(point: Mapping[Any, Any], row: int, names: Sequence[str] | None) -> list[Any]:
    if not names:
        raise InputError(
            f"row {row} gives values by name, but the objectives have no names. "
            "Set `names` on the archive, or give a list of values."
        )
    if point.keys() != set(names):
        raise InputError(
            f"row {row} has the keys {reprlib.repr(list(point))}, but the objectives are "
            f"{list(names)}; nothing was stored. Give exactly those, and the rest as payload."
        )
    return [point[name] for name in names]
