"""The directions in the files that we write."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from hvarchive import InputError
from hvarchive.files.writers import Front, write_points
from tests.support.daemon import Daemon
from tests.support.point_files import invoke, read_all

POINTS, PAYLOADS = [[1.0, 1.0], [2.0, 3.0]], [{"x": 1}, {"x": 2}]


def front(names, maximize):
    return Front(np.array(POINTS), [0, 1], [1.0, 2.0], PAYLOADS, names, maximize)


@pytest.mark.parametrize("names", [None, ("cost", "yield")])
@pytest.mark.parametrize("name", ["a.jsonl", "a.parquet", "a.txt"])
def test_directions_read_back_and_change_nothing_else(tmp_path, name, names):
    write_points(front(names, None), path := tmp_path / name)
    unstated, content = read_all(path), path.read_bytes()
    write_points(front(names, [False, False]), path)
    assert path.read_bytes() == content
    write_points(front(names, [False, True]), path)
    found = read_all(path)
    assert (found.points, found.payloads, found.names) == (
        POINTS,
        unstated.payloads,
        unstated.names,
    )
    assert invoke("hv", "-r", "3 0", path).stdout == "4.0\n"
    assert (
        invoke("hv", "-r", "0 3", "--columns", "3,2" if "parq" in name else "2,1", path).stdout
        == "4.0\n"
    )
    assert invoke("hv", "-r", "3 4", "--maximize=false", path).stdout == "6.0\n"
    with pytest.raises(InputError, match=r"maximises (yield|f2), but the archive minimises"):
        read_all(path, maximize=False, other_direction="refuse")


def test_directions_follow_their_columns_through_pyarrow(tmp_path):
    write_points(front(("cost", "yield"), [False, True]), path := tmp_path / "a.parquet")
    pq.write_table(pq.read_table(path).select(["yield", "cost"]), path)
    assert invoke("hv", "-r", "0 3", path).stdout == "4.0\n"


def test_directions_follow_their_objectives_when_json_keys_are_sorted(tmp_path):
    write_points(front(("weight", "life"), [False, True]), path := tmp_path / "a.jsonl")
    rows = map(json.loads, path.read_text().splitlines())
    path.write_text("\n".join(json.dumps(row, sort_keys=True) for row in rows))
    result = invoke("hv", "-r", "0 3", path)
    assert (result.stdout, read_all(path).payloads) == ("4.0\n", PAYLOADS)
    assert "maximising life," in result.stderr


def test_exports_state_their_directions_or_say_that_they_cannot(tmp_path):
    with Daemon(tmp_path, "-r", "3 0", "--maximize=min,max") as daemon, daemon.client() as client:
        client.push(POINTS, PAYLOADS)
        export = ("export", "--connect", daemon.endpoint)
        for flags in ([], ["--all"]):
            for path in (tmp_path / "a.jsonl", tmp_path / "a.parquet"):
                assert not invoke(*export, *flags, path).stderr
                assert invoke("hv", "-r", "3 0", path).stdout == "4.0\n"
                assert read_all(path).payloads == PAYLOADS
                assert "2 duplicate" in invoke("push", *export[1:], path).stdout
                client.reset()
                client.push(POINTS, PAYLOADS)
            assert "read it with --maximize" in invoke(*export, *flags).stderr
