"""Reading files of several named arrays, .npz and .mat, and never through pickle.

One matrix holds the points, or else each vector is a column. Whatever other arrays have a row
for each point become further columns.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError
from hvarchive.files.chunks import Contents
from hvarchive.files.formats import octave
from hvarchive.files.formats.columnar import BATCH_CELLS, is_numeric, open_columns
from hvarchive.files.formats.json_rows import POINT_KEYS
from hvarchive.files.hints import Hints
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.sources import library_faults
from hvarchive.names import listing, named

_OBJECTIVE_NAMES = (*POINT_KEYS, "fval", "fvals", "obj", "objs", "popobj")
_MOST_STRUCT_DEPTH = 8

Arrays = Mapping[str, NDArray[Any]]


def open_npz(file: IO[bytes], source: str, options: ReadOptions, notify: Notify) -> Contents:
    arrays, pickled = {}, []
    with library_faults(source, ".npz"), np.load(file, allow_pickle=False) as bundle:
        for name in bundle:
            try:
                arrays[name] = bundle[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
    if pickled:
        notify(f"{source}: left out {listing(pickled)}, since pickled objects are unsafe to load.")
    return _open_arrays(arrays, source, options, notify)


def open_matlab(file: IO[bytes], source: str, options: ReadOptions, notify: Notify) -> Contents:
    if file.read(10) == b"MATLAB 7.3":
        raise InputError(
            f"{source} is in MATLAB's format 7.3, which cannot be read. In MATLAB, save it again "
            "with save('points.mat', '-v7'), or write the points with writematrix."
        )
    file.seek(0)
    from scipy.io import loadmat

    with library_faults(source, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        found = dict(_matlab_variables(loadmat(file)))
        # Logical arrays come as bytes unless `mat_dtype` is set, which drops imaginary parts.
        if in_bytes := [name for name, v in found.items() if v is not None and v.dtype == np.uint8]:
            names = list({name.partition(".")[0] for name in in_bytes})
            for name, value in _matlab_variables(
                loadmat(file, mat_dtype=True, variable_names=names)
            ):
                if value is not None and value.dtype == bool:
                    found[name] = value
    return _open_variables(list(found.items()), source, options, notify)


def open_octave(
    text: str, source: str, first_line: int, options: ReadOptions, notify: Notify
) -> Contents:
    found = list(octave.read_variables(text, source, first_line))
    if repeated := [
        name for name, count in Counter(name for name, _ in found).items() if count > 1
    ]:
        notify(
            f"{source}: {listing(repeated)} was saved more than once, and only the last counts, as "
            "in Octave's load. To keep them all, save one matrix."
        )
    return _open_variables(found, source, options, notify)


def _open_variables(
    found: Sequence[octave.Named], source: str, options: ReadOptions, notify: Notify
) -> Contents:
    if unread := [name for name, value in found if value is None]:
        notify(
            f"{source}: left out {listing(unread)}, which are not matrices. To use a table or an "
            "object, save its numbers as a matrix, as table2array does."
        )
    arrays = {name: value for name, value in found if value is not None}
    # A logical array counts as numbers only where it is asked for as such.
    asked = " ".join([*options.columns, *options.constraints, options.sheet or ""])
    for name in (_find(word, arrays) for word in re.findall(r"[\w.]+", asked)):
        if name and arrays[name].dtype == bool:
            arrays[name] = arrays[name].astype(np.uint8)
    return _open_arrays(arrays, source, options, notify)


def _matlab_variables(variables: Mapping[str, Any]) -> Iterator[octave.Named]:
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _matlab_arrays(name, value)


def _matlab_arrays(name: str, value: Any) -> Iterator[octave.Named]:
    """Yield the matrices in a variable, with a structure's fields as `result.F`."""
    if type(value) is not np.ndarray or value.ndim > 2:
        yield name, None
    elif value.dtype.names and value.size == 1 and name.count(".") < _MOST_STRUCT_DEPTH:
        for field in value.dtype.names:
            yield from _matlab_arrays(f"{name}.{field}", value[field].item())
    elif value.dtype.hasobject:
        yield name, None
    else:
        # MATLAB has no vectors and no scalars, only thin matrices.
        yield name, value.squeeze()


def _open_arrays(arrays: Arrays, source: str, options: ReadOptions, notify: Notify) -> Contents:
    arrays = {name: values for name, values in arrays.items() if values.ndim}
    if len(options.columns) == 1 and not options.sheet:
        name = _find(options.columns[0], arrays)
        if name and arrays[name].ndim > 1:
            options = replace(options, columns=(), sheet=name)
    name = _main_array(arrays, source, options)
    hints, set_size = None, 0
    if name is None:
        vectors = [values for values in arrays.values() if values.ndim == 1 and is_numeric(values)]
        wanted = [arrays[key] for word in options.columns if (key := _find(word, arrays))]
        count = Counter(map(len, wanted or vectors)).most_common(1)[0][0]
        columns = []
    else:
        source, main = f"{source}, array {name}", arrays[name]
        if main.dtype.names:
            columns = [(field, main[field]) for field in main.dtype.names]
        else:
            if main.ndim == 1:
                if options.objectives not in (1, len(main)):
                    raise InputError(
                        f"{source} is a vector, which may be one point or one objective. Give a "
                        "reference, whose length is the number of objectives, or name a vector "
                        "for each objective with --columns."
                    )
                main = main[None] if options.objectives == len(main) else main[:, None]
            set_size = main.shape[1] if main.ndim == 3 else 0
            columns = [("", axis) for axis in main.reshape(-1, main.shape[-1]).T]
            # A matrix that is wider than long may have been saved with a point in each column.
            is_certain = _is_named_as_objectives(name) and len(columns[0][1]) >= len(columns)
            hints = Hints(range(len(columns)), is_assumed=not is_certain)
        count = len(columns[0][1])
    if not set_size:
        columns += [pair for pair in arrays.items() if pair[0] != name and len(pair[1]) == count]
    step = BATCH_CELLS // sum(math.prod(values.shape[1:]) or 1 for _, values in columns) + 1
    batches = ([values[at : at + step] for _, values in columns] for at in range(0, count, step))
    names = [key for key, _ in columns]
    return open_columns(names, batches, source, options, notify, hints, set_size)


def _find(word: str, arrays: Arrays) -> str | None:
    names = list(arrays)
    found = named(word, names) or named(word, [name.rpartition(".")[2] for name in names])
    return names[found[0]] if len(found) == 1 else None


def _is_named_as_objectives(name: str) -> bool:
    return name.rpartition(".")[2].lower() in _OBJECTIVE_NAMES


def _main_array(arrays: Arrays, source: str, options: ReadOptions) -> str | None:
    """Return the name of the array that holds the points, or None if vectors are the columns."""
    usable = {
        name: values
        for name, values in arrays.items()
        if (values.ndim == 1 if values.dtype.names else is_numeric(values))
        and values.ndim <= 3
        and values.size
    }
    if not usable:
        raise InputError(
            f"{source} holds no array of real numbers. Save one of the shape (points, objectives)."
        )
    shown = listing([f"{name} ({'x'.join(map(str, usable[name].shape))})" for name in usable])
    if options.sheet:
        if name := _find(options.sheet, usable):
            return name
        raise InputError(f"{source} has no array {options.sheet!r}. Give --array one of {shown}.")
    tables = [name for name, values in usable.items() if values.ndim > 1 or values.dtype.names]
    vectors = {name: values for name, values in usable.items() if name not in tables}
    if options.columns and all(_find(word, vectors) for word in options.columns):
        return None
    unreal = [name for name, v in arrays.items() if v.dtype.kind == "c" or not v.size]
    meant = list(filter(_is_named_as_objectives, unreal))
    if meant and not any(map(_is_named_as_objectives, usable)):
        raise InputError(
            f"{source}: {meant[0]} is named as the objectives, but holds no real numbers. "
            f"Mend it, or give --array one of {shown}."
        )
    if len(usable) == 1:
        return next(iter(usable))
    conventional = [name for name in tables or vectors if _is_named_as_objectives(name)]
    if not tables and not conventional:
        return None
    # Vectors beside a lone matrix may well be the objectives, and the matrix their variables.
    is_alone = len(tables) == 1 and all(len(v) != len(usable[tables[0]]) for v in vectors.values())
    if len(conventional) == 1 or is_alone:
        return (conventional or tables)[0]
    raise InputError(
        f"{source} holds {shown}. Pick the matrix of objectives with --array NAME, "
        "or a vector for each objective with --columns."
    )
