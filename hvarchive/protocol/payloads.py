"""Payloads travel and rest as msgpack bytes. The daemon checks them without building them."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from hvarchive.arrays import Mask
from hvarchive.errors import InputError, LimitError, ProtocolError
from hvarchive.protocol.limits import MAX_PAYLOAD_DEPTH, Limits

NIL = b"\xc0"

_ARRAY_OF_ONE = b"\x91"
_ARRAY_MARKERS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_MAP_MARKERS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])
_OTHER_BYTES = bytes(set(range(256)) - _ARRAY_MARKERS - _MAP_MARKERS)
_HEADER_BYTES = {0xDC: 3, 0xDD: 5}
_GLANCE_BYTES = 1024
_DOUBLE = 0xCB
_PARSER_DEPTH = 1024


def _plain(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, int):
        raise OverflowError("it has an integer beyond 64 bits")
    raise TypeError(f"it has a value of type {type(value).__name__}")


def payload_packer() -> msgpack.Packer:
    return msgpack.Packer(default=_plain)


class PackedTable(Sequence[bytes]):
    """Packed payloads of one size, which stay in one buffer."""

    def __init__(self, rows: NDArray[np.void]) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: Any) -> Any:
        return PackedTable(self.rows[row]) if isinstance(row, slice) else self.rows[row].tobytes()


def pack_payloads(packer: msgpack.Packer, payloads: Sequence[Any]) -> Sequence[bytes]:
    if isinstance(payloads, np.ndarray):
        if type(payloads) is np.ndarray and payloads.dtype.kind == "f" and payloads.ndim == 2:
            return _pack_vectors(packer, payloads)
        payloads = payloads.tolist()
    packed: list[bytes] = []
    try:
        packed.extend(map(packer.pack, payloads))
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(
            f"payload {len(packed)} cannot be sent: {error}. Nothing was sent. Use numbers, "
            "text, bytes, None, lists, dictionaries and NumPy values."
        ) from None
    return packed


def _pack_vectors(packer: msgpack.Packer, vectors: NDArray[Any]) -> PackedTable:
    """Pack the usual payloads, a table of decision vectors, without a Python float for each."""
    header = packer.pack_array_header(vectors.shape[1])
    cell = np.dtype([("marker", "u1"), ("value", ">f8")])
    rows = np.empty(
        len(vectors), [("header", f"V{len(header)}"), ("cells", cell, vectors.shape[1:])]
    )
    rows["header"], rows["cells"]["marker"], rows["cells"]["value"] = header, _DOUBLE, vectors
    return PackedTable(rows.view(f"V{rows.itemsize}"))


def join_payloads(packed: Sequence[bytes]) -> bytes:
    """Return one msgpack array of these packed values."""
    parts = [packed.rows.data] if isinstance(packed, PackedTable) else packed
    return b"".join([b"\xdd", len(packed).to_bytes(4, "big"), *parts])


def largest_payload(packed: Sequence[bytes]) -> int:
    if isinstance(packed, PackedTable):
        return packed.rows.itemsize
    return max(map(len, packed), default=0)


def shallow_parser(data: bytes, depth: int) -> msgpack.Unpacker:
    """Return a parser of `data`. If that nests too deep, this or `skip` raises StackError."""
    if msgpack.Unpacker.__module__ == "msgpack.fallback":
        # Without its compiled part, msgpack is bounded only by what is left of Python's stack.
        _check_depth(data, depth)
        return _parser(b"", data)
    # The compiled parser has one fixed depth limit. Arrays around the data use up the excess.
    return _parser(_ARRAY_OF_ONE * (_PARSER_DEPTH - depth), data)


def _parser(wrapping: bytes, data: bytes) -> msgpack.Unpacker:
    size = len(wrapping) + 2 * len(data)
    parser = msgpack.Unpacker(read_size=size, max_buffer_size=size)
    parser.feed(wrapping)
    parser.feed(data)
    return parser


def _check_depth(data: bytes, depth: int) -> None:
    parser = _parser(b"", data)

    def skip_value(levels_left: int) -> None:
        marker = data[parser.tell()]
        if marker in _ARRAY_MARKERS:
            count = parser.read_array_header()
        elif marker in _MAP_MARKERS:
            count = 2 * parser.read_map_header()
        else:
            parser.skip()
            return
        if not levels_left:
            raise msgpack.StackError
        for _ in range(count):
            skip_value(levels_left - 1)

    skip_value(depth)


def too_deep() -> LimitError:
    return LimitError(
        f"a value nests deeper than the limit payload_depth, {MAX_PAYLOAD_DEPTH}; "
        "nothing was stored. Flatten it."
    )


class PackedPayloads(Sequence[bytes | None]):
    """The values of a checked msgpack array, with None for nil.

    Most points of a batch never join, so a value is cut out only when it is asked for. That is
    quick in ascending order.
    """

    def __init__(self, values: bytes, count: int) -> None:
        # One after another, without the array's header.
        self.values = values
        self._count = self._next_row = count
        self._parser: msgpack.Unpacker
        self.vector_bytes = _vector_bytes(values, count) if count > 1 else 0

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, row: Any) -> Any:
        if not 0 <= row < self._count:
            raise IndexError(row)
        value = self.values
        if size := self.vector_bytes:
            return value[row * size : (row + 1) * size]
        if self._count > 1:
            if row < self._next_row:
                self._parser, self._next_row = _parser(b"", self.values), 0
            parser = self._parser
            # This skips the values before it with no Python between them.
            deque(islice(iter(parser.skip, True), row - self._next_row), 0)
            start, self._next_row = parser.tell(), row + 1
            parser.skip()
            value = value[start : parser.tell()]
        return None if value == NIL else value

    def only(self, kept: Mask) -> bytes:
        """Return the marked values, one after another."""
        if self.vector_bytes:
            return np.frombuffer(self.values, f"V{self.vector_bytes}")[kept].tobytes()
        return b"".join([self[row] or NIL for row in np.flatnonzero(kept).tolist()])


def _vector_bytes(values: bytes, count: int) -> int:
    """Return the size of each, if these are `count` equally long arrays of doubles, or else zero.

    Such a table is checked by the columns of its markers, and cut without a parser.
    """
    size, rest = divmod(len(values), count)
    length = size // 9
    if rest or length >= min(count, 2**16):  # A few long values are quicker to parse.
        return 0
    header = bytes([0x90 + length]) if length < 16 else b"\xdc" + length.to_bytes(2)
    if size != len(header) + 9 * length:
        return 0
    markers = [*enumerate(header), *((at, _DOUBLE) for at in range(len(header), size, 9))]
    return size if all(values[at::size].count(byte) == count for at, byte in markers) else 0


def split_payloads(joined: bytes, count: int, limits: Limits) -> PackedPayloads:
    """Check that this is one msgpack array of `count` values within the limits."""
    header = _HEADER_BYTES.get(joined[0], 1) if joined else 0
    payloads = PackedPayloads(joined[header:], count)
    given = int.from_bytes(joined[1:header]) if header != 1 else joined[0] & 15
    if not (payloads.vector_bytes and given == count and joined[0] in _ARRAY_MARKERS):
        _check_one_array(joined)
        check_payload_count(given, count)
    if (payloads.vector_bytes or len(joined)) > limits.payload_bytes:
        check_payload_sizes([payload or NIL for payload in payloads], limits)
    return payloads


def _check_one_array(joined: bytes) -> None:
    if not may_nest_deeper(joined, MAX_PAYLOAD_DEPTH):
        # Building a short value is quicker than making a parser. What this refuses gets that.
        try:
            if type(msgpack.unpackb(joined)) is list:
                return
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
            pass
    try:
        parser = shallow_parser(joined, MAX_PAYLOAD_DEPTH + 1)
        parser.skip()
        is_whole = _is_at_end(parser) and joined[0] in _ARRAY_MARKERS
    except msgpack.StackError:
        raise too_deep() from None
    except MemoryError:
        raise
    except Exception:
        is_whole = False
    if not is_whole:
        raise ProtocolError("packed payloads must be exactly one msgpack array")


def may_nest_deeper(data: bytes, depth: int) -> bool:
    """Tell at a glance that a short value is shallow: each level takes a marker of its own."""
    return len(data) > _GLANCE_BYTES or len(data.translate(None, _OTHER_BYTES)) > depth


def _is_at_end(parser: msgpack.Unpacker) -> bool:
    try:
        return not parser.read_bytes(1)
    except msgpack.OutOfData:  # Only the pure-Python parser raises here.
        return True


def check_payload_count(found: int, points: int) -> None:
    if found != points:
        raise InputError(
            f"there are {found} payloads for {points} points; nothing was stored. "
            "Give one for each point."
        )


def check_payload_sizes(packed: Sequence[bytes], limits: Limits) -> None:
    if largest_payload(packed) > limits.payload_bytes:
        row = max(range(len(packed)), key=lambda row: len(packed[row]))
        raise limits.exceeded(
            "payload_bytes",
            f"payload {row} has {len(packed[row])} bytes",
            "Send a reference to large data in its place",
        )


def unpack_payload(packed: bytes | None) -> Any:
    """Return plain data: extensions become bytes, and timestamps seconds. No value is refused."""
    if packed is None:
        return None
    # A map with an array for a key can only be built with tuples.
    for use_list in (True, False):
        try:
            return msgpack.unpackb(
                packed,
                use_list=use_list,
                strict_map_key=False,
                unicode_errors="replace",
                ext_hook=lambda code, data: data,
                timestamp=1,
            )
        except MemoryError:
            raise
        except Exception:
            continue
    return packed
