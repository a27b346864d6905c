"""Each batch counts once, and what was acknowledged is what a restart finds."""

import struct

import numpy as np
import pytest

from hvarchive import Archive, InputError, StorageError
from hvarchive.archive.state import ArchiveState
from hvarchive.daemon.requests.service import RECHECK_SECONDS
from hvarchive.protocol.arrays import pack_ids
from hvarchive.protocol.limits import Limits
from hvarchive.store.journal import Change
from hvarchive.store.store import FOLD_AT_COMMITS
from tests.support.service import PLANE, Bench


def numbered(bench, batch, oldest=None, client="w"):
    point = [batch, 9 - batch]
    return bench.ask("push", client=client, batch=batch, oldest=oldest, points=[point])


def lasting(status):
    return {name: value for name, value in status.items() if name != "push_latency"}


def test_a_resend_gets_the_first_answer_even_after_a_crash():
    bench = Bench()
    first = [numbered(bench, batch, 1) for batch in (1, 2, 3)]
    bench.restart()
    assert [numbered(bench, batch, 1) for batch in (3, 1, 2)] == [first[2], first[0], first[1]]
    assert bench.status()["received"] == 3


def test_batches_that_overtake_wait_their_turn():
    bench = Bench()
    assert numbered(bench, 2, 1)["error"]["code"] == "out_of_order"
    assert [numbered(bench, batch, 1)["first_id"] for batch in (1, 2)] == [0, 1]
    assert numbered(bench, 4, 3)["error"]["code"] == "out_of_order"
    assert numbered(bench, 4, 4)["ok"]
    assert numbered(bench, 3, 3)["error"]["code"] == "stale"
    assert bench.status()["received"] == 3


def test_a_number_used_again_for_other_points_is_refused():
    bench = Bench()
    numbered(bench, 1)
    reply = bench.ask("push", client="w", batch=1, points=[[2, 2]])
    assert "new client id" in reply["error"]["message"]


def test_a_resent_reset_or_delete_spares_what_came_after():
    bench = Bench()
    bench.ok("reset", client="admin", batch=1)
    numbered(bench, 1)
    bench.ok("reset", client="admin", batch=1)
    status = bench.status()
    assert (status["size"], status["stretch"]) == (1, 1)
    assert bench.ok("delete", uid=status["uid"])["deleted"]
    bench.ok("create")
    assert not bench.ok("delete", uid=status["uid"])["deleted"]


def test_the_idlest_client_is_forgotten_first():
    bench = Bench(limits=Limits(clients=2))
    for client, batch in [("a", 1), ("b", 1), ("a", 2), ("c", 1)]:
        bench.now += 1
        numbered(bench, batch, client=client)
    bench.restart()
    assert numbered(bench, 2, client="a")["first_id"] == 2
    assert numbered(bench, 1, client="b")["first_id"] == 4


def test_waiting_requests_share_a_commit_and_are_answered_after_it():
    bench = Bench()
    before = bench.store.commits
    for step in range(32):
        bench.send("push", points=[[step / 4, 9 - step / 4]])
    bench.send("status")
    assert [reply["status"]["received"] for reply in bench.replies()] == [0]
    assert len(bench.settle()) == 32
    assert bench.store.commits - before == 1


def test_a_failed_commit_refuses_changes_and_reads_go_on():
    bench = Bench()
    numbered(bench, 1)
    before = lasting(bench.status())
    bench.refuse_writes()
    bench.send("push", client="w", batch=2, points=[[0, 0]])
    bench.send("snapshot")
    refused, snapshot = bench.settle()
    assert refused["error"]["code"] == "storage"
    assert (snapshot["points"], lasting(bench.status())) == ([[1, 8]], before)
    for op, fields in [("resize", {"capacity": 5}), ("create", {"archive": "b"}), ("delete", {})]:
        assert bench.ask(op, **fields)["error"]["code"] == "storage"
    assert [lasting(status) for status in bench.ok("archives")["archives"]] == [before]
    assert len(bench.updates()) == 1
    bench.refuse_writes(False)
    assert numbered(bench, 2)["first_id"] == 1


def test_a_batch_that_fails_halfway_is_undone_and_spares_its_neighbours(monkeypatch):
    def add_slice(archive, batch, effort):
        if batch.done == 2:
            raise MemoryError
        return real_add_slice(archive, batch, 1)

    real_add_slice = ArchiveState.add_slice
    monkeypatch.setattr(ArchiveState, "add_slice", add_slice)
    bench = Bench()
    bench.send("push", id=1, points=[[1, 2]])
    bench.send("push", id=2, points=[[0, 0], [-1, -1], [-2, -2]])
    bench.send("push", id=3, points=[[2, 1]])
    replies = {reply["id"]: reply for reply in bench.settle()}
    assert "MemoryError" in replies[2]["error"]["message"]
    assert (replies[1]["first_id"], replies[3]["first_id"]) == (0, 1)
    assert bench.ok("snapshot")["points"] == [[1, 2], [2, 1]]


def test_a_reset_lets_the_next_point_give_another_number_of_objectives():
    bench = Bench({"default": {"warmup": 1}})
    bench.send("push", points=[[1, 2]])
    bench.send("reset")
    bench.send("push", points=[[1, 2, 3]])
    assert [reply["ok"] for reply in bench.settle()] == [True] * 3
    bench.restart()
    assert bench.ok("snapshot")["points"] == [[1, 2, 3]]


@pytest.mark.parametrize(
    "settings",
    [
        {"reference": [2, 2, -2], "maximize": [False, False, True], "capacity": 9, "window": 20},
        {"capacity": 9, "warmup": 25, "keep_extremes": True},
        {"reference": [2, 2, 2], "capacity": 9, "engine": "sampled"},
    ],
)
def test_crashing_after_every_request_gives_the_archive_that_never_stopped(settings):
    random, bench, plain = (
        np.random.default_rng(1),
        Bench({"default": settings}),
        Archive(**settings),
    )
    for step in range(30):
        points = random.dirichlet([1, 1, 1], 4) * random.uniform(1, 1.3, (4, 1))
        violations = (random.random(4) - 0.8 + (step < 2)).tolist()
        payloads = [[step, row] for row in range(4)]
        reply = bench.ok("push", points=points.tolist(), payloads=payloads, violations=violations)
        result = plain.add_many(points, payloads, violations)
        assert (reply["outcomes"], reply["converged"]) == (list(result.outcomes), result.converged)
        if step == 15:
            bench.ok("resize", capacity=6)
            plain.resize(6)
        if step == 20:
            bench.ok("set_reference", reference="auto", label="again")
            plain.set_reference("auto", "again")
            bench.ok("remove", member=int(plain.ids[0]))
            plain.remove(plain.ids[0])
        bench.now += 1
        before = [lasting(bench.status()), bench.ok("history"), bench.ok("workers")]
        bench.restart({"default": settings})
        assert [lasting(bench.status()), bench.ok("history"), bench.ok("workers")] == before
    page = bench.ok("snapshot")
    assert (page["ids"], page["payloads"]) == (plain.ids.tolist(), plain.payloads)
    assert (page["points"], before[0]["hypervolume"]) == (plain.points.tolist(), plain.hypervolume)


def test_only_given_settings_can_contradict_the_stored_ones():
    bench = Bench()
    bench.restart({"default": {"capacity": 100, "maximize": [False, False]}})
    with pytest.raises(InputError, match=r"capacity is 100, not 7.*--data-dir"):
        bench.restart({"default": {"capacity": 7}})
    with pytest.raises(InputError, match="reference is"):
        bench.restart({"default": {"reference": [10, 10, 10]}})


def test_the_same_flags_still_start_after_a_client_changed_the_archive():
    bench = Bench()
    bench.ok("resize", capacity=7)
    bench.ok("set_reference", reference=[20, 20])
    bench.restart(PLANE)
    assert (bench.status()["capacity"], bench.status()["reference"]) == (7, [20, 20])
    assert not bench.ok("create", settings=PLANE["default"])["created"]
    bench.restart({"default": {"capacity": 7}})
    bench.ok("resize", capacity=8)
    bench.restart({"default": {"capacity": 7}})
    assert bench.status()["capacity"] == 8


def test_no_settings_continue_whatever_the_folder_holds():
    bench = Bench({"wing": {}})
    bench.restart()
    assert [status["archive"] for status in bench.ok("archives")["archives"]] == ["wing"]
    assert Bench({}).status()["capacity"] == 1000


def test_a_stored_value_that_the_members_do_not_give_is_reported(caplog):
    bench = Bench()
    bench.ok("push", points=[[1, 2], [2, 1], [9, 9]])
    swap = Change("default", {}, pack_ids([2]), struct.pack("<2d", 3, 1), None, pack_ids([1]))
    bench.store.commit([swap])
    bench.restart()
    bench.settle()
    assert "fresh computation gives 79.0" in bench.status()["discrepancy"]
    assert "FAILED ITS RECHECK" in caplog.text


def test_the_value_is_rechecked_as_time_passes():
    bench = Bench()
    bench.ok("push", points=[[1, 2]])
    bench.service.catalog.find("default").durable.archive.recheck = lambda: "it drifted"
    assert bench.status()["discrepancy"] is None
    bench.now += RECHECK_SECONDS
    bench.settle()
    assert bench.status()["discrepancy"] == "it drifted"


def test_a_missing_member_is_damage():
    bench = Bench()
    for step in range(FOLD_AT_COMMITS):
        bench.ok("push", points=[[1 + step % 2, 2 - step % 2]])
    assert bench.database.execute("DELETE FROM members WHERE id = 0").rowcount == 1
    with pytest.raises(StorageError, match="1 of its 2 members"):
        bench.restart()
