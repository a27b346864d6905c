"""What the dashboard makes of a real daemon's log."""

import math

import moocore
import numpy as np
import pytest

from hvarchive import InputError
from hvarchive.archive.curves import HypervolumeCurve
from hvarchive.dashboard.evaluations import comparison, summary
from hvarchive.dashboard.evaluations.failures import MOST_FAILURES
from hvarchive.dashboard.evaluations.fronts import MOST_BYTES, EarlierFronts
from hvarchive.dashboard.evaluations.reader import LogReader
from hvarchive.dashboard.live.frames import MOST_DRAWN
from tests.support.daemon import Daemon
from tests.support.fronts import advancing, sphere


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("log")) as daemon:
        yield daemon


@pytest.fixture
def reader():
    return LogReader(math.inf, math.inf)


def starts_read_by(client):
    """Return a list that notes where each of the client's readings of the log starts."""
    starts, read = [], client.evaluations
    client.evaluations = lambda start, *rest, **named: (
        starts.append(start) or read(start, *rest, **named)
    )
    return starts


def test_earlier_fronts_are_what_the_archive_held_and_survive_a_restart(daemon, reader):
    points, held = advancing(40, 3, 5) * [1, -1, 1], []
    with daemon.client("replayed") as client:
        client.create([2, -2, 2], capacity=5, maximize=[False, True, False])
        client.push([[0, 0, 0]] * 3)
        client.reset()
        for step, point in enumerate(points):
            client.push([point], [{"step": step}], [step % 7 == 3])
            held.append(client.snapshot())
        daemon.restart()
        for count, snapshot in enumerate(held, 1):
            front = reader.earlier_front(client, count)["front"]
            assert (front["received"], front["ids"].tolist()) == (count, snapshot.ids.tolist())
            assert front["designs"] == [("step", [each["step"] for each in snapshot.payloads])]
            assert front["contributions"] == pytest.approx(snapshot.contributions)
            assert front["hypervolume"] == pytest.approx(snapshot.hypervolume)
        client.retract([3])
        assert reader.earlier_front(client, 2)["front"]["ids"].tolist() == [4]
        gone = client.snapshot().ids[0]
        assert gone in reader.earlier_front(client, 40)["front"]["ids"]
        client.remove(gone)
        assert gone not in reader.earlier_front(client, 40)["front"]["ids"]


def test_the_replay_of_a_growing_run_is_bounded_and_spans_it(daemon):
    with daemon.client("growing") as client:
        client.create([2] * 3, capacity=None)
        fronts = EarlierFronts(client.status())
        for part in np.split(sphere(10_000, 3), 20):
            client.push(part)
            fronts.status = client.status()
            fronts.advance(client, math.inf)
    kept = [frame.status.received for frame in fronts.frames]
    assert sum(frame.byte_count for frame in fronts.frames) <= MOST_BYTES
    assert (kept[0], kept[-1] > 9500, np.diff(kept).max() < 1000) == (1, True, True)


def test_the_sample_is_bounded_even_and_read_once(daemon, reader, monkeypatch):
    points = np.random.default_rng(0).random((9000, 2))
    with daemon.client("sampled") as client:
        client.create([2, 2])
        client.push(points[:8000], [[row] for row in range(8000)], np.arange(8000) % 2)
        client.retract(range(100))
        first, starts = reader.evaluations(client), starts_read_by(client)
        ids = first["ids"]
        assert (len(ids), first["count"], ids.min() >= 100) == (MOST_DRAWN, 7900, True)
        assert np.histogram(ids, 4)[0] == pytest.approx([500] * 4, rel=0.15)
        assert first["designs"] == [("x[0]", ids.tolist())]
        assert [outcome == "infeasible" for outcome in first["outcomes"]] == (ids % 2).tolist()
        reader.evaluations(client)
        assert starts == []

        monkeypatch.setattr(summary, "MOST_BYTES_WITH_PAYLOADS", 1000)
        client.push(points[8000:])
        later = reader.evaluations(client)
    assert (min(starts), later["designs"], later["has_designs"]) == (8000, [], False)
    assert set(later["ids"][later["ids"] < 8000]) < set(ids)
    np.testing.assert_array_equal(later["columns"].T, points[later["ids"]])


def test_reading_waits_while_it_has_no_allowance(daemon):
    reader = LogReader(burst_seconds=-1)
    with daemon.client("throttled") as client:
        client.create([2, 2])
        client.push([[1, 1]])
        starts = starts_read_by(client)
        answer = reader.evaluations(client)
    assert (starts, answer["progress"], answer["count"]) == ([], 0, 0)


def test_the_latest_failures_have_their_reasons(daemon, reader):
    with daemon.client("failing", worker="w") as client:
        client.create([2, 2])
        client.push([[math.nan, 1]] * 70 + [[1, 1]])
        payloads = [{"error": "mesh\n  failed \x1b"}, {"error": "x" * 10**5}, {"error": 3}, None]
        client.push([[1, math.inf]] * 3 + [[1, 1]], payloads, [0, 0, 0, math.nan])
        latest = reader.failures(client)["latest"]
    assert len(latest) == MOST_FAILURES
    assert [(each["id"], each["reason"]) for each in latest[-5:]] == [
        (69, "objective 1 is NaN"),
        (71, r"mesh failed \x1b"),
        (72, "x" * 300 + "…"),
        (73, "objective 2 is infinite"),
        (74, "the constraint violation is NaN"),
    ]


def test_runs_with_their_own_references_are_measured_under_one(daemon, reader, monkeypatch):
    maximize = [False, True, False]
    runs = [scale * advancing(600, 3, 50, scale) * [1, -1, 1] for scale in (1, 2)]
    with daemon.client("near") as near, daemon.client("far") as far:
        for client, points in zip((near, far), runs, strict=True):
            client.create(capacity=20, maximize=maximize)
            client.push(points)
        answer = reader.comparison([near, far])
        reference = answer["reference"]
        assert reference == far.status().reference != near.status().reference
        for (_, curve), points in zip(answer["curves"], runs, strict=True):
            counts, volumes = curve["evaluations"][1:], curve["hypervolume"][1:]
            assert counts[-1] == 600
            assert volumes == pytest.approx(
                HypervolumeCurve(reference, maximize).extend(points)[np.subtract(counts, 1)]
            )
            expected = [
                moocore.hypervolume(points[:n], reference, maximise=maximize) for n in counts[::20]
            ]
            assert volumes[::20] == pytest.approx(expected)

        # A reference that was given is the user's choice, and the one that a target is meant for.
        near.set_reference([3, -3, 3])
        monkeypatch.setattr(comparison, "MOST_MEMBERS", 10)
        answer = reader.comparison([near, far])
        assert (answer["reference"], answer["cut"]) == ([3, -3, 3], ["near", "far"])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"reference": [4, 4, 4]}, "2 and 3 objectives"),
        ({"reference": [4, 4], "names": ["b", "a"]}, "their objectives are"),
        ({"reference": [4, 4], "maximize": True}, "do not maximise the same"),
        ({}, "no objectives yet"),
    ],
)
def test_archives_of_other_objectives_do_not_compare(daemon, reader, settings, reason):
    with daemon.client("own") as own, daemon.client("other") as other:
        own.create([4, 4], names=["a", "b"])
        other.create(**settings)
        with pytest.raises(InputError, match=reason):
            reader.comparison([own, other])
        other.delete()


def test_a_log_that_is_off_or_began_late_says_what_it_lacks(tmp_path, reader):
    with (
        Daemon(tmp_path, "--log-size", "0") as daemon,
        daemon.client("a") as a,
        daemon.client("b") as b,
        daemon.client("c") as c,
    ):
        for client, reference in ((a, [4, 4]), (b, [4, 4]), (c, [5, 5])):
            client.create(reference)
            client.push([[1, 3], [3, 3]])
        assert reader.earlier_front(a, 1) == {"front": None, "is_reached": True, "progress": 1}
        assert (reader.evaluations(a)["count"], reader.failures(a)["latest"]) == (0, [])
        assert dict(reader.comparison([a, b])["curves"])["b"]["hypervolume"].tolist() == [0, 3]
        with pytest.raises(InputError, match="no log"):
            reader.comparison([a, c])

        daemon.restart("--log-size", "1MiB")
        for client in (a, c):
            client.push([[2, 1]])
        assert reader.earlier_front(a, 3)["front"]["ids"].tolist() == [0, 2]
        answer = reader.comparison([a, c])
    assert answer["partial"] == ["a", "c"]
    assert dict(answer["curves"])["c"]["hypervolume"] == (0, 3, 3, 7)
