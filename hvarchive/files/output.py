"""Where output goes: standard output, or a file that appears whole or not at all."""

import bz2
import gzip
import lzma
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from hvarchive.errors import HvarchiveError, InputError

_COMPRESSORS: dict[str, Callable[[IO[bytes], str], Any]] = {
    ".gz": gzip.open,
    ".xz": lzma.open,
    ".bz2": bz2.open,
}


@contextmanager
def output_file(path: str | Path | None) -> Iterator[IO[bytes]]:
    """Open a file that appears whole or not at all; None and "-" are standard output."""
    if is_standard_output(path):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = Path(str(path))
    compressor = _COMPRESSORS.get(target.suffix.lower())
    # A device or a named pipe cannot be replaced, and a link must keep pointing at its file.
    is_special = target.exists() and not target.is_file()
    target = target if is_special else target.resolve()
    # Writers on several machines may share the folder, and have the same process id.
    draft_name = f".{target.name:.50}.{secrets.token_hex(8)}.part"
    draft = target if is_special else target.with_name(draft_name)
    try:
        with draft.open("wb") as file:
            if compressor:
                with compressor(file, "wb") as compressed:
                    yield compressed
            else:
                yield file
        if not is_special:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except HvarchiveError:
        # A daemon that goes away while its log is written raises an OSError too.
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if not is_special and draft.exists():
            draft.unlink()


def is_standard_output(path: str | Path | None) -> bool:
    return path is None or str(path) == "-"
