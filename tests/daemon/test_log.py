"""The log of evaluations, and the rebuilds that it allows."""

import math
import pickle

import moocore
import msgpack
import numpy as np
import pytest

from hvarchive import Archive, Client, UnreachableError
from hvarchive.protocol.limits import Limits
from hvarchive.protocol.operations import Role
from hvarchive.store import thinning
from tests.archive.test_following import spreading
from tests.support import fronts
from tests.support.daemon import Daemon
from tests.support.service import Bench

COMPARED = [
    "hypervolume",
    "size",
    "reference",
    "reference_moves",
    "received",
    "counts",
    "penalties",
    "converged",
    "outside",
    "warmup_remaining",
    "capacity",
    "maximize",
]


@pytest.fixture(autouse=True)
def _leave_the_journal_often(monkeypatch):
    monkeypatch.setattr(thinning, "RECENT_BYTES", 500)


def push(bench, points, size=1, **fields):
    for start in range(0, len(points), size):
        rows = np.asarray(points[start : start + size], float).tolist()
        reply = bench.ok("push", points=rows, payloads=[{"of": row} for row in rows], **fields)
    return reply


def read_log(bench, start=0):
    columns = {}
    while start is not None:
        page = bench.ok("evaluations", start=start, limit=70)
        for name in ("ids", "points", "violations", "payloads", "outcomes", "workers", "times"):
            columns.setdefault(name, []).extend(page[name])
        start = page["next"]
    return columns


def assert_is_archive_of(bench, stream, ids, **settings):
    """Both now and after a restart."""
    expected = Archive(**settings)
    expected.add_many(stream[ids], list(ids))
    for _ in range(2):
        snapshot = bench.ok("snapshot")
        assert (snapshot["ids"], snapshot["points"]) == (
            expected.payloads,
            expected.points.tolist(),
        )
        assert snapshot["payloads"] == [{"of": row} for row in snapshot["points"]]
        for name in COMPARED:
            assert snapshot["status"][name] == getattr(expected.status(), name), name
        bench.restart()


def test_every_evaluation_is_logged_with_all_that_is_known_of_it():
    bench = Bench()
    bench.ok("push", points=[[1, 5]], worker="a", payloads=[{"x": 1}])
    bench.now += 5
    rows = [[2, 6], [math.inf, 0], [0, 0], [1, 5]]
    bench.ok("push", points=rows, violations=[0, 0, [2, -1, 1], -4], worker="b")
    for step in range(7):
        bench.ok("push", points=[[9, 9]], payloads=[step])
    bench.ok("remove", member=0)
    bench.restart()
    assert read_log(bench) == {
        "ids": list(range(12)),
        "points": [[1, 5], *rows, *[[9, 9]] * 7],
        "violations": [0, 0, 0, 3, *[0] * 8],
        "payloads": [{"x": 1}, *[None] * 4, *range(7)],
        "outcomes": ["removed", "dominated", "invalid", "infeasible", "duplicate"]
        + ["dominated"] * 7,
        "workers": ["a", *"bbbb", *["unnamed"] * 7],
        "times": [1000, *[1005] * 11],
    }
    assert (read_log(bench, 3)["ids"], read_log(bench, 12)["ids"]) == (list(range(3, 12)), [])


def test_a_refused_or_resent_push_is_not_logged_and_a_reset_empties_the_log():
    bench = Bench({"default": {}})
    for _ in range(2):
        bench.ok("push", points=[[1, 1]], client="c", batch=1)
    bench.refuse_writes()
    assert not bench.ask("push", points=[[2, 2]])["ok"]
    bench.refuse_writes(False)
    assert (read_log(bench)["ids"], bench.status()["log"]["entries"]) == ([0], 1)
    bench.send("reset")
    bench.send("push", points=[[1, 2, 3]])
    bench.settle()
    assert (read_log(bench)["points"], bench.ok("rebuild")["size"]) == ([[1, 2, 3]], 1)
    bench.ok("delete")
    assert bench.database.execute("SELECT count(*) FROM log").fetchone() == (0,)


@pytest.mark.parametrize("reference", ["follow", "auto", [9, 9, 9]])
def test_a_retraction_gives_the_archive_of_the_others_and_can_be_taken_back(reference):
    settings = {"reference": reference, "capacity": 20, "warmup": 10, "window": 40}
    bench, stream = Bench({"default": settings}, slice_effort=30_000), spreading(330, 3)
    stream[3], stream[200] = [-0.5, 7, 7], -9
    push(bench, stream[:150], 1, worker="good")
    push(bench, stream[150:180], 7, worker="bad")
    push(bench, stream[180:300], 40, worker="good")
    assert bench.status()["displacement"]["undo"] == "hvarchive retract 200"

    reply = bench.ok("retract", ids=[3, 200])
    assert (reply["retracted"], reply["replayed"], reply["dropped"]) == (2, 298, 0)
    assert bench.status()["displacement"] is None
    assert_is_archive_of(bench, stream, np.delete(range(300), [3, 200]), **settings)
    assert bench.ok("retract", worker="bad")["retracted"] == 30
    assert push(bench, stream[300:], 30, worker="bad")["first_id"] == 300
    assert_is_archive_of(
        bench, stream, np.delete(range(330), [3, 200, *range(150, 180)]), **settings
    )
    assert (
        read_log(bench)["outcomes"].count("retracted") == bench.status()["log"]["retracted"] == 32
    )

    bench.ok("retract", worker="bad", undo=True)
    bench.ok("retract", ids=[3, 200, 201], undo=True)
    assert_is_archive_of(bench, stream, np.arange(330), **settings)
    assert bench.status()["displacement"]["id"] == 200


def test_a_rebuild_takes_other_settings_and_the_old_flags_still_start_the_daemon():
    flags = {"reference": [2, 2, 2], "capacity": 10, "maximize": False, "ideal": [0, 0, 0]}
    bench, stream = (
        Bench({"default": flags}),
        fronts.sphere(200, 3) * np.linspace(1.5, 1, 200)[:, None],
    )
    push(bench, stream, 50)
    removed = bench.ok("snapshot")["ids"][-1]
    bench.ok("remove", member=removed)
    for changed in (
        {"capacity": "unbounded"},
        {"reference": [1.05] * 3, "capacity": 30},
        {"reference": "follow", "maximize": [True, False, False]},
    ):
        bench.ok("rebuild", **changed)
        bench.restart({"default": flags})
        status = bench.status()
        expected = Archive(
            changed.get("reference", [2] * 3), status["capacity"], status["maximize"]
        )
        expected.add_many(np.delete(stream, removed, axis=0), np.delete(range(200), removed))
        assert bench.ok("snapshot")["ids"] == expected.payloads
        assert (status["hypervolume"], status["received"]) == (expected.hypervolume, 200)
    assert bench.ok("create", settings=flags)["created"] is False
    bench.restart({"default": {"maximize": [True, False, False], "reference": "auto"}})
    bench.ok("retract", ids=[removed])
    bench.ok("retract", ids=[removed], undo=True)
    assert read_log(bench)["outcomes"][removed] == "removed"


def test_a_reference_that_was_derived_on_request_outlasts_a_retraction():
    bench = Bench({"default": {"reference": "auto", "warmup": 2}})
    push(bench, [[0, 1], [1, 0], [-50, 50], [60, -60], [5, 5]])
    bench.ok("set_reference", reference="auto")
    reference = bench.status()["reference"]
    bench.ok("retract", ids=[4])
    assert bench.status()["reference"] == reference
    bench.ok("rebuild", reference="auto")
    assert bench.status()["outside"] == 2


def test_retracting_all_that_is_feasible_shows_the_nearest_miss_again():
    bench = Bench({"default": {}})
    bench.ok("push", points=[[1, 1], [2, 2], [3, 3]], violations=[0, 5, 4], payloads=list("abc"))
    bench.ok("retract", ids=[0])
    least = bench.status()["least_violating"]
    assert least == {"id": 2, "point": [3, 3], "violation": 4, "payload": b"\xa1c"}
    bench.ok("retract", ids=[1, 2])
    bench.restart()
    assert (bench.status()["received"], bench.ok("push", points=[[1, 1]])["first_id"]) == (0, 3)


@pytest.mark.parametrize(
    ("op", "fields", "words"),
    [
        ("retract", {}, "give the ids"),
        ("retract", {"ids": [0], "worker": "w"}, "or else one worker"),
        ("retract", {"ids": [0, 7]}, "no evaluation with the id 7"),
        ("retract", {"ids": [-1]}, "whole numbers from 0"),
        ("retract", {"ids": b"abc"}, "whole numbers from 0"),
        ("retract", {"worker": "typo"}, "hvarchive workers"),
        ("retract", {"ids": [0], "role": Role.PUSH}, "needs the role admin"),
        ("rebuild", {"role": Role.PUSH}, "needs the role admin"),
        ("rebuild", {"reference": [1, 2, 3]}, "there are 2 objectives"),
        ("rebuild", {"reference": "fallow"}, '"follow", "auto"'),
        ("rebuild", {"capacity": 0}, "at least 1"),
        ("rebuild", {"capacity": "unbounded"}, "limit capacity"),
        ("rebuild", {"capacity": 60}, "limit archive_payload_bytes"),
        ("evaluations", {"limit": 0}, "at least 1"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(op, fields, words):
    limits = Limits(capacity=60, archive_payload_bytes=500)
    bench = Bench({"default": {"reference": [2, 2], "capacity": 3}}, limits=limits)
    push(bench, fronts.sphere(70 if "limit" in words else 7, 2))
    before = bench.ok("snapshot")
    assert words in bench.ask(op, **fields)["error"]["message"]
    assert bench.ok("snapshot") == before


def test_a_rebuild_shows_its_progress_and_takes_the_pushes_that_arrive_meanwhile():
    settings = {"reference": [2, 2, 2], "capacity": 15}
    bench, stream = (
        Bench({"default": settings}, slice_effort=1, turn_seconds=0),
        fronts.sphere(92, 3),
    )
    push(bench, stream[:90], 30)
    bench.send("push", points=[stream[90].tolist()], payloads=[{"of": stream[90].tolist()}])
    bench.send("retract", ids=[5], client="admin", batch=1)
    for _ in range(20):
        bench.service.turn()
    bench.replies()
    bench.send("push", points=[stream[91].tolist()], payloads=[{"of": stream[91].tolist()}])
    bench.send("retract", ids=[5], client="admin", batch=1)
    bench.send("status")
    assert bench.replies()[0]["status"]["rebuilding"] == {"done": 0, "total": 91}
    first, pushed, again = bench.settle()
    assert (first == again, first["replayed"], pushed["first_id"]) == (True, 90, 91)
    assert not bench.ask("retract", ids=[6], client="admin", batch=1)["ok"]
    assert bench.status()["rebuilding"] is None
    assert_is_archive_of(bench, stream, np.delete(range(92), 5), **settings)


@pytest.mark.parametrize("size", [1, 25, 1000])
def test_a_full_log_drops_what_matters_least_and_says_so(size):
    bench = Bench(
        {"default": {"reference": [9] * 3, "capacity": 20}}, limits=Limits(log_bytes=20_000)
    )
    stream = fronts.sphere(1000, 3) + (np.arange(1000) % 4 > 0)[:, None]
    outcomes = Archive([9] * 3, 20).add_many(stream).outcomes
    for start in range(0, 1000, size):
        push(bench, stream[start : start + size], size)
        assert bench.status()["log"]["bytes"] <= 20_000
    bench.restart()
    bench.store.check_logs()
    figures, kept, members = bench.status()["log"], read_log(bench), bench.ok("snapshot")["ids"]
    assert figures["entries"] == len(kept["ids"]) == 1000 - figures["dropped"] < 400
    assert set(np.flatnonzero(outcomes == "accepted")) <= set(kept["ids"])
    assert kept["payloads"] == [{"of": row} for row in stream[kept["ids"]].tolist()]
    assert kept["ids"][-25:] == list(range(975, 1000)), "the newest stay whole"

    push(bench, [[0, 0, 0]])
    reply = bench.ok("retract", ids=[1000])
    assert (reply["dropped"] > 0, bench.ok("snapshot")["ids"]) == (True, members)
    assert bench.status()["received"] == 1000
    gone = min(set(range(1000)) - set(kept["ids"]))
    assert "no evaluation with the id" in bench.ask("retract", ids=[gone])["error"]["message"]


def test_a_log_too_small_for_the_members_still_keeps_its_bound_and_the_members():
    bench = Bench({"default": {"reference": [9] * 3}}, limits=Limits(log_bytes=3000))
    push(bench, fronts.sphere(300, 3), 10)
    assert 0 < bench.status()["log"]["bytes"] <= 3000
    reply = bench.ok("rebuild", reference=[5] * 3)
    assert (reply["size"], reply["dropped"] > 250) == (300, True)
    assert len(set(map(str, bench.ok("snapshot")["payloads"]))) == 300


def test_with_no_log_a_rebuild_starts_from_the_members():
    bench = Bench(limits=Limits(log_bytes=0))
    push(bench, [[1, 5], [5, 1], [6, 6], [3, 3]])
    assert (read_log(bench)["ids"], bench.status()["log"]["dropped"]) == ([], 4)
    reply = bench.ok("retract", ids=[3])
    assert (reply["size"], reply["dropped"], bench.status()["received"]) == (2, 4, 3)


def test_damage_to_the_log_is_named_when_read_and_never_stops_the_pushes(caplog):
    bench = Bench(limits=Limits(log_bytes=4000))
    push(bench, [[1, 5], [5, 1]], size=2)
    bench.database.execute("UPDATE log SET payloads = zeroblob(length(payloads))")
    assert "fails its checksum" in bench.ask("evaluations")["error"]["message"]
    push(bench, [[9, 9]] * 40)
    assert "dropping 2 damaged" in caplog.text
    assert read_log(bench)["ids"][-3:] == [39, 40, 41]


@pytest.mark.parametrize("log_bytes", [0, 10**6])
def test_after_a_move_the_history_is_one_line_under_the_present_reference(log_bytes):
    settings = {"capacity": 30, "warmup": 5}
    bench = Bench({"default": settings}, limits=Limits(log_bytes=log_bytes))
    stream, twin, earlier_fronts, gains = spreading(900, 3), Archive(**settings), {}, 0
    for count, point in enumerate(stream, 1):
        reply, expected = push(bench, [point], worker="w"), twin.add_many([point])
        assert reply["gain"] == pytest.approx(expected.gain, abs=1e-12)
        earlier_fronts[count], gains = twin.points, gains + expected.gain
        if count % 400 == 0:
            bench.restart()
    history, status = bench.ok("history"), bench.status()
    measured = [
        moocore.hypervolume(earlier_fronts[count], ref=status["reference"]) if count >= 5 else 0
        for count in history["evaluations"]
    ]
    assert history["hypervolume"] == pytest.approx(measured, rel=1e-12)
    assert (history["hypervolume"] == sorted(history["hypervolume"]), len(measured) > 100) == (
        True,
        True,
    )
    assert [(each["stretch"], each["reference"]) for each in history["stretches"]] == [
        (0, status["reference"])
    ]
    assert bench.ok("workers")["workers"][0]["gain"] == pytest.approx(gains)
    assert bench.updates()[-1]["status"]["reference_moves"] == status["reference_moves"] > 10


def test_a_push_just_after_a_move_is_stored_whole_or_not_at_all():
    bench = Bench({"default": {"warmup": 2}})
    push(bench, [[0, 8], [4, 0]])
    commit, stored = bench.store.commit, []

    def commit_and_count(changes):
        commit(changes)
        stored.extend((each.records["state"][0][0], each.logged) for each in changes)

    bench.store.commit = commit_and_count
    bench.send("push", points=[[-1, 50]])
    bench.send("push", points=[[1, 1]], violations=[1])
    bench.settle()
    assert [(next_id, logged.block.end_id) for next_id, logged in stored] == [(3, 3), (4, 4)]


def test_a_move_alone_is_no_improvement():
    bench = Bench({"default": {"capacity": 2, "warmup": 2}})
    push(bench, [[0, 8], [4, 0]])
    bench.now += 60
    assert push(bench, [[-1, 50]])["gain"] == 0
    assert (bench.status()["improved_at"], bench.status()["reference_moves"]) == (1000, 1)


@pytest.mark.parametrize(("made", "asked"), [("auto", {}), ("follow", {"reference": "auto"})])
def test_auto_and_follow_count_as_the_same_setting(made, asked):
    bench = Bench({"default": {"reference": made}})
    bench.restart({"default": asked or {"reference": "follow"}})
    assert bench.ok("create", settings=asked)["status"]["reference_mode"] == made


def test_the_log_keeps_each_constraints_own_value(tmp_path):
    with Daemon(tmp_path) as daemon, daemon.client() as client:
        assert client.evaluations().constraints.shape == (0, 0)
        client.push([[1, 2]], violations=[0.5])
        assert client.evaluations().constraints.shape == (1, 0)
        client.push([[1, 2], [2, 1]], violations=np.array([[-1, -2], [3, -4]]))
        client.push([[1, 2], [2, 1], [3, 3]], violations=[[-5], 0, np.ones(1001)])
        client.submit([0, 9], violation=[1, 2, -3])
        client.flush()
        daemon.ask(msgpack.packb({"v": 1, "op": "push", "points": [[9, 0]], "violations": [[-6]]}))
        daemon.stop()
        with pytest.raises(UnreachableError) as failure:
            Client(daemon.endpoint, timeout=0.05).push([[5, 5]], violations=[[7, -8]])
        unsent = pickle.loads(pickle.dumps(failure.value.unsent))
        daemon.start()
        assert unsent.violations == [7]
        client.push(unsent.points, unsent.payloads, unsent.violations)
        log, none = client.evaluations(), math.nan
        listed = msgpack.unpackb(daemon.ask(msgpack.packb({"v": 1, "op": "evaluations"})))
        assert client.evaluations(2, 1).constraints.tolist() == [[3, -4]]
    vectors = [None, [-1, -2], [3, -4], [-5], None, None, [1, 2, -3], [-6], [7, -8]]
    assert listed["constraints"] == vectors
    padded = [[*(each or ()), none, none, none][:3] for each in vectors]
    np.testing.assert_array_equal(log.constraints, padded)
    assert log.violations.tolist() == [0.5, 0, 3, 0, 0, 1001, 3, 0, 7]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(log)).constraints, padded)
