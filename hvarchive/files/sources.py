"""Opening a file or standard input as bytes. Its first bytes say what it is, not its name."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from hvarchive.errors import InputError

STANDARD_INPUT = "-"
BLOCK_BYTES = 1 << 20
COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")

_MAGIC_BYTES = 10
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
}
_FOREIGN_FORMS = {
    rb"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"PAR1\x15": "a Parquet file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"SQLite for": "an SQLite database",
}


def source_name(path: str | Path) -> str:
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def form_suffix(path: str | Path) -> str:
    """Return the suffix that tells a file's form: ".csv" for "FRONT.CSV.gz"."""
    lowered = Path(str(path).lower())
    return Path(lowered.stem).suffix if lowered.suffix in COMPRESSED_SUFFIXES else lowered.suffix


class BlockStream(io.RawIOBase):
    """A readable file over blocks of bytes."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size


def peek(blocks: Iterator[bytes], size: int = _MAGIC_BYTES) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes, and the blocks from their start again."""
    head = b""
    while len(head) < size and (block := next(blocks, b"")):
        head += block
    return head[:size], chain([head] if head else [], blocks)


@contextmanager
def open_blocks(path: str | Path, advance: Callable[[int], None]) -> Iterator[Iterator[bytes]]:
    """Give a file's decompressed bytes in non-empty blocks. `advance` is told of bytes read."""
    name = source_name(path)
    with ExitStack() as stack:
        try:
            is_piped = str(path) == STANDARD_INPUT
            file = sys.stdin.buffer if is_piped else stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}.") from None
        head, blocks = peek(_stored_blocks(file, name, advance))
        for magic, decompressor in _DECOMPRESSORS.items():
            if re.match(magic, head):
                unpacked = stack.enter_context(decompressor(io.BufferedReader(BlockStream(blocks))))
                head, blocks = peek(_unpacked_blocks(unpacked, name))
                break
        for magic, form in _FOREIGN_FORMS.items():
            if re.match(magic, head):
                raise InputError(f"{name} is {form}. Save the points as CSV, JSON Lines or .npy.")
        yield blocks


def _stored_blocks(file: Any, name: str, advance: Callable[[int], None]) -> Iterator[bytes]:
    try:
        # read1 returns what a pipe holds now, so the points of a slow producer are not held up.
        for block in iter(partial(file.read1, BLOCK_BYTES), b""):
            advance(len(block))
            yield block
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}.") from None


def _unpacked_blocks(file: Any, name: str) -> Iterator[bytes]:
    try:
        yield from iter(partial(file.read, BLOCK_BYTES), b"")
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(
            f"{name} is damaged or cut short ({error}). Copy or compress it again."
        ) from None
