"""The reference that follows the front, penalty values, and stopping on the front's own scale."""

import math
import pickle
from fractions import Fraction

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive import Archive
from tests.support import fronts, oracle
from tests.support.studies import add_singly, nsga2_stream, share_of_fitted

LINE = [[step, 9 - step] for step in range(10)]


def spreading(count, objectives, seed=1):
    """A front that starts as a small patch and grows, among dominated points far outside."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(objectives), count) - 1 / objectives
    points = shares * np.geomspace(0.01, 5, count)[:, None]
    return points + rng.exponential(3, (count, 1)) * (rng.random((count, 1)) < 0.3)


def test_it_starts_as_auto_does_and_moves_only_the_axes_that_need_it():
    following, fixed = Archive(capacity=5, warmup=2), Archive("auto", 5, warmup=2)
    for archive in (following, fixed):
        archive.add_many([[0, 8], [4, 0], [99, 99]])
        assert archive.reference == (5, 10)
        result = archive.add_many([[-5, 50]])
    assert (result.gain, fixed.reference, fixed.status().outside) == (0, (5, 10), 1)
    # A fifth of the range from 0 to 50 lies beyond the newcomer.
    assert (following.reference, following.status().outside) == ((5, 60), 0)
    assert (following.status().reference_mode, following.status().reference_moves) == ("follow", 1)


def test_a_move_is_no_gain():
    archive = Archive(capacity=5, warmup=2, target=100, window=3, min_gain=0.5)
    archive.add_many([[0, 8], [4, 0], [4, 0]])
    result = archive.add_many([[-1, 50]])
    assert (result.hypervolume, result.gain, result.converged) == (278, 10, False)
    assert archive.add([4, 0]).converged is True, "the window went on through the move"
    crowded = Archive(capacity=2, warmup=2, window=1)
    crowded.add_many([[0, 8], [4, 0]])
    result = crowded.add_many([[-1, 50]])
    assert (result.outcomes, result.gain, result.converged) == (["crowded"], 0, True)
    assert crowded.reference == (8, 55)


@given(st.lists(st.tuples(*[st.integers(-6, 30)] * 3), min_size=3, max_size=25), st.integers(2, 12))
def test_until_it_evicts_the_reference_only_widens(stream, capacity):
    archive, plain = Archive(capacity=capacity, warmup=2, exact=True), oracle.OracleArchive([0] * 3)
    archive.add_many(stream[:2])
    plain.members, plain.next_id = (
        dict(zip(archive.ids.tolist(), map(tuple, archive.points), strict=True)),
        2,
    )
    plain.capacity = capacity
    for point in stream[2:]:
        before, volume = archive.reference, archive.hypervolume
        is_new = not any(oracle.covers(member, point) for member in plain.members.values())
        if is_new and sum(not oracle.covers(point, m) for m in plain.members.values()) >= capacity:
            return
        outcome = archive.add(point).outcome
        moved = [new > old for new, old in zip(archive.reference, before, strict=True)]
        assert moved == [is_new and value >= old for value, old in zip(point, before, strict=True)]
        plain.reference = archive.reference
        assert (outcome, archive.hypervolume) == (plain.add(point), plain.hypervolume)
        assert (archive.hypervolume >= volume, archive.status().outside) == (True, 0)
        assert isinstance(archive.hypervolume, Fraction)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_batches_restarts_engines_and_directions_make_no_difference(objectives):
    stream = spreading(400, objectives)
    stream[[7, 90, 300], 0], stream[[7, 90, 300], -1] = -9, 1e30
    stream[120, 0] = math.nan
    settings = {"capacity": 25, "warmup": 10, "window": 30, "min_gain": 0.3}
    single = Archive(**settings)
    steps = add_singly(single, stream)
    assert single.status().reference_moves > 5
    for engine, size, sign in [(None, 400, 1), (None, 7, -1), ("sweep", 64, 1)]:
        archive = Archive(engine=engine, maximize=sign < 0, **settings)
        for start in range(0, len(stream), size):
            result = archive.add_many(sign * stream[start : start + size])
            assert result.outcomes == [step.outcome for step in steps[start : start + size]]
            assert result.converged == steps[result.ids[-1]].converged
            archive = pickle.loads(pickle.dumps(archive))
        assert [sign * value for value in archive.reference] == list(single.reference)
        assert archive.ids.tolist() == single.ids.tolist()
        assert archive.hypervolume == pytest.approx(single.hypervolume, rel=1e-14)
        assert archive.status().penalties == single.status().penalties == 3


def test_an_estimate_follows_too_and_falls_only_at_a_move():
    archive = Archive(capacity=12, warmup=5, window=8, engine="sampled")
    add_singly(archive, spreading(60, 4))
    assert archive.status().reference_moves > 3
    exact = moocore.hypervolume(archive.points, ref=archive.reference)
    assert archive.hypervolume == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("reference", ["follow", "auto"])
@pytest.mark.parametrize("place", [0, 4, 10])
@pytest.mark.parametrize(
    "penalty", [99999, 1e6, 2**31 - 1, 1e10 + 0.37, float(np.finfo("f4").max), 1.7e308]
)
def test_a_penalty_stays_outside_and_is_counted(reference, place, penalty):
    stream = [*LINE[:place], [-1, penalty], [penalty, penalty], *LINE[place:]]
    archive = Archive(reference, 100, warmup=10 if place == 10 else 12)
    clean = Archive(reference, 100, warmup=10)
    archive.add_many(stream)
    clean.add_many(LINE)
    assert (archive.reference, archive.hypervolume) == (clean.reference, clean.hypervolume)
    assert (archive.status().penalties, archive.status().outside) == (2, 1)


def test_many_different_penalties_and_a_warm_up_of_failures_set_no_reference():
    rng = np.random.default_rng(1)
    archive = Archive(capacity=100)
    penalised = np.column_stack([-rng.random(40), 1e10 + 100 * rng.random(40)])
    archive.add_many([*penalised, *LINE])
    assert (max(archive.reference) < 10, archive.status().penalties) == (True, 40)
    for failure in ([1e6, 1e6], [3, 3.4e38]):
        archive = Archive(capacity=100, warmup=5)
        archive.add_many([failure] * 12 + LINE)
        assert (max(archive.reference) < 12, archive.status().penalties) == (True, 12)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9, 1e40])
def test_large_and_spread_out_results_are_no_penalties(scale):
    costs = np.append(0, np.geomspace(1.234, 5.678e7, 200))
    archive = Archive()
    archive.add_many(np.column_stack([scale * costs, -np.sqrt(costs)]))
    assert (archive.status().penalties, archive.status().outside) == (0, 0)
    constant = Archive(warmup=3)
    constant.add_many([[step, -step, 1e12] for step in range(70)])
    assert constant.hypervolume > 0


def test_a_member_taken_for_a_penalty_comes_inside_once_the_front_grows_near():
    archive = Archive(warmup=10)
    archive.add_many([*LINE, [-2, 50_000]])
    assert archive.status().outside == 1
    archive.add([-1, 700])
    assert (archive.status().outside, archive.reference[1]) == (0, 60_000)


def test_it_stays_where_the_volume_would_overflow():
    archive = Archive(warmup=2)
    archive.add_many([[1.234e152, 0], [0, 1.234e152]])
    assert archive.add([-1, 1.234e157]).outcome == "accepted"
    assert (archive.status().outside, archive.hypervolume < math.inf) == (1, True)


@pytest.mark.parametrize("problem", ["zdt2", "wfg1"])
def test_a_real_run_keeps_the_front_of_a_fitted_reference(problem):
    stream = nsga2_stream(problem, 60)
    archive = Archive(capacity=50)
    archive.add_many(stream)
    assert share_of_fitted(archive.points, stream, 50) >= 0.995
    assert archive.status().reference_moves <= 40


def test_progress_in_a_mostly_empty_box_is_no_convergence():
    sphere = fronts.sphere(3000, 3)
    start, closing_in = 1000 * sphere[:50], sphere * np.geomspace(8, 1, 3000)[:, None]
    derived = Archive(capacity=50, window=400)
    derived.add_many(start)
    given_one = Archive(derived.reference, 50, window=400)
    assert any(given_one.add(point).converged for point in closing_in)
    assert not any(derived.add(point).converged for point in closing_in)
    assert derived.add_many(np.tile(sphere, (3, 1))).converged


def test_a_point_that_displaces_most_of_an_established_front_is_named():
    front = fronts.sphere(60, 3) + 1
    single, batched = Archive([3] * 3), Archive([3] * 3)
    stream = [*front, [0.9] * 3, *(front[:10] - 0.5)]
    batched.add_many(stream)
    for point in stream:
        single.add(point)
    for archive in (single, batched):
        assert archive.status().displacement == {"id": 60, "displaced": 60, "of": 60}
        archive.add_many(front - 1)
        assert archive.status().displacement is None, "the front has grown back past it"
    young = Archive([3] * 3)
    young.add_many([*front[:10], [0, 0, 0]])
    assert young.status().displacement is None
