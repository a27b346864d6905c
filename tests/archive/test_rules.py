"""The archive's rules, one by one, as a user meets them."""

import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from hvarchive import Archive, InputError, VerificationError
from hvarchive.archive.recording import ChangeRecordingArchive
from tests.support import fronts, oracle

on_both_engines = pytest.mark.parametrize("engine", ["local", "sweep"])


@on_both_engines
def test_every_outcome_in_one_batch(engine):
    archive = Archive([10, 10], 2, engine=engine)
    rows = [[2, 6], [math.nan, 1], [6, 2], [2, 6], [3, 7], [1, 9.9], [0, 0], [-1e200, -1e200]]
    rows += [[0, math.inf], [0, 0]]
    result = archive.add_many(rows, violations=[0, 0, -1, 0, 0, 0, 0.5, 0, 1, math.nan])
    assert result.outcomes == [
        *["accepted", "invalid", "accepted", "duplicate", "dominated"],
        *["crowded", "infeasible", "invalid", "invalid", "invalid"],
    ]
    assert result.reasons.keys() == {1, 7, 8, 9}
    assert result.reasons[1] == "objective 1 is NaN"
    assert "overflow" in result.reasons[7]
    assert result.reasons[8] == "objective 2 is infinite"
    assert "violation" in result.reasons[9]
    assert (result.hypervolume, result.gain, result.ids.tolist()) == (48, 48, list(range(10)))
    assert archive.status().counts == {
        **{"accepted": 2, "crowded": 1, "dominated": 1},
        **{"duplicate": 1, "infeasible": 1, "invalid": 4},
    }


def test_outcomes_compare_as_a_list_and_as_a_mask():
    outcomes = Archive([9, 9]).add_many([[1, 2], [1, 2], [2, 1]]).outcomes
    assert (outcomes == "accepted").tolist() == [True, False, True]
    assert (outcomes != "accepted").tolist() == [False, True, False]
    assert outcomes != ["accepted"]
    assert (outcomes[-1], outcomes[1:], outcomes.count("duplicate")) == (
        "accepted",
        ["duplicate", "accepted"],
        1,
    )
    assert np.asarray(outcomes).tolist() == outcomes.tolist()


@on_both_engines
def test_a_sum_of_volumes_that_would_overflow_is_invalid(engine):
    archive = Archive([0, 0], engine=engine)
    result = archive.add_many([[-1e308, -1], [-1, -1e308], [-2, -2]])
    assert result.outcomes == ["accepted", "invalid", "accepted"]
    assert archive.hypervolume == 1e308


@on_both_engines
def test_outsiders_stay_until_room_is_needed_and_the_farthest_goes_first(engine):
    archive = Archive([10, 10], 4, engine=engine)
    archive.add_many([[10, 3], [0, 1e308], [1e200, 0], [2, 13]])
    status = archive.status()
    assert (status.hypervolume, status.outside, status.outside_by_objective) == (0, 4, [2, 2])
    removed = [archive.add([4 + step, 9 - step]).removed for step in range(4)]
    assert removed == [(1,), (2,), (3,), (0,)]
    assert archive.status().outside == 0


@on_both_engines
def test_removing_a_giant_leaves_the_small_rest_exact(engine):
    archive = Archive([1, 1], engine=engine)
    archive.add_many([[0.1, 0.3], [-1e40 / 3, 0.7], [0.3, 0.1]])
    archive = pickle.loads(pickle.dumps(archive))
    archive.remove(1)
    assert archive.hypervolume == float(oracle.volume(archive.points.tolist(), [1, 1]))


def test_a_million_replacements_leave_no_drift():
    archive = Archive([1.1] * 3, 2)
    shrinking = np.linspace(1, 0.5, 1_000_000)[:, None] * np.tile(fronts.sphere(2, 3), (500_000, 1))
    assert archive.add_many(shrinking).outcomes.count("accepted") == 1_000_000
    assert archive.hypervolume == float(oracle.volume(archive.points.tolist(), [1.1] * 3))


@pytest.mark.parametrize("settings", [{}, {"reference": "auto", "warmup": 17}, {"window": 9}])
def test_a_batch_equals_its_points_sent_singly(settings):
    settings = {"reference": [1.1, -0.1, 1.1], "maximize": [False, True, False]} | settings
    stream = np.round(fronts.advancing(400, 3, 200), 1)
    stream[5::31, 1] = math.nan
    violations = (np.arange(400) % 11 < 2) * 1.0
    together, singly = Archive(capacity=8, **settings), Archive(capacity=8, **settings)
    outcomes = together.add_many(stream, range(400), violations).outcomes
    assert outcomes == [
        singly.add(point, row, violations.item(row)).outcome for row, point in enumerate(stream)
    ]
    assert together.status() == singly.status()
    assert together.payloads == singly.payloads == together.ids.tolist()


def test_the_callers_arrays_are_neither_changed_nor_kept():
    reference, points, vectors = np.array([0.0, 0]), np.array([[1.0, 2], [2, 1]]), np.eye(2)
    archive = Archive(reference, maximize=True)
    archive.add_many(points, vectors)
    archive.add(points[0] + [-0.5, 1], vectors[0])
    assert points.tolist() == [[1, 2], [2, 1]]
    for array in (reference, points, vectors, archive.points, archive.ids):
        array[...] = 7
    assert archive.points.tolist() == [[1, 2], [2, 1], [0.5, 3]]
    assert np.array(archive.payloads).tolist() == [[1, 0], [0, 1], [1, 0]]
    assert (archive.ids.tolist(), archive.reference) == ([0, 1, 2], (0, 0))


@pytest.mark.parametrize(
    "points",
    [
        np.array([[1, 2], [2, 1]], dtype=np.uint8),
        np.asfortranarray([[1, 2], [2, 1]], dtype=">f4"),
        np.array([[1.0, 9, 2], [2, 9, 1]])[:, ::2],
        [(np.float32(1), np.int64(2)), np.array([2, 1])],
        [[Fraction(1), Decimal(2)], [2, True]],
        [{"b": 2, "a": 1}, {"a": 2, "b": 1}],
    ],
)
def test_forms_of_input(points):
    together, singly = (Archive([0, 0], maximize=True, names=["a", "b"]) for _ in range(2))
    together.add_many(point for point in points)
    assert together.add_many(points).outcomes == ["duplicate"] * 2
    for point in points:
        singly.add(point)
    assert together.points.tolist() == singly.points.tolist() == [[1, 2], [2, 1]]


def test_a_data_frame_is_read_by_name():
    import pandas as pd

    archive = Archive([9, 9], names=["a", "b"])
    archive.add_many(pd.DataFrame({"note": ["x"], "b": [2], "a": [1]}))
    assert archive.points.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [2, 1], [1, 2, 3]],), "row 2 has 3 values, but there are 2"),
        ((np.ones((2, 3)),), "row 0 has 3 values"),
        (([[1, 2], [2, "1"]],), "row 1 must be a number, not '1'"),
        (([[1, 2], [2, None]],), "row 1 must be a number, not None"),
        (([[1, 2j]],), "row 0 must be a number"),
        (([[1, 2], 3],), "row 1 must be a list"),
        (([[1, 2], {1, 2}],), "row 1 must be a list"),
        ((np.ones((2, 2, 2)),), "row 0 must be a number"),
        (([{"a": 1, "b": 2}],), "have no names"),
        (("12",), "rows of numbers"),
        ((None,), "rows of numbers"),
        (([[1, 2], [2, 1]], ["one"]), "1 payloads for 2 points"),
        (([[1, 2], [2, 1]], "ab"), "one entry per point"),
        (([[1, 2], [2, 1]], None, [0]), "1 violations for 2 points"),
        (([[1, 2], [2, 1]], None, [0, "no"]), "violation of row 1"),
    ],
)
def test_bad_input_refuses_the_whole_call(arguments, message):
    archive = Archive([9, 9])
    with pytest.raises(InputError, match=message):
        archive.add_many(*arguments)
    assert archive.status().received == len(archive) == 0


@pytest.mark.parametrize("point", [[1], [1, 2, 3], ["1", "2"], [[1, 2]], None, np.ones((2, 2)), 3])
def test_a_bad_single_point_is_refused(point):
    archive = Archive([9, 9])
    with pytest.raises(InputError, match="row 0"):
        archive.add(point)
    assert archive.status().received == 0


def test_numbers_beyond_a_double_and_masked_values_are_invalid():
    archive = Archive([9, 9])
    assert archive.add([10**400, 1]).reason == "objective 1 is infinite"
    assert archive.add_many(np.ma.array([[1, 2]], mask=[[0, 1]])).outcomes == ["invalid"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reference": [1, math.inf]}, "reference must be one finite number"),
        ({"reference": "1 1"}, "reference must be"),
        ({"reference": []}, "reference must be"),
        ({"reference": [1] * 32}, "limit is 1 to 31"),
        ({"capacity": 0}, "capacity must be a whole number of at least 1"),
        ({"capacity": 2.5}, "capacity must be"),
        ({"capacity": 10**30}, "capacity may be at most"),
        ({"maximize": [True]}, "reference has 2, maximize has 1"),
        ({"maximize": "no"}, "maximize must be true or false"),
        ({"names": ["a", "a"]}, "names must be"),
        ({"ideal": [0, 2]}, "ideal must be better"),
        ({"engine": "fast"}, "engine must be one of"),
        ({"engine": "local", "exact": True}, "needs the sweep engine"),
        ({"window": 0}, "window must be"),
        ({"target": math.nan}, "target must be"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        Archive(**{"reference": [1, 1]} | settings)


@pytest.mark.parametrize("member_id", [1, 2, 10**30])
def test_removing_what_is_no_member_is_refused(member_id):
    archive = Archive([9, 9])
    archive.add_many([[1, 1], [2, 2]])
    with pytest.raises(InputError, match=f"no member has the id {member_id}"):
        archive.remove(member_id)


def test_exact_fractions_tell_apart_what_doubles_cannot():
    third, speck = Fraction(1, 3), Fraction(1, 10**400)
    archive = Archive([1, 1], exact=True)
    archive.add_many([[third, third], [third - speck, third + speck]])
    assert archive.hypervolume == Fraction(4, 9) + speck * (2 * third - speck)
    assert archive.add([math.nan, 0]).outcome == "invalid"
    archive.verify()


def test_threads_may_share_an_archive():
    archive, stream = Archive([1.1] * 4, 50), fronts.sphere(4000, 4)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(archive.add_many, np.split(stream, 40)))
    assert sorted(result.first_id for result in results) == list(range(0, 4000, 100))
    archive.verify()


def test_a_copy_goes_its_own_way():
    archive = Archive([9, 9])
    archive.add([1, 2], "kept")
    twin = copy.copy(archive)
    twin.add([0, 0])
    assert (archive.payloads, archive.status().received, twin.ids.tolist()) == (["kept"], 1, [1])


@on_both_engines
def test_verify_notices_a_wrong_value_and_a_dominated_member(engine):
    archive = ChangeRecordingArchive([9, 9], engine=engine)
    archive.add_many([[1, 2], [2, 1]])
    progress, members = archive.state.progress(), archive.members()
    drifted = progress | {"engine_state": [63 * (1 + 1e-11), 0.0, 63.0]}
    with pytest.raises(VerificationError, match=r"fresh computation gives 63\.0"):
        ChangeRecordingArchive.restore(archive.settings, drifted, members).verify()
    members.points[1] = [3, 3]
    with pytest.raises(VerificationError, match="member 1 is dominated"):
        ChangeRecordingArchive.restore(archive.settings, progress, members).verify()


def test_verify_allows_for_the_few_digits_of_subnormal_volumes():
    archive = Archive([1.1e-107] * 3, 20)
    for part in np.array_split(fronts.advancing(300, 3, 20) * 1e-107, 10):
        archive.add_many(part)
        archive.verify()
    assert 0 < archive.hypervolume < 1e-320
