"""The one list of an archive's settings.

`Settings` validates them by their kind, the command line makes a flag of each, and the
configuration file and `create` take the same names. This module loads no NumPy, so that the
command starts quickly.
"""

from dataclasses import dataclass, field
from typing import Any

# The two ways to derive a reference: keep it around the front, or fix it once.
FOLLOW, AUTO = "follow", "auto"
DEFAULT_WARMUP = 50
DEFAULT_MIN_GAIN = 1e-4


def is_derived(reference: object) -> bool:
    """Tell "follow" and "auto" from a point."""
    return isinstance(reference, str) and reference in (FOLLOW, AUTO)


def _about(kind: str, summary: str | None) -> dict[str, str | None]:
    """`summary` is the help of the setting's flag, and None gives it no flag."""
    return {"kind": kind, "summary": summary}


@dataclass(frozen=True)
class DeclaredSettings:
    """A new setting goes last, with the default that stored archives behaved by."""

    reference: Any = field(
        default=FOLLOW,
        metadata=_about(
            "reference",
            "The reference point, or auto to fix one from the first points. "
            "Default: follow, which starts as auto does and then moves with the front.",
        ),
    )
    capacity: int | None = field(
        default=None, metadata=_about("capacity", "The most members, or unbounded. Default: 1000.")
    )
    maximize: Any = field(
        default=False, metadata=_about("directions", "The objectives to maximise.")
    )
    names: Any = field(
        default=None, metadata=_about("names", "The objectives' names, as in cost,mass.")
    )
    ideal: Any = field(
        default=None,
        metadata=_about("point", "The best conceivable point, for the normalised hypervolume."),
    )
    keep_extremes: bool = field(
        default=False, metadata=_about("flag", "Never evict the best member on an objective.")
    )
    engine: str | None = field(default=None, metadata=_about("engine", "local, sweep or sampled."))
    exact: bool = field(default=False, metadata=_about("flag", None))
    warmup: int = field(
        default=DEFAULT_WARMUP,
        metadata=_about("count", "How many feasible points the first reference is derived from."),
    )
    target: float | None = field(
        default=None, metadata=_about("amount", "Report convergence at this hypervolume.")
    )
    window: int | None = field(
        default=None,
        metadata=_about("count", "Report convergence after N points with too little gain."),
    )
    min_gain: float = field(
        default=DEFAULT_MIN_GAIN,
        metadata=_about("amount", "The least relative gain that counts for --window."),
    )
