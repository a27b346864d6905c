"""Recording a release's wire messages and data folder, for every later one to answer and open.

    python -m tests.support.recording tests/fixtures/VERSION

Record once for each new version of the protocol or the store. Never change an old recording.
"""

import json
import shutil
import struct
import sys
import tempfile
from pathlib import Path

import msgpack

from hvarchive.store import store
from tests.support.daemon import Daemon
from tests.support.service import Bench

WIRE_ARCHIVES = {"default": {"reference": [10, 10], "capacity": 3, "names": ["a", "b"]}}

_NUMBERED = {"op": "push", "client": "c", "batch": 1, "worker": "w"}
_PACKED = {"points": struct.pack("<4d", 8, 0.5, 2, 2), "objectives": 2, "columns": ["b", "a"]}
_WING = {"names": ["drag", "lift"], "maximize": [False, True], "reference": [1, 0], "window": 9}
DEFINITION = {
    "variables": {"x": {"low": 0, "high": 1}},
    "objectives": {"a": "min", "x": "min"},
    "constraints": {"c": {"at_most": 5}},
}
_TIGHTER = DEFINITION | {"constraints": {"c": {"at_most": 3}}}
_STUDY = {"op": "update_study", "archive": "s"}
_MEASURED = {
    "points": [[1, 0.5], [2, 0.125], [float("inf"), 1]],
    "payloads": [{"x": 0.5, "c": 4}, {"x": 0.125, "c": 2}, {"x": 1}],
    "violations": [[-1], [-3], 0],
}
REQUESTS = [
    {"v": 1, "id": number, **request}
    for number, request in enumerate(
        [
            {"op": "hello"},
            {**_NUMBERED, "points": [[1, 5], {"a": 5, "b": 1}], "payloads": [{"x": [1]}, None]},
            {**_NUMBERED, "points": [[1, 5], {"a": 5, "b": 1}], "payloads": [{"x": [1]}, None]},
            {**_NUMBERED, "batch": 3, "oldest": 2, "points": [[0, 0]]},
            {**_NUMBERED, "batch": 2, **_PACKED, "payloads": b"\x92\x01\xa1p"},
            {
                "op": "push",
                "points": [[0, 0], [float("inf"), 1], [9, 9]],
                "violations": [[1], 0, 0],
            },
            {"op": "status"},
            {"op": "snapshot"},
            {"op": "snapshot", "packed": True, "contributions": False},
            {"op": "members", "ids": [1, 3, 99], "payloads": False},
            {"op": "sample", "k": 3, "seed": 1},
            {"op": "select", "k": 1},
            {"op": "pick"},
            {"op": "pick", "weights": {"a": 9}, "limits": [None, [0, 7.5]]},
            {"op": "pick", "limits": {"b": -1}},
            {"op": "improvement", "points": [[1, 1], [9, 9]], "uncrowded": False},
            {"op": "expected_improvement", "mean": [[1, 1], [9, 9]], "std": [[0, 0], [0, 0]]},
            {"op": "expected_improvement", "mean": [[1, 1]], "std": [[1, -1]], "log": True},
            {"op": "improvement_probability", "mean": bytes(16), "std": bytes(16), "objectives": 2},
            {"op": "indicators", "points": [[1, 1]]},
            {"op": "history"},
            {"op": "workers"},
            {"op": "evaluations", "start": 1, "limit": 5},
            {"op": "retract", "ids": [0]},
            {"op": "evaluations", "packed": True},
            {"op": "retract", "worker": "w", "undo": True},
            {"op": "rebuild", "capacity": 4, "reference": [10, 11], "maximize": False},
            {"op": "remove", "member": 3},
            {"op": "resize", "capacity": "unbounded"},
            {"op": "set_reference", "reference": [20, 20], "label": "wider"},
            {"op": "reset", "client": "c", "batch": 3},
            {"op": "create", "archive": "wing", "settings": _WING},
            {"op": "push", "archive": "wing", "points": [[0.5, 2]]},
            {"op": "archives"},
            {"op": "delete", "archive": "wing"},
            {"op": "create", "archive": "auto", "settings": {"warmup": 2}},
            {"op": "push", "archive": "auto", "points": [[1, 2, 3], [3, 2, 1]]},
            {"op": "push", "archive": "auto", "points": [[0, 9, 9], [-1, 1e9, 0]]},
            {"op": "history", "archive": "auto"},
            {"op": "set_reference", "archive": "auto", "reference": "auto"},
            {"op": "page", "token": "gone", "start": 1},
            {"op": "backup", "token": "gone", "start": 1},
            {"op": "status", "archive": "absent"},
            {"op": "push", "points": [[1, 2, 3]]},
            {"op": "resize", "capacity": 2**40},
            {"op": "launch"},
            {"op": "create", "archive": "s", "settings": {"names": ["a", "x"], "warmup": 2}},
            {**_STUDY, "definition": DEFINITION, "version": 0, "join": "r", "workers": 2},
            {**_STUDY, "queue": [{"x": 0.5}], "suggest": [{"x": 0.25}]},
            {"op": "lease", "archive": "s", "run": "r", "holds": 0, "wants_more": True},
            {"op": "lease", "archive": "s", "run": "q", "designs": [{"x": 1.0}]},
            {"op": "push", "archive": "s", **_MEASURED},
            {**_STUDY, "done": [0], "excuse": [2], "blamed_until": 3, "leave": "r"},
            {"op": "judge", "archive": "s", "definition": _TIGHTER, "version": 1},
            {"op": "study", "archive": "s"},
            {"op": "evaluations", "archive": "s"},
            {"op": "status", "archive": "s"},
        ]
    )
]
# A request that the recorded folder has answered, so that a resend must count once.
STORED_PUSH = {"v": 1, **_NUMBERED, "archive": "wing", "points": [[0.25, 1]], "payloads": ["last"]}


def describe_archives(daemon):
    described = {}
    with daemon.client() as client:
        for name in [status.archive for status in client.archives()]:
            with daemon.client(name) as one:
                snapshot, log = one.snapshot(), one.evaluations()
                described[name] = {
                    "status": vars(snapshot.status),
                    "ids": snapshot.ids.tolist(),
                    "points": snapshot.points.tolist(),
                    "payloads": snapshot.payloads,
                    "history": one.history().hypervolume.tolist(),
                    "workers": list(map(vars, one.workers())),
                    "log": [log.ids.tolist(), log.payloads, list(log.outcomes), log.workers],
                }
    return described


def record_wire(path):
    bench = Bench(WIRE_ARCHIVES)
    with path.open("w") as file:
        for frame in map(msgpack.packb, REQUESTS):
            answers = [answer.hex() for answer in bench.exchange(frame)]
            print(json.dumps({"request": frame.hex(), "answers": answers}), file=file)


def record_folder(folder):
    """It has rows in the tables and in the journal, and commits that a kill left in the log."""
    with tempfile.TemporaryDirectory() as scratch, Daemon(scratch, "-r", "99 99 99") as daemon:
        with daemon.client(worker="w") as client:
            client.resize(5)
            client.push([[step, 9 - step, step % 3] for step in range(9)], range(9))
            for _ in range(store.FOLD_AT_COMMITS):
                client.resize(5)
            client.set_reference([50, 50, 50], "nearer")
        with daemon.client("warming", worker="w") as client:
            client.create()
            client.push([[1, 2], [2, 1]])
        with daemon.client("following", worker="w") as client:
            client.create(warmup=2, window=8)
            for step in range(1, 30):
                client.push([[step, -step]], [{"x": step}])
            client.remove(3)
            client.retract(client.push([[-99, -99]]).ids)
            client.push([[99, -99], [-5, 1e10]])
        with daemon.client("infeasible", worker="w") as client:
            client.create([1, 1])
            client.push([[0, 0]], [{"x": [0.5]}], [2.0])
        with daemon.client("sampled", worker="w") as client:
            client.create([2, 2, 2], engine="sampled")
            client.push([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
        with daemon.client("wing") as client:
            client.create(**_WING)
        with daemon.client("study", worker="w") as client:
            client.create(names=["a", "x"], warmup=2)
            client._ask("update_study", definition=DEFINITION, version=0, suggest=[{"x": 0.25}])
            client.push(**_MEASURED)
            client._ask("judge", definition=_TIGHTER, version=1)
        daemon.restart()
        daemon.ask(msgpack.packb(STORED_PUSH))
        (folder / "archives.json").write_text(json.dumps(describe_archives(daemon)) + "\n")
        daemon.kill()
        shutil.copytree(daemon.data_dir, folder / "data")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    record_wire(target / "wire.jsonl")
    record_folder(target)
