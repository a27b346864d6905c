"""A validated batch on its way through an archive, which may take it in slices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.axes import flip
from hvarchive.archive.inputs.payloads import read_payloads
from hvarchive.archive.inputs.values import read_points, read_violations
from hvarchive.archive.results import BatchResult, Outcomes
from hvarchive.archive.settings import Settings, check_objectives
from hvarchive.engines.base import INFEASIBLE, INVALID, UNDECIDED, is_finite


class Batch:
    def __init__(
        self,
        points: Any,
        payloads: Any,
        violations: Any,
        settings: Settings,
        objectives: int | None,
    ) -> None:
        self.points = read_points(points, objectives, settings.names, settings.exact)
        count = len(self.points)
        if count:
            check_objectives(self.points.shape[1])
        self.minimised = flip(self.points, settings.maximize) if count else self.points
        self.payloads = read_payloads(payloads, count)
        self.violations = None if violations is None else read_violations(violations, count)
        self.codes = np.empty(count, dtype=np.uint8)
        self.codes.fill(UNDECIDED)
        if self.violations is not None:
            violating = self.violations > 0
            self.codes[violating] = np.where(
                finite_rows(self.points[violating]), INFEASIBLE, INVALID
            )
            self.codes[np.isnan(self.violations)] = INVALID
        # The hypervolume after each row.
        self.volumes = np.empty(count, self.points.dtype)
        self.done = 0
        self.first_id = 0
        self.volume_before = self.volume_after = 0.0
        self.converged = False
        # The members that the latest slice pushed out.
        self.departed: list[int] = []

    def __len__(self) -> int:
        return len(self.points)

    def result(self) -> BatchResult:
        has_invalid = INVALID in self.codes.tobytes()
        rows = np.flatnonzero(self.codes == INVALID).tolist() if has_invalid else ()
        return BatchResult(
            Outcomes(self.codes),
            self.first_id,
            {row: self._reason(row) for row in rows},
            self.volume_after,
            self.volume_after - self.volume_before,
            self.converged,
        )

    def _reason(self, row: int) -> str:
        violation = 0.0 if self.violations is None else self.violations[row]
        return invalid_reason(self.points[row].tolist(), violation)


def finite_rows(points: NDArray[Any]) -> NDArray[np.bool_]:
    if points.dtype == object:
        return np.array([is_finite(point) for point in points], dtype=bool)
    return np.asarray(np.isfinite(points).all(axis=1))


def invalid_reason(point: Sequence[float], violation: float = 0.0) -> str:
    for axis, value in enumerate(point):
        if not is_finite([value]):
            return f"objective {axis + 1} is {'NaN' if math.isnan(value) else 'infinite'}"
    if math.isnan(violation):
        return "the constraint violation is NaN"
    return "its volume would overflow a double; rescale the objectives or move the reference"
