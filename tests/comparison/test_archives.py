import moocore
import numpy as np
import pytest

from hvarchive import InputError, UnreachableError
from tests.support.daemon import Daemon

SETTINGS = {"names": ["cost", "yield"], "maximize": "yield"}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("runs"), "--log-size", "1MiB") as running:
        yield running


@pytest.fixture
def runs(compare, daemon):
    def measured(*arguments):
        result = compare(*arguments, "--connect", daemon.endpoint)
        return result, [(run["evaluations"], run["hypervolume"]) for run in result["runs"]]

    return measured


def test_the_log_is_measured_without_what_does_not_count(runs, daemon, write):
    with daemon.client("seed-1") as client:
        client.create([10, 0], capacity=1, **SETTINGS)
        client.push([[0, 50]])
        client.reset()
        wrong = client.push([[0, 99], [0, 98], [np.nan, 1]], violations=[0, 1, 0]).ids[0]
        client.retract([wrong])
        client.remove(client.push([[0, 97]]).ids[0])
        client.push([[5, 6], [1, 1]])
    with daemon.client("seed-2") as client:
        client.create([0, 10], names=["yield", "cost"], maximize="yield")
        client.push([[6, 5]])
    result, figures = runs("seeds=seed-*")
    assert (result["reference"], figures) == ([10, 0], [(5, 34), (1, 30)])
    assert [runs("seed-1", "--evaluations", count)[1] for count in (3, 4)] == [[(3, 0)], [(4, 30)]]

    write("seed-1", [[6, "a", 5]], "yield,alloy,cost")
    assert runs("seed-1", "archive:seed-1", "-r", "20,0")[1] == [(5, 94), (1, 90)]


def test_a_thinned_log_keeps_its_evaluations_in_place(runs, daemon):
    points = np.random.default_rng(1).random((70_000, 2))
    with daemon.client("long") as client:
        client.create([1, 1])
        client.push(points)
        assert client.status().log["dropped"] > 5_000
    for count in (300, 5_000, 70_000):
        result, figures = runs("long", "--evaluations", count)
        expected = moocore.hypervolume(points[:count], ref=[1, 1])
        assert figures == [(count, pytest.approx(expected, rel=1e-12))]
        assert "may be too low: archive long" in result["notes"][0]


def test_without_a_log_the_members_count(compare, tmp_path):
    with Daemon(tmp_path / "daemon", "--log-size", "0", "-r", "4 4") as daemon:
        with daemon.client() as client:
            client.push([[3, 3], [1, 3], [2, 1], [3, 2]])
        result = compare("default", "--connect", daemon.endpoint)
    assert [(run["evaluations"], run["hypervolume"]) for run in result["runs"]] == [(4, 7)]
    assert "lack 4 evaluations" in result["notes"][0]
    with pytest.raises(UnreachableError, match=r"no file matches typo\.csv, and "):
        compare("typo.csv", "--connect", daemon.endpoint, "--timeout", 0.1)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["up", "down"], "archive down has the directions min,min, but archive up has min,max"),
        (["down", "--maximize", "yield"], "but --maximize has min,max"),
        (["up", "wing"], "objectives drag, lift, but archive up has cost, yield"),
        (["up", "-r", "1,2,3"], "3 values, but the runs have 2"),
        (["up", "default"], "archive default has no evaluations"),
        (["upp"], "no archive matches upp. The daemon has default"),
    ],
)
def test_runs_that_do_not_compare_are_refused(runs, daemon, arguments, complaint):
    kinds = {
        "up": {},
        "down": {"maximize": False},
        "wing": {"names": ["drag", "lift"], "maximize": False},
    }
    for name, changes in kinds.items():
        with daemon.client(name) as client:
            client.create(**SETTINGS | changes)
            client.push([[1, 2]])
    with pytest.raises(InputError, match=complaint):
        runs(*arguments)
