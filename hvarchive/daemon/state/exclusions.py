"""Which logged evaluations a rebuild leaves out: those that were retracted, or removed."""

import zlib
from collections.abc import Iterator

import numpy as np

from hvarchive.arrays import Codes, Ids
from hvarchive.store.journal import Records

# Bits, since taking a retraction back must leave a removal standing.
RETRACTED, REMOVED = 1, 2

_PREFIX = "excluded/"
_IDS_PER_RECORD = 4096


class Exclusions:
    """A byte for each id, compressed, in records for only those ranges of ids that have any."""

    def __init__(self, stored: Records) -> None:
        self.records = {key: value for key, value in stored.items() if key.startswith(_PREFIX)}

    def of(self, ids: Ids) -> Codes:
        """Return the bits of ascending ids."""
        bits = np.zeros(len(ids), np.uint8)
        for key, rows in _by_record(ids) if self.records else ():
            if key in self.records:
                bits[rows] = self._unpacked(key)[ids[rows] % _IDS_PER_RECORD]
        return bits

    def add(self, ids: Ids, bits: Codes) -> Records:
        """Set more bits of ascending ids, and return the records that changed."""
        changed, ids, bits = {}, ids[bits > 0], bits[bits > 0]
        for key, rows in _by_record(ids):
            unpacked = self._unpacked(key)
            unpacked[ids[rows] % _IDS_PER_RECORD] |= bits[rows]
            changed[key] = self.records[key] = zlib.compress(unpacked.tobytes(), 1)
        return changed

    def _unpacked(self, key: str) -> Codes:
        packed = self.records.get(key)
        return np.frombuffer(
            bytearray(zlib.decompress(packed) if packed else _IDS_PER_RECORD), "u1"
        )


def _by_record(ids: Ids) -> Iterator[tuple[str, slice]]:
    start = 0
    while start < len(ids):
        number = ids.item(start) // _IDS_PER_RECORD
        stop = int(ids.searchsorted((number + 1) * _IDS_PER_RECORD))
        yield f"{_PREFIX}{number}", slice(start, stop)
        start = stop
