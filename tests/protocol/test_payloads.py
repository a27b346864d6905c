import msgpack
import msgpack.fallback
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvarchive import InputError, LimitError, ProtocolError
from hvarchive.protocol.codec import decode_from_daemon
from hvarchive.protocol.limits import MAX_PAYLOAD_DEPTH, Limits
from hvarchive.protocol.operations import decode_request
from hvarchive.protocol.payloads import (
    join_payloads,
    pack_payloads,
    payload_packer,
    split_payloads,
    unpack_payload,
)

leaves = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary()
values = st.recursive(
    leaves,
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 9), inner),
    max_leaves=8,
)


@pytest.fixture(autouse=True, params=["compiled", "pure Python"])
def implementation(request, monkeypatch):
    assert msgpack.Unpacker is not msgpack.fallback.Unpacker
    if request.param == "pure Python":
        for name in ("Packer", "Unpacker", "unpackb"):
            monkeypatch.setattr(msgpack, name, getattr(msgpack.fallback, name))


def round_trip(payloads):
    joined = join_payloads(pack_payloads(payload_packer(), payloads))
    return [unpack_payload(packed) for packed in split_payloads(joined, len(payloads), Limits())]


def nested(depth, level=b"\x91"):
    return msgpack.unpackb(level * depth + b"\x01")


@settings(max_examples=40)
@given(st.lists(values, max_size=4))
def test_payloads_come_back_as_they_went(payloads):
    assert round_trip(payloads) == payloads


def test_numpy_values_become_plain():
    payload = {"x": np.eye(2), "n": np.int64(3), "f": np.float32(0.5), "b": np.bool_(True)}
    assert round_trip([payload]) == [{"x": [[1, 0], [0, 1]], "n": 3, "f": 0.5, "b": True}]


@pytest.mark.parametrize("level", [b"\x91", b"\x92\xa1a", b"\x81\xa1a"])
def test_the_depth_limit_is_exact(level):
    assert round_trip([nested(MAX_PAYLOAD_DEPTH, level)]) == [nested(MAX_PAYLOAD_DEPTH, level)]
    with pytest.raises(LimitError, match="payload_depth"):
        round_trip([nested(MAX_PAYLOAD_DEPTH + 1, level)])
    for deep in (level * MAX_PAYLOAD_DEPTH + b"\x90", level * 5000 + b"\x01"):
        with pytest.raises(LimitError, match="payload_depth"):
            split_payloads(b"\x91" + deep, 1, Limits())


def test_a_payload_that_holds_itself_is_refused():
    payload = []
    payload.append(payload)
    with pytest.raises(InputError, match="payload 0 cannot be sent"):
        round_trip([payload])


@pytest.mark.parametrize("payload", [object(), 2**64, {1, 2}, 1j])
def test_a_payload_that_cannot_travel_is_named_by_row(payload):
    with pytest.raises(InputError, match="payload 1 cannot be sent"):
        round_trip([None, payload])


@pytest.mark.parametrize("joined", [b"", b"\x91", b"\x91\x01\x01", b"\x01", b"\x91\xc1"])
def test_anything_but_one_array_is_refused(joined):
    with pytest.raises(ProtocolError):
        split_payloads(joined, 1, Limits())


@pytest.mark.parametrize(
    "read",
    [
        lambda: split_payloads(b"\x91\x01", 1, Limits()),
        lambda: unpack_payload(b"\x01"),
        lambda: decode_request(b"\x81\xa1v\x01", Limits()),
        lambda: decode_from_daemon(b"\x81\xa1v\x01"),
    ],
)
def test_a_lack_of_memory_is_not_blamed_on_the_data(read, monkeypatch):
    def run_out(*arguments, **options):
        raise MemoryError

    assert read()
    monkeypatch.setattr(msgpack, "Unpacker", run_out)
    monkeypatch.setattr(msgpack, "unpackb", run_out)
    with pytest.raises(MemoryError):
        read()


@pytest.mark.parametrize(
    ("packed", "value"),
    [
        (b"\xa1\xff", "\ufffd"),
        (b"\x81\x92\x01\x02\x03", {(1, 2): 3}),
        (b"\xd4\x05\x07", b"\x07"),
        (b"\x81\x80\x01", b"\x81\x80\x01"),
    ],
)
def test_one_odd_payload_cannot_spoil_a_snapshot(packed, value):
    assert unpack_payload(packed) == value


@pytest.mark.parametrize("shape", [(3, 0), (0, 4), (3, 1), (2, 15), (2, 16), (1, 70_000)])
@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8"])
def test_a_table_of_vectors_packs_as_its_lists_would(shape, dtype):
    vectors = np.random.default_rng(0).random(shape).astype(dtype)[::-1]
    vectors[:, -1:] = 0
    expected = [msgpack.packb(row) for row in vectors.tolist()]
    packed = pack_payloads(payload_packer(), vectors)
    assert list(packed) == expected
    assert msgpack.unpackb(join_payloads(packed[1:])) == vectors[1:].tolist()
