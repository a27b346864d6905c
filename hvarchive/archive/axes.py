"""The way between the user's directions and the engines' minimisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def flip(values: NDArray[Any], maximize: bool | Sequence[bool]) -> NDArray[Any]:
    """Negate the maximised objectives. It is exact, and its own inverse."""
    if not (maximize if isinstance(maximize, bool) else any(maximize)):
        return values
    return np.where(maximize, -values, values)


def flip_point(point: Sequence[Any], maximize: Sequence[bool]) -> list[Any]:
    return [-value if flipped else value for value, flipped in zip(point, maximize, strict=True)]
