"""A full archive's reference fits its front, and no guess costs it a best member."""

import pickle
from pathlib import Path

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive import Archive
from hvarchive.archive.reference import crowding
from tests.support import fronts, oracle
from tests.support.studies import add_singly, nsga2_stream, share_of_fitted

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHARES = np.random.default_rng(0).random(300)
LINE = np.column_stack([SHARES, 1 - SHARES])


def with_stray(lead, count=3000):
    return np.insert(fronts.inverted(count, 3), 100, [lead, 873.4, 873.4], axis=0)


@pytest.mark.parametrize(("objectives", "least"), [(3, 0.98), (4, 0.92)])
def test_a_real_run_on_a_front_that_bulges_outward_keeps_its_middle(objectives, least):
    stream = nsga2_stream(f"inverted{objectives}", 300, seed=7, population=100)
    following, fixed = Archive(capacity=100), Archive("auto", 100)
    for archive in (following, fixed):
        archive.add_many(stream)
    assert share_of_fitted(following.points, stream, 100, 0.55) >= least
    assert share_of_fitted(fixed.points, stream, 100, 0.55) < 0.8
    assert (following.status().too_distant, fixed.status().too_distant) == (
        None,
        list(range(objectives)),
    )


@pytest.mark.parametrize("lead", [0.01, -1e-9], ids=["it leaves", "it stays"])
@pytest.mark.parametrize("capacity", [30, 100])
def test_a_heavy_tailed_result_does_not_hold_the_reference_out(lead, capacity):
    stream, archive = with_stray(lead), Archive(capacity=capacity)
    add_singly(archive, stream)
    assert share_of_fitted(archive.points, stream, capacity, 1.1) >= 0.98
    assert (max(archive.reference) < 1.4, archive.status().spared) == (
        True,
        [100] if lead < 0 else None,
    )


@pytest.mark.parametrize(("objectives", "capacity", "least"), [(3, 20, 0.9), (4, 100, 0.96)])
@pytest.mark.parametrize("seed", [11, 12, 13])
def test_heavy_tails_on_every_objective_do_not_either(objectives, capacity, least, seed):
    random, stream = np.random.default_rng(seed), fronts.inverted(4000, objectives, seed)
    rows, lags = np.arange(60, 4000, 100), 1 + 5 * random.pareto(0.5, 40)
    stream[rows] = lags[:, None]
    stream[rows, random.integers(objectives, size=40)] = 1e-6 / lags
    archive = Archive(capacity=capacity)
    archive.add_many(stream)
    assert share_of_fitted(archive.points, stream, capacity, 1.1) >= least
    assert (archive.points.min(axis=0) == stream.min(axis=0)).all()


@pytest.mark.parametrize("engine", ["local", "sweep"])
@pytest.mark.parametrize("size", [1, 7, 500])
def test_batches_and_restarts_make_no_difference_to_moves_inward(engine, size):
    stream, whole = nsga2_stream("inverted3", 120)[2000:], Archive(capacity=20)
    whole.add_many(stream)
    archive = Archive(capacity=20, engine=engine, maximize=True)
    for start in range(0, len(stream), size):
        archive.add_many(-stream[start : start + size])
        if start % 35 == 0:
            archive = pickle.loads(pickle.dumps(archive))
    assert archive.ids.tolist() == whole.ids.tolist()
    assert [-value for value in archive.reference] == list(whole.reference)
    assert archive.status().reference_moves == whole.status().reference_moves > 3


VALUES = st.one_of(st.integers(-6, 30), st.sampled_from([900, 7e9]))


@given(st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=3, max_size=40), st.integers(5, 8))
def test_the_volume_is_true_and_no_best_member_goes_for_lying_outside(stream, capacity):
    archive = Archive(capacity=capacity, warmup=2, exact=True)
    for point in stream:
        before = [*map(tuple, archive.points.tolist()), point]
        add_singly(archive, [point])
        if archive.reference is None:
            continue
        members = list(map(tuple, archive.points.tolist()))
        assert len(members) <= capacity
        assert archive.hypervolume == oracle.volume(members, archive.reference)
        for axis in range(3):
            best = min(before, key=lambda each, axis=axis: (each[axis], each))
            if best[axis] < min(member[axis] for member in members):
                ties = [each for each in before if each[axis] == best[axis]]
                assert any((np.array(tie) < archive.reference).all() for tie in ties)


@pytest.mark.parametrize(("objectives", "capacity"), [(2, 5), (3, 10), (3, 20), (4, 20), (3, 100)])
def test_the_reference_comes_to_rest_on_a_converged_front(objectives, capacity):
    archive = Archive(capacity=capacity)
    archive.add_many(fronts.inverted(6000, objectives))
    assert archive.status().reference_moves < 10


def test_a_move_inward_is_no_loss():
    archive = Archive(capacity=30, window=10**6)
    archive.add_many(with_stray(0.01, 101)[:50] * 40)
    volume, result = archive.hypervolume, archive.add_many(fronts.inverted(300, 3))
    assert result.hypervolume < volume / 100
    assert result.gain > 0


def test_shrinking_fits_the_reference_before_it_evicts():
    stream, archive = with_stray(-1e-9, 400), Archive()
    archive.add_many(stream)
    assert max(archive.reference) > 873
    archive.resize(30)
    assert (max(archive.reference) < 1.2, 100 in archive.ids) == (True, True)
    assert share_of_fitted(archive.points, stream, 30, 1.1) >= 0.98


def test_a_pickle_of_the_second_release_takes_the_rule_from_its_next_candidate():
    archive = pickle.loads((FIXTURES / "second-release" / "distant-reference.pickle").read_bytes())
    assert (len(archive), max(archive.reference) > 873) == (30, True)
    assert archive.hypervolume == pytest.approx(
        moocore.hypervolume(archive.points, ref=archive.reference)
    )
    assert archive.add([0.4, 0.4, 0.4]).outcome == "accepted"
    assert max(archive.reference) < 1.2


@pytest.mark.parametrize("reference", ["follow", "auto"])
@pytest.mark.parametrize("added", [0, 1])
def test_the_largest_models_stay_whatever_their_digits(reference, added):
    sizes = np.geomspace(1e4, 5e6, 300)[SHARES.argsort()]
    archive = Archive(reference, 50)
    archive.add_many([[7e9 + added, 0.2], [70e9 + added, 0.1], *np.c_[sizes, 2 / sizes**0.1]])
    assert (len(archive), archive.ids[:2].tolist()) == (50, [0, 1])


def test_a_late_best_member_gets_room_in_a_full_archive():
    archive = Archive(capacity=20)
    archive.add_many(LINE)
    assert [result.outcome for result in add_singly(archive, [[7e9, -1]])] == ["accepted"]
    archive.add_many(LINE * 0.99)
    assert (len(archive), archive.status().spared) == (20, [300])


@pytest.mark.parametrize("constant", [2e9, 1e12, -2e9])
def test_a_constant_objective_does_not_hold_up_the_warm_up(constant):
    archive = Archive(capacity=50)
    archive.add_many(np.column_stack([LINE, np.full(300, constant)])[:50])
    assert (archive.hypervolume > 0, archive.status().penalties) == (True, 0)


@pytest.mark.parametrize("failures", [49, 1000, 5000])
@pytest.mark.parametrize("failure", [[1e300, 1e300], [1e300, 3], [1e10, 1e10]])
def test_results_count_after_any_run_of_failures(failures, failure):
    archive = Archive(capacity=50)
    archive.add_many([*[failure] * failures, *LINE])
    status = archive.status()
    assert (status.size, status.counts["invalid"], status.penalties) == (50, 0, failures)
    assert max(archive.reference) < 10


def test_penalties_late_in_a_long_warm_up_are_counted():
    archive = Archive(warmup=307)
    archive.add_many([*LINE, *[[0.5, 1e10]] * 7])
    assert (archive.status().penalties, max(archive.reference) < 2) == (7, True)


def test_the_one_accurate_model_is_picked():
    archive = Archive()
    archive.add_many([[1000, 0.9], [1001, 0.899], [6738415, 0.05]])
    assert archive.pick(weights=[0, 1]) == 2


@pytest.mark.parametrize(
    ("shape", "corner", "capacity", "too_distant"),
    [
        (fronts.inverted, [100, 100, 100], 50, [0, 1, 2]),
        (fronts.inverted, [1.1, 100, 100], 50, [1, 2]),
        (fronts.inverted, [1.1, 1.1, 1.1], 50, None),
        (fronts.inverted, [100, 100, 100], 5000, None),
        (fronts.inverted, [100, 100], 50, None),
        (fronts.sphere, [100, 100, 100], 50, None),
        (fronts.linear, [100] * 5, 50, None),
    ],
)
def test_a_distant_reference_is_reported_only_where_it_costs_the_middle(
    shape, corner, capacity, too_distant
):
    stream, archive = shape(2000, len(corner)), Archive(corner, capacity)
    for batch in np.array_split(stream, 20):
        archive.add_many(batch)
        status = archive.status()
    assert status.too_distant == too_distant
    assert ("evicts the middle" in archive._repr_html_()) == bool(too_distant)
    assert (share_of_fitted(archive.points, stream, capacity, 1.1) < 0.95) == bool(too_distant)


def test_the_report_of_a_distant_reference_follows_a_front_that_changes_its_shape(monkeypatch):
    verdicts, judge = [], crowding.crowding_objectives
    monkeypatch.setattr(
        crowding, "crowding_objectives", lambda *front: verdicts.append(0) or judge(*front)
    )
    archive = Archive([100] * 3, 50)
    for batch in np.array_split(fronts.advancing(20_000, 3, 50) + 2, 400):
        archive.add_many(batch)
        assert archive.status().too_distant is None
    assert len(verdicts) < 100
    for step, batch in enumerate(np.array_split(fronts.inverted(40_000, 3), 100)):
        archive.add_many(batch + 1 - step / 1000)
        status = archive.status()
    assert status.too_distant == [0, 1, 2]
