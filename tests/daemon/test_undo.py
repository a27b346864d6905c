"""What `retract` and `rebuild` must leave as it was, against real daemons."""

import numpy as np
import pytest

from hvarchive import InputError
from hvarchive.daemon.state.derivations import MAX_DERIVATIONS
from hvarchive.store.journal import Change
from tests.support import fronts
from tests.support.daemon import Daemon
from tests.support.service import Bench


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    with (
        Daemon(tmp_path_factory.mktemp("whole")) as whole,
        Daemon(tmp_path_factory.mktemp("partial"), "--log-size", "6000") as partial,
        Daemon(tmp_path_factory.mktemp("off"), "--log-size", "0") as off,
    ):
        yield {"whole": whole, "partial": partial, "off": off}


@pytest.fixture
def open_archive(daemons):
    """Each test has the archive "trial" of one of the daemons."""
    clients = []

    def open_archive(log="whole", reference="follow", capacity=100, **settings):
        clients.append(client := daemons[log].client("trial"))
        client.create(reference, capacity=capacity, **settings)
        return client

    yield open_archive
    for client in clients:
        with client:
            client.delete()


def decided(client):
    front = client.snapshot()
    return front.ids.tolist(), front.status.reference, front.hypervolume


def converge(client, count=200):
    """A front that comes from afar and shrinks, so that its first reference is too distant."""
    for distance in (50, 1):
        client.push(distance * fronts.sphere(count, 3, seed=distance))


@pytest.mark.parametrize("first", ["follow", "auto", [70, 70, 70]])
@pytest.mark.parametrize("then", ["follow", "auto"])
def test_a_reference_is_derived_again_where_the_user_asked_for_it(open_archive, first, then):
    client = open_archive("whole", first, 20)
    converge(client)
    for seed in (2, 3):
        client.set_reference(then)
        client.push(0.99**seed * fronts.sphere(100, 3, seed=seed))
    before = decided(client)
    client.retract(client.push([[9, 9, 9]]).ids)
    assert decided(client) == before
    client.rebuild()
    assert decided(client) == before
    assert max(before[1]) < 2


def test_a_reference_that_a_wrong_point_spoiled_is_derived_again_without_it(open_archive):
    client = open_archive("whole", "auto", 5, warmup=2)
    client.push([[0, 80], [40, 0], [0, 8], [4, 0], [-1, 500]])
    client.set_reference("auto")
    client.retract([4])
    assert client.status().reference == [5, 10]
    client.rebuild(reference="auto")
    assert client.status().reference == [50, 100]


def test_requests_for_a_reference_outlast_a_kill(tmp_path):
    with Daemon(tmp_path, "--capacity", 20) as daemon, daemon.client() as client:
        converge(client)
        client.set_reference("follow")
        before, dominated = decided(client), client.push([[9, 9, 9]]).ids
        daemon.restart(kill=True)
        client.retract(dominated)
        assert decided(client) == before


def test_only_the_latest_requests_are_kept_and_a_given_reference_or_a_reset_ends_them():
    bench = Bench({"default": {}})

    def requests():
        bench.restart()
        return bench.store.load()["default"].records["derivations"]

    for step in range(MAX_DERIVATIONS + 5):
        bench.ok("push", points=[[step, -step]])
        bench.ok("set_reference", reference="auto")
    assert requests() == [[at_id, "auto"] for at_id in range(6, MAX_DERIVATIONS + 6)]
    bench.ok("set_reference", reference=[500, 500])
    bench.ok("set_reference", reference="follow")
    assert requests() == [[MAX_DERIVATIONS + 5, [500, 500]]]
    bench.ok("reset")
    assert requests() == []


@pytest.mark.parametrize("reference", ["follow", "auto"])
def test_a_request_that_the_second_release_did_not_note_is_honoured(reference):
    bench = Bench({"default": {"reference": reference, "warmup": 2}})
    bench.ok("push", points=[[0, 80], [40, 0], [0, 8], [4, 0]])
    bench.ok("set_reference", reference=reference)
    bench.ok("push", points=[[1, 1], [2, 2]])
    before = bench.status()["reference"]
    bench.store.commit([Change("default", {"derivations": None})])
    for wrong in (5, 4):
        bench.restart()
        bench.ok("retract", ids=[wrong])
        assert bench.status()["reference"] == before
    assert max(before) < 20


@pytest.mark.parametrize(
    ("log", "reference"), [("partial", "auto"), ("off", "auto"), ("off", "follow")]
)
def test_a_reference_that_the_log_cannot_give_again_is_kept(open_archive, log, reference):
    client = open_archive(log, reference, 10)
    converge(client)
    client.set_reference(reference)
    before = client.status()
    assert client.retract(client.snapshot().ids[:1]).is_partial
    after = client.status()
    assert (after.reference, after.warmup_remaining) == (before.reference, 0)
    assert after.reference_mode == reference
    assert after.hypervolume > 0.8 * before.hypervolume
    client.rebuild(reference=reference)
    assert (client.status().warmup_remaining, client.status().hypervolume > 0) == (0, True)


def test_a_thinned_log_still_repeats_a_request_for_a_reference(open_archive):
    client = open_archive("partial", capacity=10)
    converge(client)
    client.set_reference("follow")
    assert client.retract(client.push([[9, 9, 9]]).ids).is_partial
    status = client.status()
    assert (status.size, status.warmup_remaining, max(status.reference) < 2) == (10, 0, True)


def test_a_removal_that_shares_a_commit_with_the_first_entries_outlasts_a_rebuild():
    bench = Bench()
    for member in (1, 3):
        bench.send("push", points=[[1, 5], [5, 1]])
        bench.send("remove", member=member)
        commits = bench.store.commits
        assert [reply["ok"] for reply in bench.settle()] == [True, True]
        assert bench.store.commits == commits + 1
        bench.restart()
        bench.ok("rebuild")
        assert bench.ok("snapshot")["ids"] == [member - 1]
        bench.ok("reset")


def test_with_a_thinned_log_the_reference_follows_the_members_that_come_back(open_archive):
    client = open_archive("partial", capacity=10)
    client.push(1 + fronts.sphere(400, 2))
    wrong = client.push([[0, 0]]).ids
    client.set_reference("follow")
    assert client.retract(wrong).is_partial
    assert (client.status().size, client.status().outside) == (10, 0)


@pytest.mark.parametrize("log", ["whole", "off"])
def test_retracting_all_that_fixed_the_width_frees_it(open_archive, log):
    client = open_archive(log)
    client.retract(client.push([[1, 2, 3]]).ids)
    assert client.status().objectives is None
    assert client.push([[1, 2], [2, 1]]).size == client.rebuild().size == 2


def test_a_log_of_mixed_widths_is_read_and_its_retractions_are_taken_back(open_archive, daemons):
    client, place = open_archive(), ("--archive", "trial")
    client.retract(client.push([[1, 2, 3]], ["wide"]).ids)
    assert ",1.0,2.0,3.0," in daemons["whole"].run("export", "--all", *place).stdout
    for step in range(300):
        client.push([[step, -step]])
    log = client.evaluations()
    assert (len(log), log.outcomes[0], log.payloads[0]) == (301, "retracted", "wide")
    assert (np.isnan(log.points[0]).all(), log.points[300].tolist()) == (True, [299, -299])
    assert len(daemons["whole"].run("export", "--all", *place).stdout.splitlines()) == 302

    with pytest.raises(InputError, match="evaluation 0 has 3 objectives, and the archive has 2"):
        client.retract([0], undo=True)
    client.set_reference([400, 400])
    client.set_reference("follow")
    client.retract(range(1, 301))
    assert len(client.evaluations()) == 301
    with pytest.raises(InputError, match="evaluation 1 has 2 objectives, and an earlier one has 3"):
        client.retract([0, 1], undo=True)
    client.retract([0], undo=True)
    assert client.snapshot().points.tolist() == [[1, 2, 3]]
    client.retract([0])
    client.push([[1, 2]])
    client.set_reference([5, 5])
    client.retract([301])
    with pytest.raises(InputError, match="evaluation 0 has 3 objectives, and the archive has 2"):
        client.retract([0], undo=True)
