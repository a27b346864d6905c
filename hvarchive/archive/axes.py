"""The way between the user's values and the engines' minimised ones."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.arrays import Floats


def flip(values: NDArray[Any], maximize: bool | Sequence[bool]) -> NDArray[Any]:
    """Negate the maximised objectives. It is exact, and its own inverse."""
    if not (maximize if isinstance(maximize, bool) else any(maximize)):
        return values
    return np.where(maximize, -values, values)


def flip_point(point: Sequence[Any], maximize: Sequence[bool]) -> list[Any]:
    return [-value if flipped else value for value, flipped in zip(point, maximize, strict=True)]


def nearest_floats(points: Any) -> Floats:
    """Exact fractions may lie beyond every double."""
    most = sys.float_info.max
    return np.asarray(np.minimum(np.maximum(points, -most), most), dtype=np.float64)
