"""The client's logic against the daemon's, over a link that the test controls."""

import msgpack
import numpy as np
import pytest

from hvarchive import Archive, LimitError, StorageError, UnreachableError
from hvarchive.protocol.limits import Limits
from tests.support.link import Link
from tests.support.service import Bench

STAIRS = [[step / 10, 9 - step / 10] for step in range(60)]


@pytest.mark.parametrize("seed", range(8))
def test_every_point_counts_once_and_in_order_over_a_faulty_link(seed):
    settings = {"reference": [2, 2, 2], "capacity": 10}
    bench = Bench({"default": settings}, limits=Limits(batch_points=3, backlog_bytes=9000))
    link, plain = Link(bench, 0.25, seed), Archive(**settings)
    points = np.random.default_rng(seed).dirichlet([1, 1, 1], 150)
    for row, point in enumerate(points[:70]):
        link.submit(point, row)
    result = link.run(link.session.push(points[70:], range(70, 150)))
    link.run(link.session.flush())
    snapshot = link.run(link.session.snapshot())
    assert result.outcomes == plain.add_many(points, range(150)).outcomes[70:]
    assert result.ids.tolist() == list(range(70, 150))
    assert (snapshot.status.received, snapshot.payloads) == (150, plain.payloads)


def test_a_busy_daemon_is_waited_for_beyond_the_timeout():
    link = Link(Bench(slice_effort=1, turn_seconds=0), timeout=1)
    assert link.run(link.session.push(STAIRS)).size == 60
    assert (link.bench.now > 1002, link.connections) == (True, 1)


@pytest.mark.parametrize("timeout", [2, 30, None])
def test_a_forgotten_connection_is_replaced_within_seconds_each_time(timeout):
    link = Link(Bench(), timeout=timeout)
    for point in STAIRS[:6]:
        link.run(link.session.status())
        link.is_forgotten, started_at = True, link.bench.now
        link.run(link.session.push([point]))
        assert link.bench.now - started_at < 3.5
    assert (link.connections, link.bench.status()["received"]) == (7, 6)


@pytest.mark.parametrize(("seconds", "timeout"), [(5, 30), (28, 30), (300, None)])
def test_a_frame_that_takes_long_on_a_slow_link_still_arrives(seconds, timeout):
    link = Link(Bench(), timeout=timeout, bytes_per_second=100_000 / seconds)
    assert link.run(link.session.push([[1, 2]], [bytes(100_000)])).size == 1
    connections = link.connections
    assert link.run(link.session.push([[2, 1]], [bytes(100_000)])).size == 2
    assert 1 < connections == link.connections <= 5


def test_a_daemon_that_goes_away_leaves_exactly_the_unacknowledged_points():
    link = Link(Bench(limits=Limits(batch_points=2)), timeout=1)
    link.on_step = lambda: setattr(link, "is_up", not link.session.pipeline.last_answer)
    with pytest.raises(UnreachableError, match=r"tcp://daemon:1 for 1 s") as caught:
        link.run(link.session.push(STAIRS, range(60)))
    unsent, stored = caught.value.unsent, link.bench.status()["received"]
    assert 0 < stored < 60
    assert (unsent.points, unsent.payloads) == (STAIRS[stored:], list(range(stored, 60)))
    link.is_up, link.on_step = True, lambda: None
    assert link.run(link.session.push(unsent.points, unsent.payloads, unsent.violations)).size == 60


def test_a_daemon_that_answers_only_hellos_is_given_up_in_the_end():
    link = Link(Bench(), timeout=30)
    link.run(link.session.info())
    link.on_step = lambda: link.lose(lambda frame: b"push" in frame)
    link.is_forgotten = True
    with pytest.raises(UnreachableError):
        link.run(link.session.push([[1, 2]]))
    assert link.bench.now < 1040


def test_a_daemon_that_does_not_tell_its_version_is_understood():
    link = Link(Bench())
    hello = link.bench.service._immediate["hello"]
    link.bench.service._immediate["hello"] = lambda request: {
        name: value for name, value in hello(request).items() if name != "version"
    }
    assert link.run(link.session.info())["version"] is None


def test_a_refused_batch_stops_the_rest_of_its_push():
    link = Link(Bench(limits=Limits(batch_points=2, archive_payload_bytes=100)))
    with pytest.raises(LimitError, match="archive_payload_bytes") as caught:
        link.run(link.session.push(STAIRS[:8], [0, 0, "x" * 200, 0, 0, 0, 0, 0]))
    assert caught.value.unsent.points == STAIRS[2:8]
    assert link.run(link.session.push([[0, 0]])).ids.tolist() == [2]


def test_a_failed_commit_hands_back_submitted_points():
    link = Link(Bench())
    link.bench.refuse_writes()
    link.submit([1, 2], "kept")
    with pytest.raises(StorageError) as caught:
        link.run(link.session.flush())
    assert (caught.value.unsent.points, caught.value.unsent.payloads) == ([[1, 2]], ["kept"])


def test_batches_are_cut_to_fit_the_frame():
    link = Link(Bench(limits=Limits(frame_bytes=100_000, payload_bytes=30_000)))
    payloads = [bytes([row]) * 25_000 for row in range(60)]
    assert link.run(link.session.push(STAIRS, payloads)).size == 60
    assert link.run(link.session.snapshot()).payloads == payloads
    with pytest.raises(LimitError, match="payload 1 has"):
        link.run(link.session.push([[0, 0], [0, 0]], [None, bytes(30_001)]))
    assert link.bench.status()["received"] == 60


def test_a_listing_starts_over_when_the_daemon_restarts_between_pages():
    link = Link(Bench())
    link.run(link.session.push(STAIRS[:3], [bytes(600_000)] * 3))
    restarts = [link.bench.restart]
    link.on_step = lambda: restarts and restarts.pop()()
    assert link.run(link.session.snapshot()).points.tolist() == STAIRS[:3]


def test_a_later_answer_does_not_pass_for_a_lost_earlier_one():
    link = Link(Bench(limits=Limits(batch_points=2)), timeout=1)
    receive = link.session.tracker.receive

    def lose_the_first_answer(frame):
        if msgpack.unpackb(frame).get("first_id") == 0:
            link.is_up = False
        else:
            receive(frame)

    link.session.tracker.receive = lose_the_first_answer
    with pytest.raises(UnreachableError) as caught:
        link.run(link.session.push(STAIRS[:4]))
    assert caught.value.unsent.points == STAIRS[:4]
