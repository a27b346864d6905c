"""Reading the weights and the limits of `pick`, given by name or by position."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from hvarchive.archive.inputs.frames import row_labels
from hvarchive.archive.inputs.values import is_listing, is_number, read_number, strip_labels
from hvarchive.arrays import Floats
from hvarchive.constraints import Limit
from hvarchive.errors import InputError
from hvarchive.names import label_text, listing, named

# A limit is a number, a (low, high) pair, or None.
_Limit = SupportsFloat | Sequence[SupportsFloat | None] | None
Weights = ArrayLike | Mapping[str, SupportsFloat] | Mapping[int, SupportsFloat] | None
Bounds = ArrayLike | Sequence[_Limit] | Mapping[str, _Limit] | Mapping[int, _Limit] | None


def read_weights(weights: Any, names: Sequence[str]) -> Floats:
    """Return one weight for each objective. Those that a mapping leaves out get 1.

    >>> read_weights({"mass": 3}, ["cost", "mass"]).tolist()
    [1.0, 3.0]
    """
    values = np.ones(len(names))
    for axis, given in _by_axis(weights, names, "weights").items():
        values[axis] = read_number(given, f"the weight of {listing([names[axis]])}")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError(
            f"weights must be finite, zero or more, and not all zero, not {values.tolist()}. "
            "Give a greater weight to what matters more, whether it is minimised or maximised."
        )
    return values


def read_limits(limits: Any, names: Sequence[str], maximize: Sequence[bool]) -> list[Limit]:
    """Return a range for each objective, from its worst accepted value or a (low, high) pair.

    >>> read_limits([None, 0.9], ["cost", "yield"], [False, True])[1]
    Limit(name='yield', at_least=0.9, at_most=inf)
    """
    ranges = [Limit(name) for name in names]
    for axis, given in _by_axis(limits, names, "limits").items():
        what = f"the limit of {listing([names[axis]])}"
        one_sided = [given, None] if maximize[axis] else [None, given]
        ends = list(given) if is_listing(given) else one_sided
        if len(ends) == 2:
            low = -math.inf if ends[0] is None else read_number(ends[0], what)
            high = math.inf if ends[1] is None else read_number(ends[1], what)
        if len(ends) != 2 or not low <= high:
            raise InputError(
                f"{what} must be the worst value that you accept, or a pair of the lowest and "
                f"the highest, not {reprlib.repr(given)}."
            )
        ranges[axis] = Limit(names[axis], low, high)
    return ranges


def _by_axis(given: Any, names: Sequence[str], what: str) -> dict[int, Any]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif labels := row_labels(given):
        pairs = list(zip(labels, strip_labels(given, None), strict=True))
    else:
        entries = list(strip_labels(given, None)) if is_listing(given) else [given]
        if len(entries) != len(names) or isinstance(given, str):
            raise InputError(
                f"{what} must have one entry for each of the objectives {listing(names)}, or go "
                f"by their names, as in {{{names[-1][:40]!r}: 3}}, not {reprlib.repr(given)}."
            )
        return dict(enumerate(entries))
    by_axis = {_axis_of(key, names, what): value for key, value in pairs}
    if len(by_axis) < len(pairs):
        raise InputError(f"{what} has the same objective twice. Give each one once.")
    return by_axis


def _axis_of(key: Any, names: Sequence[str], what: str) -> int:
    if is_number(key) and not isinstance(key, bool) and key in range(len(names)):
        return int(key)
    if len(found := named(label_text(key), names)) != 1:
        raise InputError(
            f"{what} names {reprlib.repr(key)}, but the objectives are {listing(names)}. "
            "Give some of those names."
        )
    return found[0]
