"""The first feasible points, from which a reference is derived."""

from collections import Counter

import numpy as np

from hvarchive.archive.reference.core import ROUND_FACTOR, ordinary_limits, suspect_objectives
from hvarchive.archive.reference.placing import derive_from_core, derive_reference, has_finite_box
from hvarchive.archive.tally import Tally
from hvarchive.arrays import Floats
from hvarchive.errors import InputError

# They are stored with every commit of the warm-up.
_MOST_REMEMBERED = 200
# A huge constant may be a real objective, so a front with one is waited out only this often.
_MOST_ATTEMPTS = 20


def note_warmup(tally: Tally, feasible: Floats) -> None:
    """Count feasible points toward the warm-up."""
    if len(feasible) == 0:
        return
    worst, known = feasible.max(axis=0), tally.first_seen or []
    room = _MOST_REMEMBERED - len(known)
    tally.warmed += len(feasible)
    tally.worst_seen = np.maximum(worst, tally.worst_seen or worst).tolist()
    tally.first_seen = known + feasible[:room].tolist()
    _note_sizes(tally, feasible[room:])


def restart_after_failures(tally: Tally, front: Floats, warmup: int) -> bool:
    """Start a full warm-up again if it has seen nothing but failures, and tell whether it has."""
    is_last_attempt = len(front) > 1 and tally.feasible >= _MOST_ATTEMPTS * warmup
    # A warm-up of one point must not look like a repeated point.
    seen = _seen(tally, front) if warmup > 1 else front
    if is_last_attempt or not suspect_objectives(seen).any():
        return False
    tally.penalties += tally.warmed
    end_warmup(tally)
    return True


def derive_from_warmup(
    tally: Tally, front: Floats, capacity: int | None, from_core: bool
) -> list[float]:
    """Return the reference for this front, and note the penalties among the points seen."""
    seen = np.vstack([_seen(tally, front), tally.worst_seen or front[0]])
    limits = ordinary_limits(seen)
    is_suspect = suspect_objectives(seen) if tally.warmed else np.zeros(len(limits), np.bool_)
    if is_suspect.any() and not has_finite_box(0 * limits, np.maximum(limits, 1.0)):
        limits[is_suspect] = 0  # In a box that reached the failures, every result would overflow.
    tally.magnitudes = np.abs(np.minimum(seen, limits)).max(axis=0).tolist()
    remembered = seen[len(front) : -1]
    tally.penalties += int((remembered > limits).any(axis=1).sum())
    for count, *exponents in tally.later_sizes or []:
        sizes = 10.0 ** np.array(exponents) / ROUND_FACTOR
        is_penalty = (sizes >= 1) & (10 * sizes > np.maximum(tally.magnitudes, 1.0))
        tally.penalties += count * bool(is_penalty.any())
    if from_core:
        return derive_from_core(front, capacity, limits)
    return derive_reference(front, capacity, limits)


def end_warmup(tally: Tally) -> None:
    tally.warmed, tally.worst_seen, tally.first_seen, tally.later_sizes = 0, None, None, None


def no_reference_yet(action: str, remaining: int) -> InputError:
    return InputError(
        f"{action} needs a reference, and one will be derived after {remaining} more feasible "
        'points. Add those, or set the reference to a point or to "follow" now.'
    )


def _seen(tally: Tally, front: Floats) -> Floats:
    return np.vstack([front, np.reshape(tally.first_seen or [], (-1, front.shape[1]))])


def _note_sizes(tally: Tally, points: Floats) -> None:
    """Count the points that are not remembered by their powers of ten, and keep the largest."""
    points = points[(points > ROUND_FACTOR).any(axis=1)]
    if not len(points):
        return
    exponents = np.log10(np.where(points > ROUND_FACTOR, points, 1.0)).astype(int)
    counts = Counter(map(tuple, exponents.tolist()))
    counts.update({tuple(sizes): count for count, *sizes in tally.later_sizes or []})
    largest = sorted(counts, key=lambda sizes: (sum(sizes), sizes))[-_MOST_REMEMBERED:]
    tally.later_sizes = [[counts[sizes], *sizes] for sizes in largest]
