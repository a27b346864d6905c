"""Opening a file or standard input as bytes. Its first bytes say what it is, not its name."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import IO, Any

from hvarchive.errors import HvarchiveError, InputError, MissingExtraError

STANDARD_INPUT = "-"
BLOCK_BYTES = 1 << 20
COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")

_MAGIC_BYTES = 10
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
}
_SAVE_AS_TABLE = "Save the points as CSV or Parquet"
_FOREIGN_FORMS = {
    rb"\x89HDF": f"an HDF5 file. {_SAVE_AS_TABLE}, or in Octave with save -v7",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_SAVE_AS_TABLE}",
    rb"\x80[\x02-\x05]": f"a pickle. {_SAVE_AS_TABLE}",
    rb"SQLite for": f"an SQLite database. {_SAVE_AS_TABLE}",
    rb"ARROW1\0\0|FEA1\0\0": f"a Feather or Arrow file. {_SAVE_AS_TABLE}",
    rb"Octave-1-[LB]": "in Octave's binary format. In Octave, save it again with save -v7",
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
                raise InputError(f"{name} is {form}.")
        yield blocks


@contextmanager
def seekable(
    path: str | Path, blocks: Iterator[bytes], advance: Callable[[int], None]
) -> Iterator[IO[bytes]]:
    """Give what `open_blocks` gave as a file that can seek. A pipe needs a scratch copy for it."""
    head, blocks = peek(blocks)
    try:
        if str(path) != STANDARD_INPUT and Path(path).is_file():
            with io.BufferedReader(_CountedFile(path, advance)) as file:
                if file.peek(len(head)).startswith(head):
                    yield file
                    return
        with tempfile.TemporaryFile() as scratch:
            shutil.copyfileobj(BlockStream(blocks), scratch)
            scratch.seek(0)
            yield scratch
    except OSError as error:
        raise InputError(f"cannot read {source_name(path)}: {error.strerror}.") from None


class _CountedFile(io.FileIO):
    def __init__(self, path: str | Path, advance: Callable[[int], None]) -> None:
        super().__init__(path)
        self._advance = advance

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self._advance(size or 0)
        return size


@contextmanager
def library_faults(source: str, form: str) -> Iterator[None]:
    """Turn a failure of a format's library into a refusal of the file."""
    try:
        yield
    except (HvarchiveError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:
        # They raise all kinds for damaged input, and a panic in Rust is not even an Exception.
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{source} cannot be read as {form} ({cause}). Copy or save it again."
        ) from None


def import_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(extra) from None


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
