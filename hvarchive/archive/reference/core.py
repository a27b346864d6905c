"""Where a front is: its core, its strays and its penalty values. All points are minimised.

A stray is far behind on one objective for a slight lead on another, and the core is the rest.
Strays are told by ratios of differences alone, so no unit or offset changes which they are.

A penalty value is a failed evaluation's stand-in, such as 1e10. It is told by its size, which needs
no front and so works from the first points on. Both rules lean toward "ordinary".
"""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hvarchive.arrays import Floats, Mask
from hvarchive.geometry.maxima import maxima

# Ikeda's alpha-dominance: a stray gives up 500 times what it gains, in units of the ranges.
_ALPHA = 0.002
_MOST_RESCALINGS = 8
# A smooth front flattens toward its tips too, but only for this last share of its range.
_TIP = 0.02
# A gap is a value this many times as far from an objective's best as the value before it. With
# few values it must be wider, or the end of a sharp knee would lie beyond one.
_GAP, _GAP_AMONG_FEW, _FEW_VALUES = 1.4, 1e3, 12
# Beyond a gap, a stray gives up this many times what it gains.
_WORST_TRADE = 50.0
# In a very large front, that is judged against an even sample of the others.
_MOST_PAIRS = 10_000_000
# It must also lead the others by no more than this share of their range, be one of a rare
# few, or hold one of a few stand-in values. Many that each gain much are a sparse arm of a front.
_SLIGHT_LEAD, _RARE_PER_OBJECTIVE, _MOST_STAND_INS = 0.01, 2, 3
# A stand-in so many ranges out is a failure. A lead of several ranges raises that by its square.
_RANGES_TO_FAILURE = 1e6
# A stray within so many ranges of the best values is too near to spoil a measurement.
_FAR_OFF = 3.0
# A range of a few units in the last place is rounding, and the objective is constant.
_ROUNDING = 4 * sys.float_info.epsilon
# Sums of distances stay finite.
_FARTHEST = 1e300

# How many times the ordinary magnitude a penalty value is. Simulations rarely return round numbers.
ROUND_FACTOR, _ANY_FACTOR = 1e3, 1e6
# An objective that was only ever zero says nothing of its unit.
_MAGNITUDE_OF_ZERO = 1e6
# With nothing to compare with, a repeated round number is suspect from here on: on all objectives,
# on one of a repeated point, and on one beside others that vary. So is any whose square overflows.
_SUSPECT_ON_ALL, _SUSPECT_ON_ONE, _SUSPECT_ALONE, _SUSPECT_ALWAYS = 999.0, 1e9, 1e30, 1e155


class Core(NamedTuple):
    """Some of the strays lie so far out that they must be failures. The core is never empty."""

    is_stray: Mask
    is_failed: Mask
    best: Floats
    worst: Floats


def find_core(front: Floats, magnitudes: Sequence[float] | None = None) -> Core:
    """Survey non-dominated points. With `magnitudes`, one with a penalty value is a stray too."""
    # A row for each objective is many times faster to reduce. Halves have finite differences.
    halves = np.multiply(front.T, 0.5, order="C")
    is_stray, is_failed = _beyond_gaps(halves)
    if magnitudes is not None and front.max() > ROUND_FACTOR:
        with_penalties = is_stray | _stand_in_rows(front, magnitudes)
        is_stray = is_stray if with_penalties.all() else with_penalties
    is_stray[~is_stray] = _trade_poorly(halves.compress(~is_stray, axis=1))
    core = front.T.compress(~is_stray, axis=1)
    return Core(is_stray, is_failed, core.min(axis=1), core.max(axis=1))


def is_outdone(point: Floats, members: Floats, ranges: Floats) -> bool:
    """Tell quickly whether a newcomer would be a stray beside a core with these ranges."""
    return _is_alpha_dominated(in_units(point / 2 - members / 2, ranges / 2).T.copy(), _ALPHA)


def unremarkable_rows(points: Floats) -> Mask:
    """Mark the points, dominated ones too, that are neither a penalty nor a far-off stray."""
    is_kept = np.asarray((points <= ordinary_limits(points)).all(axis=1))
    if not is_kept.any():
        return ~is_kept
    rows, halves = np.flatnonzero(is_kept), points / 2
    is_front = maxima(points[rows])
    is_kept[rows[is_front]] = ~find_core(points[rows[is_front]]).is_stray
    is_kept[rows[~is_front]] = (halves[rows[~is_front]] < _gap_starts(halves[rows].T)).all(axis=1)
    best, ranges = scale_of(halves[rows], ~is_kept[rows])
    is_kept[rows] = (in_units(halves[rows] - best, ranges) <= _FAR_OFF).all(axis=1)
    return is_kept


def ranges_of(points: Floats) -> Floats:
    """Return each objective's range, or zero if that is only rounding."""
    ranges = np.ptp(points, axis=0)
    return np.where(ranges > _ROUNDING * np.abs(points).max(axis=0), ranges, 0.0)


def scale_of(front: Floats, is_stray: Mask) -> tuple[Floats, Floats]:
    """Return the core's best values and ranges. Where it has no range, the strays give one."""
    core = front if is_stray.all() else front[~is_stray]
    ranges = ranges_of(core)
    return core.min(axis=0), np.where(ranges > 0, ranges, ranges_of(front))


def in_units(distances: Floats, units: Floats) -> Floats:
    """An objective with no range does not count."""
    with np.errstate(over="ignore"):
        ratios = np.divide(distances, units, out=np.zeros_like(distances), where=units > 0)
    return np.maximum(np.minimum(ratios, _FARTHEST), -_FARTHEST)


def _is_alpha_dominated(lags: Floats, alpha: float) -> bool:
    """Take how far a point is behind each of the others, with a row for each objective."""
    return bool((lags.min(axis=0) + alpha * lags.sum(axis=0) >= 0).any())


def _trade_poorly(columns: Floats) -> Mask:
    """Mark the points beyond all those that stay non-dominated under alpha-dominance."""
    is_kept, is_rescaled = _alpha_maxima(columns)
    if is_kept.all():
        return ~is_kept
    if is_rescaled:
        # A lone point far ahead squeezes the others' range, so that all their leads look slight.
        is_ahead = (-columns >= _gap_starts(-columns)[:, None]).any(axis=0)
        if is_ahead.any() and not is_ahead.all():
            is_kept[~is_ahead] |= _alpha_maxima(columns[:, ~is_ahead])[0]
    kept = columns.compress(is_kept, axis=1)
    is_beyond = columns > (kept.max(axis=1) + _TIP * np.ptp(kept, axis=1))[:, None]
    # Where most of the points lie is a long arm of the front, however flat.
    is_minority = 2 * np.count_nonzero(is_beyond, axis=1) <= len(is_kept)
    return np.asarray(is_beyond[is_minority].any(axis=0))


def _alpha_maxima(columns: Floats) -> tuple[Mask, bool]:
    """Strays stretch the ranges that judge them, so judge again until the ranges settle."""
    best, worst = columns.min(axis=1), columns.max(axis=1)
    ranges, noise = worst - best, _ROUNDING * np.maximum(worst, -best)
    distances, rounds = columns - best[:, None], 0
    while True:
        with np.errstate(over="ignore"):
            scaled = distances / np.where(ranges > noise, ranges, np.inf)[:, None]
        np.minimum(scaled, _FARTHEST, out=scaled)
        scaled += _ALPHA * scaled.sum(axis=0)
        is_kept = maxima(np.ascontiguousarray(scaled.T))
        if rounds == _MOST_RESCALINGS or (rounds == 0 and is_kept.all()):
            return is_kept, rounds > 0
        left = np.ptp(distances.compress(is_kept, axis=1), axis=1)
        left = np.where(left > noise, left, ranges)
        if ((left >= ranges / 2) & (left / 2 <= ranges)).all():
            return is_kept, rounds > 0
        ranges, rounds = left, rounds + 1


def _beyond_gaps(columns: Floats) -> tuple[Mask, Mask]:
    """Mark the strays that lie beyond a gap, whose lead need not be slight, and the failures."""
    is_stray, is_failed = np.zeros((2, columns.shape[1]), np.bool_)
    is_far = columns >= _gap_starts(columns)[:, None]
    is_near = np.asarray(~is_far.any(axis=0))
    if is_near.all() or not is_near.any():
        return is_stray, is_failed
    best, ranges = scale_of(columns.T, ~is_near)
    scaled = in_units(columns.T - best, ranges)
    leads, is_poor = -scaled.min(axis=1), ~is_near
    near = scaled[is_near]
    near = near[:: 1 + len(near) * np.count_nonzero(is_poor) // _MOST_PAIRS].T.copy()
    for row in np.flatnonzero(is_poor):
        is_poor[row] = _is_alpha_dominated(scaled[row][:, None] - near, 1 / _WORST_TRADE)
    if not is_poor.any():
        return is_stray, is_failed
    failing = _RANGES_TO_FAILURE * np.clip(leads, 1, 1e100) ** 2
    for axis in np.flatnonzero(is_far.any(axis=1)):
        lags = scaled[:, axis]
        if (is_beyond := lags > failing).any():
            is_beyond &= lags / _GAP_AMONG_FEW > lags[~is_beyond].max()
            is_failed |= is_poor & is_beyond & _are_few(lags[is_beyond])
        is_rare = np.count_nonzero(is_far[axis]) <= _RARE_PER_OBJECTIVE * len(columns)
        most_lead = np.inf if is_rare or _are_few(lags[is_far[axis]]) else _SLIGHT_LEAD
        is_stray |= is_poor & is_far[axis] & (leads <= most_lead)
    return is_stray | is_failed, is_failed


def _gap_starts(columns: Floats) -> Floats:
    """Return each objective's first value beyond a gap in its worst quarter, or infinity.

    A value counts once, so that a penalty which many members share is still in that quarter.
    """
    ascending = np.sort(columns, axis=1)
    starts, distances = np.full(len(columns), np.inf), ascending - ascending[:, :1]
    before, after = distances[:, :-1], distances[:, 1:]
    ranks = (after > before).cumsum(axis=1)
    # Most fronts have no gap, and this finds that out for all objectives at once.
    may_start = (after / _GAP > before) & (ranks > 3 * ranks[:, -1:] // 4)
    for axis in may_start.any(axis=1).nonzero()[0]:
        values = np.unique(ascending[axis])
        worst = values[3 * (len(values) - 1) // 4 :]
        away, gap = worst - values[0], _GAP_AMONG_FEW if len(values) < _FEW_VALUES else _GAP
        is_start = (away[:-1] > _ROUNDING * abs(values[0])) & (away[1:] / gap > away[:-1])
        starts[axis] = worst[1:][is_start].min(initial=np.inf)
    return starts


def _are_few(distances: Floats) -> bool:
    """Values within a hundredth of each other are one, as for 1e10 plus a violation."""
    ascending = np.sort(distances)
    for _ in range(_MOST_STAND_INS):
        ascending = ascending[ascending / 1.01 > ascending[0]] if len(ascending) else ascending
    return not len(ascending)


def penalty_rows(points: Floats, magnitudes: Sequence[float]) -> Mask:
    """Mark the points with a penalty value, given each objective's largest ordinary size."""
    return np.asarray(_are_penalties(points, np.array(magnitudes)).any(axis=1))


def has_penalty(values: Any, magnitudes: Sequence[float]) -> Any:
    """Answer as `penalty_rows` for one point's list, or for an array with a row for each objective.

    It is quick for values that are too small to be in doubt.
    """
    if type(values) is list:
        is_small = max(values) <= ROUND_FACTOR or max(values) <= ROUND_FACTOR * min(magnitudes)
        return not is_small and bool(penalty_rows(np.array([values]), magnitudes)[0])
    return bool((values > ROUND_FACTOR).any()) and penalty_rows(values.T, magnitudes)


def ordinary_limits(points: Floats) -> Floats:
    """Return each objective's worst value that is no penalty, judging by these points alone."""
    limits = np.array([_ordinary_limit(np.unique(column)) for column in points.T])
    if (points <= limits).all(axis=1).any():
        return limits
    # If that leaves no point, a gap above zero more likely comes from a large unit.
    return np.where(limits == 0, points.max(axis=0), limits)


def suspect_objectives(points: Floats) -> Mask:
    """Mark the objectives on which these first points look like failures, and give no scale."""
    is_huge = points >= _SUSPECT_ALWAYS
    if is_huge.any(axis=1).all():
        return np.asarray(is_huge.any(axis=0))
    first, is_constant = points[0], (points == points[0]).all(axis=0)
    is_round = is_constant & [len(points) > 1 and _is_round(value) for value in first.tolist()]
    if (is_large := is_round & (first >= _SUSPECT_ON_ALL)).all():
        return np.asarray(is_large)
    least = _SUSPECT_ON_ONE if is_constant.all() else _SUSPECT_ALONE
    return np.asarray(is_round & (first >= least))


def _stand_in_rows(front: Floats, magnitudes: Sequence[float]) -> Mask:
    """Many different round numbers, such as the sizes of models, are results after all."""
    found = _are_penalties(front, np.array(magnitudes))
    is_round = found & (front / _ANY_FACTOR <= _units(np.array(magnitudes)))
    for axis in np.flatnonzero(is_round.any(axis=0)):
        found[is_round[:, axis], axis] = _are_few(front[is_round[:, axis], axis])
    return np.asarray(found.any(axis=1))


def _ordinary_limit(ascending: Floats) -> float:
    magnitudes = np.maximum.accumulate(np.abs(ascending))
    for last in np.flatnonzero(_are_penalties(ascending[1:], magnitudes[:-1])).tolist():
        # Many different values beyond a gap are the results, and the few before it the oddity.
        if len({f"{value:.2e}" for value in ascending[last + 1 :].tolist()}) <= last + 1:
            return float(ascending[last])
    return float(ascending[-1])


def _units(magnitudes: Floats) -> Floats:
    return np.where(magnitudes > 0, np.maximum(magnitudes, 1.0), _MAGNITUDE_OF_ZERO)


def _are_penalties(values: Floats, magnitudes: Floats) -> Mask:
    ratios = values / _units(magnitudes)
    found: Mask = ratios > _ANY_FACTOR
    if (doubtful := (ratios > ROUND_FACTOR) & ~found).any():
        distinct, places = np.unique(values[doubtful], return_inverse=True)
        found[doubtful] = np.array([_is_round(value) for value in distinct.tolist()])[places]
    return found


def _is_round(value: float) -> bool:
    """Tell the numbers that people type, and the limits of number types, from computed ones."""
    digits = f"{abs(value):.14e}".partition("e")[0].replace(".", "").rstrip("0")
    if len(digits) <= 3 or set(digits) == {"9"}:
        return True
    # 2**31 - 1, the largest single and the largest double are all ones in binary.
    whole = int(value)
    return whole == value and "0" not in f"{whole:b}".rstrip("0")
