import moocore
import numpy as np
import pygmo
import pytest

from hvarchive import InputError
from hvarchive.files import sources
from hvarchive.files.options import ReadOptions
from hvarchive.files.reader import open_files
from hvarchive.integrations.dask_cluster import dask_client
from hvarchive.reduction import parallel
from hvarchive.reduction.outcome import Goal
from tests.support import fronts
from tests.support.point_files import save

REFERENCE = [1.5, 1.5, 1.5]


@pytest.fixture(scope="module")
def client():
    with dask_client("local:2") as owner, dask_client(owner.scheduler.address) as joined:
        yield joined


def reduce(client, paths, goal, notes=None, **options):
    notify = [].append if notes is None else notes.append
    files = open_files(paths, ReadOptions(**options), notify, lambda size: None)
    return parallel.reduce_in_parallel(files, goal, client, notify)


def test_the_capacity_applies_to_the_whole_front_however_it_is_cut(client, log, monkeypatch):
    path, points, usable = log
    kept = np.array(usable)[moocore.is_nondominated(points[usable])].tolist()
    whole_front = len(kept), pytest.approx(moocore.hypervolume(points[kept], REFERENCE))
    while len(kept) > 12:
        del kept[pygmo.hypervolume(points[kept]).least_contributor(REFERENCE)]
    header, *lines = path.read_text().split("\n")
    halves = [
        save(path.parent, "\n".join([header, *half]), name)
        for name, half in (("first", lines[:450]), ("second", lines[450:]))
    ]

    monkeypatch.setattr(parallel, "_LEAST_POINTS_TO_MERGE", 30)
    volumes = set()
    for paths, block_bytes in (([path], 1 << 20), ([path], 900), (halves, 2500)):
        monkeypatch.setattr(sources, "BLOCK_BYTES", block_bytes)
        result = reduce(client, paths, Goal(12, REFERENCE), constraints=("g",))
        assert list(result.front.ids) == kept
        assert [payload["name"] for payload in result.front.payloads] == [f"r{row}" for row in kept]
        assert result.whole_front == whole_front
        assert (result.counts.read, result.counts.invalid) == (600, 2)
        assert result.counts.first_invalid.endswith("line 9")
        volumes.add(result.status.hypervolume)
    assert len(volumes) == 1


def test_every_form_travels_to_the_workers(client, tmp_path):
    np.save(tmp_path / "a.npy", [[1.0, 4.0]])
    paths = [
        save(tmp_path, "", "empty"),
        tmp_path / "a.npy",
        save(tmp_path, "[[2, 3]]", "b"),
        save(tmp_path, "[3, 2]\n[0, 0]", "c"),
        save(tmp_path, "values_0,values_1,state\n4,1,COMPLETE\n,,FAIL", "d"),
    ]
    notes = []
    result = reduce(client, paths, Goal(9, directions=lambda count, names: True), notes)
    assert result.front.points.tolist() == [[1, 4], [2, 3], [3, 2], [4, 1]]
    assert "FAIL: 1" in notes[-1]


def test_a_fault_found_by_a_worker_keeps_its_line(client, tmp_path):
    with pytest.raises(InputError, match="line 301: 'x'"):
        reduce(client, [save(tmp_path, "1 2\n" * 300 + "x 3\n")], Goal(5))


def test_the_best_point_on_an_objective_is_kept_though_it_is_a_stray(client, tmp_path):
    points = -np.insert(fronts.inverted(500, 3), 200, [-1e-9, 873.4, 873.4], axis=0)
    np.savetxt(tmp_path / "points.txt", points)
    result = reduce(client, [tmp_path / "points.txt"], Goal(20, None, lambda *_: True))
    ids = list(result.front.ids)
    assert (len(ids), 200 in ids, min(result.status.reference) > -1.3) == (20, True, True)
    assert result.front.points.tolist() == points[ids].tolist()
