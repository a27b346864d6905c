"""Other libraries' frames, series and tensors, as labels and NumPy arrays.

NumPy alone would drop labels and masks, and read a column of durations as numbers. A library is
never imported to recognise its values, and narwhals only once a frame is at hand.
"""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError


@dataclass(frozen=True)
class Table:
    """A frame's labels, and a way to get a column by position. Others are never converted.

    with_index: the same with its pandas index, where Arrow has made columns of that.
    """

    labels: list[Any]
    length: int
    column: Callable[[int], NDArray[Any]]
    with_index: "Table | None" = None


class LabelledRow(list[float]):
    """A list of values that can still be matched by the labels that they came with."""

    labels: list[Any]


def is_table(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.dtype.names is not None and values.ndim == 1
    if isinstance(values, tuple | Mapping | type):
        return False
    # Asking the class spares a lazy frame the work of finding its columns.
    return (
        hasattr(type(values), "columns")
        or "columns" in getattr(values, "__dict__", ())
        or isinstance(values, Table)
        or _is_polars_struct(values)
        or (_is_xarray(values) and values.ndim == 2)
    )


def open_table(values: Any) -> Table:
    """Take anything for which `is_table` holds."""
    if isinstance(values, Table):
        return values
    if _is_xarray(values):
        values = values.to_pandas()
    elif _is_polars_struct(values):
        values = values.struct.unnest()
    if hasattr(values, "iloc") and hasattr(values, "set_axis"):
        # pandas allows a label twice, which narwhals refuses.
        labels = list(values.columns)
        return Table(labels, len(values), lambda at: _filled(values.iloc[:, at].to_numpy()))
    if (frame := _narwhals_frame(values)) is not None:
        index = pandas_index(getattr(frame.to_native(), "schema", None))
        names = [name for name in frame.columns if name not in index]
        return _columns_of(frame, names, _columns_of(frame, frame.columns) if index else None)
    if fields := list(getattr(getattr(values, "dtype", None), "names", None) or ()):
        return Table(fields, len(values), lambda at: as_array(values[fields[at]]))
    matrix = as_array(values)
    if matrix.ndim != 2:
        raise InputError(f"a {type(values).__name__} cannot be read as a table. Give its rows.")
    return Table(list(values.columns), len(matrix), lambda at: matrix[:, at])


def pandas_index(schema: Any) -> list[str]:
    """Return the columns of an Arrow schema that were the index of a pandas frame."""
    notes = getattr(schema, "pandas_metadata", None) or {}
    return [name for name in notes.get("index_columns", ()) if isinstance(name, str)]


def records(values: Any) -> list[dict[Any, Any]] | None:
    """Return a data frame's rows as dictionaries, or None for anything else."""
    if not hasattr(type(values), "columns"):
        return None
    if hasattr(values, "iloc") and hasattr(values, "to_dict"):
        return list(values.to_dict("records"))
    frame = _narwhals_frame(values)
    return None if frame is None else list(frame.rows(named=True))


def row_labels(values: Any) -> list[Any]:
    """Return the labels on one row, such as a Series or a named tuple, unless none is a name."""
    if isinstance(values, tuple):
        labels = getattr(values, "_fields", ())
    elif isinstance(values, LabelledRow):
        labels = values.labels
    elif isinstance(values, np.void):
        labels = values.dtype.names
    elif is_table(values):
        return []
    elif _is_xarray(values):
        labels = values.get_index(values.dims[0]) if values.ndim == 1 else ()
    else:
        labels = getattr(values, "index", ())
    return list(labels) if isinstance(labels, Iterable) and has_names(labels) else []


def has_names(labels: Iterable[Any]) -> bool:
    """Tell labels that say something from those that only count, as pandas's do by default."""
    return any(
        has_names(label) if isinstance(label, tuple) else isinstance(label, str) for label in labels
    )


def as_array(values: Any) -> NDArray[Any]:
    """Convert an array of any library. Masked values and nulls become NaN."""
    if hasattr(type(values), "is_null") and hasattr(values, "__array__"):
        return _nullable_column(values)
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiubO":
        filled: NDArray[Any] = np.where(np.ma.getmaskarray(values), np.nan, values.data)
        return filled
    try:
        array = np.asarray(values)
    except (TypeError, RuntimeError) as error:
        if not hasattr(values, "tolist"):
            raise InputError(
                f"a {type(values).__name__} cannot be read as numbers ({error}). "
                "Give a list or a NumPy array."
            ) from None
        # A tensor that is on a GPU, or that records gradients, refuses NumPy but gives its values.
        return np.array(values.tolist())
    # Types such as bfloat16 are added to NumPy by other libraries, and have no kind of their own.
    is_foreign_float = array.dtype.kind == "V" and np.can_cast(array.dtype, np.float64)
    return array.astype(np.float64) if is_foreign_float else array


def is_missing(value: Any) -> bool:
    """Tell whether this is a library's mark for a value that is not known."""
    pandas = sys.modules.get("pandas")
    return (
        value is np.ma.masked
        or (pandas is not None and value is pandas.NA)
        or (hasattr(value, "as_py") and value.as_py() is None)
    )


def _is_xarray(values: Any) -> bool:
    return all(hasattr(type(values), name) for name in ("get_index", "to_pandas", "ndim"))


def _is_polars_struct(values: Any) -> bool:
    return hasattr(type(values), "struct") and hasattr(getattr(values, "dtype", None), "to_schema")


def _narwhals_frame(values: Any) -> Any:
    """Return the values as an eager frame, or None if narwhals does not know their library."""
    if isinstance(values, np.ndarray):
        return None
    import narwhals.stable.v2 as nw

    try:
        frame = nw.from_native(values, pass_through=True)
        if isinstance(frame, nw.LazyFrame):
            return frame.collect()
        if not isinstance(frame, nw.DataFrame) and hasattr(values, "__arrow_c_stream__"):
            return nw.from_arrow(values, backend="pyarrow")
    except nw.exceptions.NarwhalsError as error:
        raise InputError(f"the frame cannot be read: {' '.join(str(error).split())}") from None
    return frame if isinstance(frame, nw.DataFrame) else None


def _columns_of(frame: Any, names: list[str], with_index: Table | None = None) -> Table:
    def column(at: int) -> NDArray[Any]:
        return as_array(frame.get_column(names[at]).to_native())

    return Table(names, len(frame), column, with_index)


def _nullable_column(column: Any) -> NDArray[Any]:
    """Convert a column of pyarrow or polars."""
    if hasattr(getattr(column, "type", None), "index_type"):
        # Converted as it is, a null would take the value of the dictionary's last entry.
        column = column.cast(column.type.value_type)
    # NumPy has no type for polars' Int128, nor for Arrow's unions.
    if "Int128" in str(getattr(column, "dtype", "")):
        return _filled(np.array(column.to_list(), dtype=object))
    if hasattr(getattr(column, "type", None), "type_codes"):
        return _filled(np.fromiter(column.to_pylist(), object, len(column)))
    return _filled(np.asarray(column))


def _filled(array: NDArray[Any]) -> NDArray[Any]:
    """Put NaN in a column's gaps. Beside numbers they are NaN already."""
    array = np.asarray(array)
    if array.dtype != object:
        return array
    is_gap = np.array([value is None for value in array.flat], dtype=bool)
    return np.where(is_gap.reshape(array.shape), np.nan, array)
