"""The stopping rule: a target, or a window of candidates with too little gain.

Each gain that counts starts the window afresh, and the archive has converged once it is full.
Under a derived reference most of the hypervolume may be empty box, so that real progress is a tiny
share of it. There a stall is checked again inside the front's own box: the front is measured a
quarter of the way into the window, and compared with that at its end and at every quarter from then
on. All of it happens at fixed ids, so that batching makes no difference.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hvarchive.archive.axes import nearest_floats
from hvarchive.archive.checks import fresh_volume
from hvarchive.archive.reference.core import find_core
from hvarchive.archive.reference.placing import MARGIN
from hvarchive.archive.settings import Settings
from hvarchive.archive.tally import Tally
from hvarchive.arrays import Floats
from hvarchive.engines.base import ACCEPTED, Engine
from hvarchive.geometry.maxima import maxima
from hvarchive.geometry.volume import volume

# The box ends a tenth beyond the core, since a few strays would empty it again.
_BOX_SIDE = 1 + MARGIN
# A gain between two estimates must stand out from their noise by this many standard errors.
_SIGNIFICANCE = 3


def is_converged(tally: Tally, hypervolume: float, settings: Settings) -> bool:
    target, window = settings.target, settings.window
    reached = target is not None and hypervolume - tally.moved_volume >= target
    stalled = window is not None and tally.next_id - tally.mark_id >= window
    return (reached or stalled) and hypervolume > 0


def note_volumes(tally: Tally, volumes: Floats, min_gain: float) -> None:
    """Take the hypervolume after each of the latest candidates, and start windows as they would."""
    highest = np.maximum.accumulate(volumes)
    first_id = tally.next_id - len(volumes)
    # A float would round an exact volume down, and the same value would pass it for ever.
    factor = 1 + (Fraction(min_gain) if volumes.dtype == object else min_gain)
    while (row := int(highest.searchsorted(tally.mark_volume * factor, "right"))) < len(highest):
        tally.start_window(highest.item(row), first_id + row + 1)


def carry_window(tally: Tally, before: float, after: float) -> None:
    """Take the hypervolume across a move of the reference. The window's gains still count."""
    gained = before - tally.mark_volume
    tally.mark_volume = after - (gained if after >= before else gained / before * after)


def candidates_until_check(tally: Tally, window: int) -> int:
    """Return how many may be taken before `check_own_scale`, even if one starts a window."""
    return min(_quarter(window), max(1, _check_due(tally, window) - tally.next_id))


def check_own_scale(tally: Tally, engine: Engine, settings: Settings) -> None:
    """If a check is due, start a window if the front has gained inside its own box."""
    assert settings.window is not None
    if tally.next_id < _check_due(tally, settings.window):
        return
    baseline, accepted = tally.baseline, tally.counts[ACCEPTED]
    tally.checked_after = tally.next_id - tally.mark_id
    if baseline is not None and baseline["accepted"] == accepted:
        return
    front = nearest_floats(engine.members()[1])
    front = front[(front < nearest_floats(engine.reference)).all(axis=1)]
    if not len(front):
        return
    if baseline is not None:
        now, error = _volume_in_box(front, baseline, engine)
        noise = _SIGNIFICANCE * math.hypot(error, baseline["error"])
        if now <= baseline["volume"] * (1 + settings.min_gain) + noise:
            tally.baseline = baseline | {"accepted": accepted}
            return
        tally.start_window(engine.volume())
    box = _own_box(front)
    inside, error = _volume_in_box(front, box, engine)
    tally.baseline = box | {"volume": inside, "error": error, "accepted": accepted}


def _quarter(window: int) -> int:
    return max(1, window // 4)


def _check_due(tally: Tally, window: int) -> int:
    if tally.baseline is not None and tally.checked_after < window:
        return tally.mark_id + window
    return tally.mark_id + tally.checked_after + _quarter(window)


def _own_box(front: Floats) -> dict[str, Any]:
    best = front.min(axis=0)
    ranges = find_core(front).worst - best
    # Where the core shares the best value, the strays give the scale, or else the value does.
    fallbacks = [ranges, front.max(axis=0) - best, np.abs(best)]
    sides = np.select([fallback > 0 for fallback in fallbacks], fallbacks, 1.0)
    return {"best": best.tolist(), "sides": sides.tolist()}


def _volume_in_box(front: Floats, box: dict[str, Any], engine: Engine) -> tuple[float, float]:
    """Return the volume in units of the box's sides, and its standard error."""
    corner = np.full(front.shape[1], _BOX_SIDE)
    with np.errstate(over="ignore"):
        # A front far ahead of the box has gained plenty, and its volume must stay finite.
        scaled = np.clip((front - box["best"]) / box["sides"], -1e6, _BOX_SIDE)
    if not engine.is_estimate:
        return volume(scaled, corner), 0.0
    return fresh_volume(type(engine)(corner.tolist(), None), scaled[maxima(scaled)])
