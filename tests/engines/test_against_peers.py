"""Archives too large for the exact oracle, against other people's libraries."""

import moocore
import numpy as np
import pygmo
import pytest

from hvarchive import Archive
from tests.support import fronts


def least_contributor_loop(stream, reference, capacity):
    kept = []
    for row, point in enumerate(stream):
        if (stream[kept] <= point).all(axis=1).any():
            continue
        kept = [other for other in kept if not (point <= stream[other]).all()] + [row]
        if len(kept) > capacity:
            del kept[pygmo.hypervolume(stream[kept]).least_contributor(reference)]
    return kept


@pytest.mark.parametrize("engine", ["local", "sweep"])
@pytest.mark.parametrize("shape", ["sphere", "linear", "advancing"])
@pytest.mark.parametrize(
    ("objectives", "capacity", "count"),
    [(2, 50, 600), (3, 40, 400), (4, 20, 120), (5, 12, 50), (6, 10, 30), (7, 8, 20), (8, 8, 20)],
)
def test_same_members_as_a_pygmo_loop(engine, shape, objectives, capacity, count):
    arguments = (capacity,) if shape == "advancing" else ()
    stream, reference = getattr(fronts, shape)(count, objectives, *arguments), [1.1] * objectives
    archive = Archive(reference, capacity, engine=engine)
    archive.add_many(stream)
    assert archive.ids.tolist() == least_contributor_loop(stream, reference, capacity)
    expected = pygmo.hypervolume(archive.points).contributions(reference)
    assert archive.contributions == pytest.approx(expected, rel=1e-7, abs=0)
    archive.verify()


SHAPES = ["sphere", "linear", "inverted", "disconnected", "cliff"]


@pytest.mark.parametrize("arrival", ["random", "sorted"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("objectives", "capacity", "count"), [(2, 300, 1200), (3, 300, 1200)])
def test_deep_trees_keep_the_same_members(arrival, shape, objectives, capacity, count):
    stream, reference = getattr(fronts, shape)(count, objectives), [1.1] * objectives
    if arrival == "sorted":
        stream = stream[stream[:, 0].argsort()]
    archive = Archive(reference, capacity, engine="local")
    archive.add_many(stream)
    assert archive.ids.tolist() == least_contributor_loop(stream, reference, capacity)


@pytest.mark.parametrize(
    ("objectives", "capacity", "count"),
    [(2, 5000, 200_000), (3, 3000, 100_000), (4, 500, 10_000), (5, 200, 2000), (8, 40, 100)],
)
@pytest.mark.parametrize("bounded", [True, False])
def test_the_running_value_matches_moocore_after_a_long_stream(
    objectives, capacity, count, bounded
):
    stream, reference = fronts.advancing(count, objectives, capacity), [1.1] * objectives
    archive = Archive(reference, capacity if bounded else None, engine="local")
    archive.add_many(stream)
    expected = moocore.hypervolume(archive.points, ref=reference)
    assert archive.hypervolume == pytest.approx(expected, rel=1e-12, abs=0)
    if not bounded:
        assert archive.ids.tolist() == np.flatnonzero(moocore.is_nondominated(stream)).tolist()
    archive.verify()
