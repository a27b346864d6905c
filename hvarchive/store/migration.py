"""Bringing a store of an earlier version up to date, in one transaction that a kill undoes."""

import logging
from collections.abc import Iterator

from hvarchive.engines.base import ACCEPTED
from hvarchive.protocol.arrays import pack_ids
from hvarchive.protocol.limits import MIB
from hvarchive.protocol.payloads import NIL
from hvarchive.store.blocks import Block
from hvarchive.store.journal import Change, MemberRow
from hvarchive.store.log import LogAppend
from hvarchive.store.schema import LOG_TABLE, VERSION, version_of
from hvarchive.store.store import Store

log = logging.getLogger(__name__)


def migrate(store: Store, log_bytes: int, now: float) -> None:
    """Version 1 had no log. Its members start one, so that no later point can lose them.

    Version 3 only adds to what version 2 could hold.
    """
    if (version := version_of(store.connection)) == VERSION:
        return
    changes = [
        Change(name, {}, logged=LogAppend(block, log_bytes, members))
        for name, archive in (store.load() if version == 1 else {}).items()
        if log_bytes and (members := {row[0] for row in archive.members})
        for block in _blocks(archive.members, now)
    ]

    def change_tables() -> None:
        if version == 1:
            store.connection.execute(LOG_TABLE)
        store.connection.execute(f"PRAGMA user_version = {VERSION}")

    store.commit(changes, change_tables)
    log.info("upgraded %s from store version %d to %d", store.name, version, VERSION)


def _blocks(members: list[MemberRow], now: float) -> Iterator[Block]:
    start = weight = 0
    for stop, (_, point, payload) in enumerate(members, 1):
        weight += len(point) + len(payload or b"")
        if weight >= MIB or stop == len(members):
            ids, points, payloads = zip(*members[start:stop], strict=True)
            outcomes = bytes([ACCEPTED]) * len(ids)
            packed = b"".join(payload or NIL for payload in payloads)
            block = Block.of_pushes(
                [(ids[0], outcomes, b"".join(points), b"", b"", packed, now, "")]
            )
            yield block._replace(packed_ids=pack_ids(list(ids)))
            start, weight = stop, 0
