"""A simulator's standard output and standard error, of which a bounded part is kept."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

# A log file has this much of the beginning of its stream, and as much of the end.
KEPT_BYTES = 2**19

_QUOTED_BYTES = 2000
_REASON_CHARACTERS, _REASON_LINES = 300, 3
# A solver's "error = 1e-3" is no complaint.
_COMPLAINT = re.compile(rb"(?:^[^\w\n]*(?i:error|fatal)|ERROR|FATAL)\b(?! *[=:] *[-.\d])", re.M)


class Capture:
    """One stream of one evaluation. Its log file is made once there is something to write.

    `reader` gets all of the stream.
    """

    def __init__(self, path: Path, reader: Callable[[bytes], None]) -> None:
        self._path, self._reader, self._size, self._tail = path, reader, 0, bytearray()
        self._file: IO[bytes] | None = None

    def feed(self, chunk: bytes) -> None:
        self._reader(chunk)
        if self._size < KEPT_BYTES:
            self._write(chunk[: KEPT_BYTES - self._size])
        self._size += len(chunk)
        self._tail += chunk
        if len(self._tail) > 2 * KEPT_BYTES:
            del self._tail[:-KEPT_BYTES]

    def close(self) -> None:
        if (omitted := self._size - 2 * KEPT_BYTES) > 0:
            self._write(b"\n[%d bytes are left out here]\n" % omitted)
        if self._size > KEPT_BYTES:
            self._write(self._tail[-min(KEPT_BYTES, self._size - KEPT_BYTES) :])
        if self._file is not None:
            self._file.close()

    def end(self) -> str:
        return self._tail[-_QUOTED_BYTES:].decode(errors="replace").strip()

    def reason(self) -> str:
        """Return the likeliest reason for a failure: the first complaint, or the last lines."""
        if found := _COMPLAINT.search(self._tail):
            start = self._tail.rfind(b"\n", 0, found.start()) + 1
            text = self._tail[start : start + _QUOTED_BYTES].decode(errors="replace")
            return " ".join(_lines(text)[:_REASON_LINES])[:_REASON_CHARACTERS]
        return " ".join(_lines(self.end())[-_REASON_LINES:])[-_REASON_CHARACTERS:]

    def _write(self, data: bytes | bytearray) -> None:
        # A result is worth more than its log, so a full disk is no failure here.
        with suppress(OSError):
            self._file = self._file or self._path.open("ab", buffering=0)
            self._file.write(data)


def _lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]
