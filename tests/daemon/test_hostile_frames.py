"""Frames that no client would send. What scripts/fuzz_requests.py finds belongs here."""

import msgpack
import pytest

from tests.support.hostile import check_frames
from tests.support.recording import REQUESTS


def request(op, **fields):
    return msgpack.packb({"v": 1, "op": op, **fields})


def test_every_truncated_request_is_refused():
    frames = [frame[:end] for frame in map(msgpack.packb, REQUESTS) for end in range(len(frame))]
    assert not any(reply["ok"] for reply in check_frames(frames))


def test_every_archive_may_be_deleted():
    replies = check_frames([request("delete", archive="auto"), request("delete")])
    assert [reply["deleted"] for reply in replies] == [True, True]


@pytest.mark.parametrize(
    "payload",
    [b"\x81\x91\x01\x02", b"\x81\x80\x01", b"\xa1\xff", b"\xd4\x05\x00", b"\xd5\xff\x00\x00"],
    ids=["array as key", "map as key", "bad UTF-8", "extension", "bad timestamp"],
)
def test_a_payload_that_python_cannot_build_spoils_no_listing(payload):
    push = request("push", points=[[0, 0]], payloads=b"\x91" + payload)
    assert [reply["ok"] for reply in check_frames([push, request("snapshot")])] == [True, True]


@pytest.mark.parametrize("name", ["../x", "/etc/x", "a/b", "..", "a\n", "\x1b[2J", "a\0"])
def test_no_archive_has_a_name_that_is_a_path_or_steers_a_terminal(name):
    (reply,) = check_frames([request("create", archive=name)])
    assert dict(reply["error"])["message"].isprintable()
