"""Every exact engine follows the rules member for member, and rounds every figure correctly."""

import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvarchive import Archive
from tests.support.oracle import OracleArchive, volume

ENGINES = {"local": {"engine": "local"}, "sweep": {"engine": "sweep"}, "exact": {"exact": True}}


@st.composite
def tied_points(draw, objectives):
    """Whole numbers near a plane that the reference box cuts, so most points compete."""
    head = draw(st.lists(st.integers(0, 6), min_size=objectives - 1, max_size=objectives - 1))
    last = 3 * objectives - sum(head) - draw(st.sampled_from([0, 0, 0, 0, 1, 2, 3]))
    return (*head, last)


def steps(objectives):
    add = st.tuples(st.just("add"), tied_points(objectives))
    others = st.one_of(
        st.tuples(st.just("remove"), st.integers(0, 20)),
        st.tuples(st.just("resize"), st.none() | st.integers(1, 8)),
        st.tuples(st.sampled_from(["inspect", "restore"]), st.none()),
        st.tuples(st.just("improvement"), tied_points(objectives)),
    )
    step = st.integers(0, 5).flatmap(lambda pick: add if pick else others)
    return st.lists(step, min_size=15, max_size=50)


def follow(archive, oracle, script, scale, rounding):
    for action, argument in script:
        if action == "add":
            point, before = [value * scale for value in argument], archive.hypervolume
            had = set(oracle.members)
            result = archive.add(point)
            assert result.outcome == oracle.add(point)
            assert set(result.removed) == had - set(oracle.members)
            assert archive.hypervolume >= before or oracle.keep_extremes
        elif action == "remove" and oracle.members:
            member_id = list(oracle.members)[argument % len(oracle.members)]
            archive.remove(member_id)
            del oracle.members[member_id]
        elif action == "resize":
            archive.resize(argument)
            oracle.resize(argument)
        elif action == "restore":
            archive = pickle.loads(pickle.dumps(archive))
        elif action == "improvement":
            point = [value * scale for value in argument]
            joined = volume([*oracle.members.values(), point], oracle.reference)
            assert archive.improvement([point])[0] == rounding(joined - oracle.hypervolume)
        elif action == "inspect":
            expected = [rounding(oracle.contribution(member)) for member in oracle.members]
            assert archive.contributions.tolist() == expected
        assert archive.ids.tolist() == list(oracle.members)
        assert archive.hypervolume == rounding(oracle.hypervolume)
    assert list(map(tuple, archive.points.tolist())) == list(oracle.members.values())
    archive.verify()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 5])
@settings(max_examples=60)
@given(data=st.data(), capacity=st.integers(1, 8), keep=st.booleans(), edge=st.integers(5, 9))
def test_tie_heavy_integer_streams(engine, objectives, data, capacity, keep, edge):
    reference = [edge] * objectives
    archive = Archive(reference, capacity, keep_extremes=keep, **ENGINES[engine])
    oracle = OracleArchive(reference, capacity, keep)
    follow(archive, oracle, data.draw(steps(objectives)), 1, lambda value: value)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("objectives", [2, 3, 4])
@settings(max_examples=25)
@given(data=st.data(), capacity=st.integers(2, 7))
def test_decimal_grids_whose_ties_differ_in_the_last_digit(engine, objectives, data, capacity):
    reference = [4.1] * objectives
    rounding = (lambda value: value) if engine == "exact" else float
    archive = Archive(reference, capacity, **ENGINES[engine])
    oracle = OracleArchive(reference, capacity, rounding=rounding)
    follow(archive, oracle, data.draw(steps(objectives)), 0.1, rounding)
