"""The types that the geometry modules share."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Reference = Sequence[float] | Floats

Number = TypeVar("Number", float, Fraction, int)
