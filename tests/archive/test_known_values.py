"""Small streams of the kinds that have broken other libraries, with exactly computed answers."""

import sys

import pytest

from hvarchive import Archive, contributions, hypervolume

LARGEST = sys.float_info.max


def case(name, settings, stream, kept, shares, value):
    """`kept` lists the rows of the stream that end as members, and `shares` their contributions."""
    return pytest.param(settings, stream, kept, shares, value, id=name)


CASES = [
    case(
        "repeated coordinates",
        {"reference": [1, 1, 1]},
        [[0.5, 0.5, 0.1], [0.4, 0.5, 0.2], [0.3, 0.5, 0.3], [0.2, 0.5, 0.4], [0.1, 0.1, 0.5]],
        [0, 1, 2, 3, 4],
        [0.025, 0.005, 0.005, 0.005, 0.205],
        0.535,
    ),
    case(
        "duplicates, maximised",
        {"reference": [-1, -1], "maximize": True},
        [[1, 2], [0, 0], [2, 1], [1, 2], [0, 0], [2, 1], [1, 2], [0, 0], [2, 1]],
        [0, 2],
        [2.0, 2.0],
        8.0,
    ),
    case(
        "weak dominance: one equal value",
        {"reference": [7, 8.5]},
        [[6, 6.5], [5, 7], [4, 6.5], [3, 7.5], [2, 7.5]],
        [2, 4],
        [3.0, 2.0],
        8.0,
    ),
    case(
        "three-way tie: the newest goes",
        {"reference": [3, 3], "capacity": 2},
        [[2, 0], [1, 1], [0, 2]],
        [0, 1],
        [1.0, 2.0],
        5.0,
    ),
    case(
        "members on the reference count zero",
        {"reference": [2, 2]},
        [[2, 0], [1, 1], [0, 2]],
        [0, 1, 2],
        [0.0, 1.0, 0.0],
        1.0,
    ),
    case(
        "one objective",
        {"reference": [1]},
        [[0.5], [0.6], [0.3], [0.1], [0.0], [0.9]],
        [4],
        [1.0],
        1.0,
    ),
    case(
        "mixed directions",
        {"reference": [0, 600], "maximize": [True, False]},
        [[10, 300], [30, 400], [47, 590], [20, 450]],
        [0, 1, 2],
        [1000.0, 3800.0, 170.0],
        7170.0,
    ),
    case(
        "integer input, no hidden normalisation",
        {"reference": [34, 152, 34]},
        [
            [27, 145, 27],
            [28, 144, 28],
            [29, 143, 29],
            [30, 142, 30],
            [31, 141, 31],
            [33, 140, 33],
            [26, 151, 26],
            [28, 150, 26],
        ],
        [0, 1, 2, 3, 4, 5, 6, 7],
        [72.0, 11.0, 9.0, 7.0, 8.0, 1.0, 9.0, 6.0],
        451.0,
    ),
    case(
        "negative values with a zero reference",
        {"reference": [0, 0, 0]},
        [[-1, -2, -3], [-3, -2, -1], [-2, -2, -2]],
        [0, 1, 2],
        [2.0, 2.0, 2.0],
        12.0,
    ),
    case(
        "penalty value at the largest double",
        {"reference": [10, 10]},
        [[LARGEST, LARGEST], [4, 5], [1, LARGEST]],
        [1, 2],
        [30.0, 0.0],
        30.0,
    ),
    case(
        "tiny contributions still order evictions",
        {"reference": [1, 1, 1, 1], "capacity": 2},
        [
            [0.5, 0.5, 0.5, 0.5],
            [0.4999999990686774, 0.5000009536743164, 0.5, 0.5],
            [0.5000009536743164, 0.49999999976716936, 0.5, 0.5],
        ],
        [1, 2],
        [1.19325477276888e-07, 1.19238165952051e-07],
        0.0625000001452915,
    ),
    case(
        "a later member may be worse than an evicted one",
        {"reference": [10, 10], "capacity": 2},
        [[1, 9], [4, 5], [7, 2], [3, 2], [2, 9]],
        [3, 4],
        [49.0, 1.0],
        57.0,
    ),
    case(
        "a new extreme can be the least contributor",
        {"reference": [10, 10], "capacity": 3},
        [[2, 6], [4, 4], [6, 2], [1, 9]],
        [0, 1, 2],
        [8.0, 4.0, 8.0],
        52.0,
    ),
    case(
        "the paper's convention: maximise from the origin",
        {"reference": [0, 0, 0], "maximize": True},
        [[1, 2, 3], [3, 2, 1], [2, 3, 2], [1, 1, 1]],
        [0, 1, 2],
        [2.0, 2.0, 6.0],
        16.0,
    ),
    case("nothing yet", {"reference": [1, 1]}, [], [], [], 0.0),
]
every_case = pytest.mark.parametrize(("settings", "stream", "kept", "shares", "value"), CASES)


def close(expected):
    return pytest.approx(expected, rel=1e-14, abs=0)


@every_case
@pytest.mark.parametrize("engine", [{"engine": "local"}, {"engine": "sweep"}, {"exact": True}])
@pytest.mark.parametrize("singly", [True, False])
def test_archive(settings, stream, kept, shares, value, engine, singly):
    archive = Archive(**settings, **engine)
    if singly:
        for point in stream:
            archive.add(point)
    else:
        archive.add_many(stream)
    assert archive.ids.tolist() == kept
    assert archive.points.tolist() == [stream[row] for row in kept]
    assert list(map(float, archive.contributions)) == close(shares)
    assert float(archive.hypervolume) == close(value)
    archive.verify()


@every_case
def test_whole_set(settings, stream, kept, shares, value):
    members = [stream[row] for row in kept]
    arguments = settings["reference"], settings.get("maximize", False)
    assert hypervolume(members, *arguments) == close(value)
    assert contributions(members, *arguments).tolist() == close(shares)
