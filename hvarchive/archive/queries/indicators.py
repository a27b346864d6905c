"""How close an archive is to a known front. For each indicator, zero is perfect."""

import numpy as np

from hvarchive.archive.checks import fresh_volume
from hvarchive.arrays import Floats
from hvarchive.engines.base import Engine
from hvarchive.errors import InputError
from hvarchive.geometry.maxima import maxima


def compare_with_front(engine: Engine | None, known: Floats) -> dict[str, float | None]:
    """`known` is minimised. An indicator is None while it is undefined."""
    import moocore

    if len(known) == 0:
        raise InputError("the known front has no points. Give at least one.")
    values: dict[str, float | None] = dict.fromkeys(
        ("igd_plus", "epsilon_additive", "relative_hypervolume")
    )
    if engine is None or len(engine) == 0:
        return values
    points = engine.members()[1].astype(np.float64)
    values["igd_plus"] = float(moocore.igd_plus(points, ref=known))
    values["epsilon_additive"] = float(moocore.epsilon_additive(points, ref=known))
    best, _ = fresh_volume(engine, known[maxima(known)])
    if 0 < best < np.inf:
        values["relative_hypervolume"] = 1 - float(engine.volume()) / best
    return values
