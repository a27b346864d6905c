"""All that can spoil a design, as outputs for the surrogate. Above zero is bad for each.

The first output is failure. The second is a violation that no modelled constraint explains, as
when only a total was told. Each further one is a constraint's own signed value.
"""

import numpy as np

from hvarchive.arrays import Floats, Rows

# So many constraints are remembered, and of those the most often violated are modelled.
MOST_CONSTRAINTS, _MOST_MODELLED = 200, 16
MARGINS = 2 + MOST_CONSTRAINTS
# A value that was cut off at zero does not say how far inside it lies. It is given this share of
# the usual violation.
_DEPTH_OF_ZERO = 0.3


def margins_of(violations: Floats, constraints: Floats) -> tuple[Rows, Floats]:
    """Return the numbers of the outputs that are ever above zero, and a row of values for each."""
    counts = np.count_nonzero(constraints > 0, axis=0)
    modelled = np.argsort(-counts, kind="stable")[:_MOST_MODELLED]
    signed = constraints.T[modelled]
    unexplained = np.where((signed > 0).any(axis=0), np.nan, violations)
    margins = np.vstack([np.isnan(violations) - 0.5, unexplained, signed])
    is_wanted = (margins > 0).any(axis=1)
    margins = margins[is_wanted]
    for row in margins:
        if not (row < 0).any():
            row[(row == 0) | (violations == 0)] = -_DEPTH_OF_ZERO * np.median(row[row > 0])
    return np.r_[0, 1, 2 + modelled][is_wanted], margins


def shortfalls(violations: Floats, constraints: Floats) -> Floats:
    """Return how far infeasible designs miss, with each constraint in units of its usual size."""
    margins = np.nan_to_num(margins_of(violations, constraints)[1])
    sizes = [np.median(np.abs(row[row != 0])) for row in margins]
    totals: Floats = (margins.clip(0) / np.c_[sizes]).sum(axis=0)
    return totals
