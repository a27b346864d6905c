import moocore
import numpy as np
import pygmo
import pytest

from hvarchive.files import sources
from hvarchive.files.options import ReadOptions
from hvarchive.files.reader import read_chunks
from hvarchive.reduction import streaming
from hvarchive.reduction.outcome import Goal
from tests.support import fronts

REFERENCE = [1.5, 1.5, 1.5]
OPTIONS = ReadOptions(constraints=("g",))


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(streaming, "STEP_POINTS", 70)


def test_it_keeps_what_a_least_contributor_loop_keeps(log, monkeypatch):
    path, points, usable = log
    kept = []
    for row in usable:
        if not any((points[other] <= points[row]).all() for other in kept):
            kept = [other for other in kept if not (points[row] <= points[other]).all()] + [row]
            if len(kept) > 12:
                del kept[pygmo.hypervolume(points[kept]).least_contributor(REFERENCE)]

    monkeypatch.setattr(sources, "BLOCK_BYTES", 3000)
    result = streaming.reduce_stream(read_chunks([path], OPTIONS), Goal(12, REFERENCE))
    assert list(result.front.ids) == kept
    assert result.front.points.tolist() == points[kept].tolist()
    assert [payload["name"] for payload in result.front.payloads] == [f"r{row}" for row in kept]
    assert result.status.hypervolume == pytest.approx(moocore.hypervolume(points[kept], REFERENCE))
    counts = result.counts
    assert (counts.read, counts.invalid, counts.infeasible) == (600, 2, 598 - len(usable))


def test_the_block_size_does_not_change_a_derived_reference(log, monkeypatch):
    results = []
    for block_bytes in (40, 5000, 1 << 20):
        monkeypatch.setattr(sources, "BLOCK_BYTES", block_bytes)
        result = streaming.reduce_stream(read_chunks([log[0]], OPTIONS), Goal(12))
        results.append((result.front.ids, result.front.payloads, result.status.reference))
    assert results == [results[0]] * 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_derived_reference_covers_a_sorted_file(tmp_path, sign):
    share = np.linspace(0, 1, 1000)
    np.save(tmp_path / "line.npy", sign * np.column_stack([share, 1 - share]))
    goal = Goal(11, directions=lambda count, names: sign < 0)
    result = streaming.reduce_stream(read_chunks([tmp_path / "line.npy"]), goal)
    assert result.status.outside == 0
    assert np.diff([0, *np.abs(result.front.points[:, 0]), 1]).max() < 0.2


@pytest.mark.parametrize("place", [0, 69, 200, 500])
def test_the_best_point_on_an_objective_is_kept_though_it_is_a_stray(tmp_path, place):
    points = np.insert(fronts.inverted(500, 3), place, [-1e-9, 873.4, 873.4], axis=0)
    np.savetxt(tmp_path / "points.txt", points)
    result = streaming.reduce_stream(
        read_chunks([tmp_path / "points.txt"], ReadOptions()), Goal(20)
    )
    ids = list(result.front.ids)
    assert (len(ids), place in ids, ids == sorted(ids)) == (20, True, True)
    assert result.front.points.tolist() == points[ids].tolist()
    assert (max(result.status.reference) < 1.3, result.status.outside) == (True, 1)
