import msgpack
import numpy as np
import pytest

from hvarchive import Archive
from hvarchive.archive.recording import ChangeRecordingArchive
from hvarchive.archive.results import Members
from tests.support import fronts


@pytest.mark.parametrize("reference", ["auto", [-1.1, 1.1, 1.1]])
def test_slices_stored_as_changes_and_restored_each_time_equal_one_batch(reference):
    settings = {"reference": reference, "capacity": 12, "maximize": [True, False, False]}
    stream = fronts.advancing(300, 3, 12) * [-1, 1, 1]
    archive, stored = ChangeRecordingArchive(**settings), {}
    for rows in np.array_split(np.arange(300), 15):
        batch = archive.prepare(stream[rows], rows.tolist(), None)
        slices = 1
        while not archive.state.add_slice(batch, 1):
            slices += 1
        assert slices == len(rows)
        changes = archive.take_changes()
        for member_id in changes.left:
            del stored[member_id]
        joined = changes.joined
        stored |= zip(joined.ids, zip(joined.points, joined.payloads, strict=True), strict=True)
        points, payloads = zip(*stored.values(), strict=True)
        members = Members(np.array(list(stored)), np.array(points), list(payloads))
        progress = msgpack.unpackb(msgpack.packb(archive.state.progress()))
        archive = ChangeRecordingArchive.restore(archive.settings, progress, members)
    whole = Archive(**settings)
    whole.add_many(stream, range(300))
    assert (archive.status(), archive.payloads) == (whole.status(), whole.payloads)


def test_edits_are_reported_as_changes():
    archive = ChangeRecordingArchive([9, 9])
    archive.add_many([[1, 8], [4, 4], [7, 3], [8, 1]])
    archive.take_changes()
    archive.remove(0)
    archive.resize(2)
    assert archive.take_changes().left == [0, 2]
    archive.add([0, 5])
    archive.reset()
    changes = archive.take_changes()
    assert (len(changes.joined), sorted(changes.left)) == (0, [1, 3])


def test_changes_span_a_reset_to_another_number_of_objectives():
    archive = ChangeRecordingArchive()
    archive.add([1, 2])
    archive.reset()
    archive.add([1, 2, 3])
    changes = archive.take_changes()
    assert (changes.joined.points.tolist(), changes.left) == ([[1, 2, 3]], [])
