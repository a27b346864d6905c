"""An archive at a glance, as plain data."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ArchiveStatus:
    hypervolume: float
    # The share of the box between the ideal point and the reference, if both are known.
    normalized_hypervolume: float | None
    is_estimate: bool
    standard_error: float
    size: int
    capacity: int | None
    objectives: int | None
    names: list[str] | None
    maximize: list[bool] | None
    # None until reference="auto" has seen `warmup_remaining` more feasible points.
    reference: list[float] | None
    warmup_remaining: int
    ideal: list[float] | None
    target: float | None
    engine: str
    keep_extremes: bool
    received: int
    counts: dict[str, int]
    # Members that do not strictly beat the reference, and so add no volume.
    outside: int
    outside_by_objective: list[int]
    # Its id, point, violation and payload, for as long as no candidate was feasible.
    least_violating: dict[str, Any] | None
    converged: bool
    # Values compare within a stretch only. A new reference or a reset starts the next.
    stretch: int
    label: str | None
