"""What the daemon shows of a reference that moves inward, or that ought to."""

import itertools

import moocore
import numpy as np
import pytest

from hvarchive import Archive
from tests.support import fronts
from tests.support.daemon import Daemon
from tests.support.studies import nsga2_stream


def assert_one_line_under_the_present_reference(client, fronts_by_count):
    history, status = client.history(), client.status()
    assert len(set(history.stretch.tolist())) == 1
    samples = list(zip(history.evaluations.tolist(), history.hypervolume.tolist(), strict=True))
    assert sum(value > 0 for _, value in samples) > 3
    for count, value in samples[:-1]:
        if value:
            expected = moocore.hypervolume(fronts_by_count[count], ref=status.reference)
            assert value == pytest.approx(expected, rel=1e-9)
    assert samples[-1][1] == status.hypervolume


def test_subscribers_and_the_history_follow_moves_inward_across_a_kill(tmp_path):
    batches = np.array_split(nsga2_stream("inverted3", 300), 150)
    alone, fronts_by_count, updates = Archive(capacity=20), {}, []
    with Daemon(tmp_path, "--capacity", 20) as daemon, daemon.client() as client:
        for half in (batches[:75], batches[75:]):
            with daemon.subscriber() as subscriber:
                updates.append(next(subscriber))
                for batch in half:
                    assert client.push(batch).gain == pytest.approx(alone.add_many(batch).gain)
                    fronts_by_count[alone.status().received] = alone.points
                    updates.append(subscriber.receive(30))
            daemon.restart(kill=True)
        assert client.status().reference == list(alone.reference)
        assert_one_line_under_the_present_reference(client, fronts_by_count)
    falls = [b for a, b in itertools.pairwise(updates) if b.hypervolume < a.hypervolume]
    assert len(falls) > 2
    assert all(update.has_reference_moved for update in falls)


def test_the_history_follows_a_move_that_shrinking_causes(tmp_path):
    stream = np.insert(fronts.inverted(400, 3), 60, [-1e-9, 873.4, 873.4], axis=0)
    with Daemon(tmp_path) as daemon, daemon.client() as client:
        counts = range(40, 441, 40)
        for count in counts:
            client.push(stream[count - 40 : count])
        client.resize(30)
        assert max(client.status().reference) < 1.2
        prefixes = {min(count, len(stream)): stream[:count] for count in counts}
        assert_one_line_under_the_present_reference(client, prefixes)


def test_the_status_names_a_distant_reference_and_a_remedy_that_works(tmp_path):
    stream = fronts.inverted(2000, 3)
    with Daemon(tmp_path) as daemon, daemon.client("rim") as client:
        client.create([100] * 3, capacity=50)
        client.push(stream)
        before = moocore.hypervolume(client.snapshot().points, ref=1.1)
        shown = daemon.run("status", "--archive", "rim").stdout
        assert "keeps the rim and evicts the middle" in shown
        remedy = daemon.run(*shown.split("`")[1].split()[1:])
        assert (remedy.returncode, "the rim" in remedy.stdout) == (0, False)
        assert moocore.hypervolume(client.snapshot().points, ref=1.1) > 1.2 * before
