"""The parts that need no server."""

from types import SimpleNamespace

import numpy as np
import pygmo
import pytest

from hvarchive import Archive
from hvarchive.dashboard.documents import payload_rows
from hvarchive.dashboard.live.backpressure import LatestEvents, Throttle
from hvarchive.dashboard.live.frames import MOST_DRAWN, TABLE_ROWS, make_frame, next_evicted
from hvarchive.dashboard.live.measuring import Measurement
from hvarchive.dashboard.live.rates import RecentRates
from tests.support.fronts import advancing, lattice, sphere


def status(**fields):
    defaults = {"uid": "u", "stretch": 0, "reference": None, "capacity": None, "reference_moves": 0}
    return SimpleNamespace(**defaults | {"spared": None} | fields)


@pytest.mark.parametrize("keep_extremes", [False, True])
@pytest.mark.parametrize("worst", [4, 7, 10])
@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_marked_member_is_the_one_that_leaves(objectives, worst, keep_extremes):
    signs = np.array([-1] + [1] * (objectives - 1))
    archive = Archive(worst * signs, 50, (signs < 0).tolist(), keep_extremes=keep_extremes)
    archive.add_many(lattice(30, objectives, 9) * signs)
    while len(archive) > 1:
        before = set(archive.ids.tolist())
        marked = next_evicted(archive.status(), archive.ids, archive.points, archive.contributions)
        archive.resize(len(archive) - 1)
        assert before - set(archive.ids.tolist()) == {marked}


@pytest.mark.parametrize("objectives", [2, 4])
def test_measuring_step_by_step_agrees_with_measuring_afresh(objectives):
    points, reference = advancing(400, objectives, 100), [0.95] * objectives
    archive = Archive(reference, 100)
    measurement = None
    for batch in np.split(points, [300, *range(302, 360, 2)]):
        archive.add_many(batch)
        now = status(**vars(archive.status()))
        measurement = Measurement(now, archive.ids, archive.points, None, measurement)
        assert measurement.wait(30)
        is_inside = (archive.points < reference).all(axis=1)
        expected = np.zeros(len(archive))
        expected[is_inside] = pygmo.hypervolume(archive.points[is_inside]).contributions(reference)
        np.testing.assert_allclose(measurement.values, expected, atol=1e-14)


def test_a_sample_has_the_ends_of_each_column_and_holds_still():
    ids, points = np.arange(20_000) * 3, sphere(20_000, 3)
    values = np.random.default_rng(0).random(len(ids))
    settings = status(reference=[2] * 3, capacity=10**6, maximize=None, keep_extremes=False)
    frame = make_frame(settings, ids, points, values)
    assert len(frame.ids) == MOST_DRAWN
    np.testing.assert_array_equal(frame.points, points[frame.ids // 3])
    for column in (ids, values, *points.T):
        order = ids[column.argsort()]
        assert {*order[:TABLE_ROWS], *order[-TABLE_ROWS:]} <= set(frame.ids)
    later = make_frame(settings, ids[200:], points[200:], values[200:])
    assert len(set(frame.ids) & set(later.ids)) > 0.95 * MOST_DRAWN


def test_recent_rates_look_back_within_the_stretch():
    rates = RecentRates()
    for tick in range(20_001):
        rates.note(status(updated_at=tick / 100, received=3 * tick, hypervolume=tick / 50))
    assert rates.points_per_second(200) == pytest.approx(300, rel=0.03)
    assert rates.recent_gain(200) == pytest.approx(120, rel=0.01)
    assert (rates.points_per_second(211), rates.recent_gain(261)) == (0, 0)
    rates.note(status(stretch=1, updated_at=201, received=0, hypervolume=0))
    rates.note(status(stretch=1, updated_at=203, received=8, hypervolume=5))
    assert (rates.points_per_second(203), rates.recent_gain(203)) == (4, 5)
    rates.note(status(stretch=1, updated_at=204, received=9, hypervolume=90, reference_moves=1))
    assert rates.recent_gain(204) == 5


def test_a_throttle_keeps_work_to_its_share_however_long_it_was_idle():
    now = 0.0
    throttle, runs = Throttle(0.05, 1.0, lambda: now), 0
    for tick in range(10_000):
        now = 1000 + tick / 100
        if throttle.is_open:
            throttle.spend(0.5)
            runs += 1
    assert runs in (12, 13)  # A burst of one second, and 5% of a hundred.


def test_a_slow_page_skips_to_the_newest():
    events, seen = LatestEvents(), {}
    for value in (1, 2, [float("nan"), "a\nb"]):
        events.publish("status", value)
    assert events.take_unseen(seen) == b'event: status\ndata: [null,"a\\nb"]\n\n'
    events.publish("status", [float("nan"), "a\nb"])
    assert events.take_unseen(seen) == b""


def test_a_long_payload_is_shortened_and_says_so():
    for payload in ("x" * 10**6, dict.fromkeys(range(1000)), {"k" * 10**5: 1}):
        rows = payload_rows(payload)
        assert sum(len(label + text) for label, text in rows) < 21_000
        assert "Shortened" in rows[-1][1]
