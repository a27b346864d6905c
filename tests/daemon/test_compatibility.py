"""What each released version stored and answered. tests/support/recording.py made the fixtures."""

import json
import shutil
from pathlib import Path

import msgpack
import pytest

from hvarchive.daemon.audit import audit
from hvarchive.protocol import codec
from hvarchive.protocol.operations import OPERATIONS
from hvarchive.store import schema
from tests.support.daemon import Daemon
from tests.support.recording import STORED_PUSH, WIRE_ARCHIVES, describe_archives
from tests.support.service import Bench

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDINGS = sorted(FIXTURES.glob("protocol-*-store-*"))
# Wording, default limits, the room on disk and how the daemon draws its tokens may change.
FREE_TO_CHANGE = {"message", "reasons", "limits", "uid", "boot", "version", "bytes"}


def assert_covers(actual, recorded):
    """Later versions may add fields, and round differently."""
    if isinstance(recorded, dict):
        assert actual.keys() >= recorded.keys()
        for key in recorded.keys() - FREE_TO_CHANGE:
            assert_covers(actual[key], recorded[key])
    elif isinstance(recorded, list):
        for pair in zip(actual, recorded, strict=True):
            assert_covers(*pair)
    else:
        assert type(actual) is type(recorded)
        is_float = type(recorded) is float
        assert actual == (pytest.approx(recorded, 1e-12, nan_ok=True) if is_float else recorded)


def exchanges(recording):
    return map(json.loads, (recording / "wire.jsonl").read_text().splitlines())


def test_the_current_versions_and_every_operation_are_recorded():
    latest = FIXTURES / f"protocol-{codec.VERSION}-store-{schema.VERSION}"
    asked = {msgpack.unpackb(bytes.fromhex(each["request"]))["op"] for each in exchanges(latest)}
    assert asked >= OPERATIONS.keys()


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda path: path.name)
def test_recorded_requests_get_the_recorded_answers(recording):
    bench = Bench(WIRE_ARCHIVES)
    for each in exchanges(recording):
        actual = bench.exchange(bytes.fromhex(each["request"]))
        recorded = map(bytes.fromhex, each["answers"])
        assert_covers(list(map(msgpack.unpackb, actual)), list(map(msgpack.unpackb, recorded)))


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda path: path.name)
def test_a_recorded_folder_opens_and_goes_on(recording, tmp_path):
    daemon = Daemon(tmp_path)
    shutil.copytree(recording / "data", daemon.data_dir)
    recorded = json.loads((recording / "archives.json").read_text())
    assert [status["archive"] for status in audit(daemon.data_dir, recompute=True)] == list(
        recorded
    )
    with daemon, daemon.client("wing") as client:
        assert msgpack.unpackb(daemon.ask(msgpack.packb(STORED_PUSH)))["outcomes"] == ["accepted"]
        assert_covers(describe_archives(daemon), recorded)
        result = client.push({"drag": 0.5, "lift": 2})
        assert (result.ids.tolist(), result.hypervolume) == ([1], 1.25)
