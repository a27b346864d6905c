"""Putting a new question to a study's stored evaluations.

Each gets a new point, violation and payload under its old id, and the archive is rebuilt from
those. The new log is held in memory until it replaces the old one, in the commit of that rebuild.
"""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

import numpy as np

from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.replay import lost_rows
from hvarchive.archive.results import Members
from hvarchive.archive.settings import Settings
from hvarchive.arrays import Codes, Ids
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.steps import Steps, aside
from hvarchive.daemon.state.declared import DEFAULT_CAPACITY, read_settings
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.engines.base import DOMINATED, INFEASIBLE, INVALID
from hvarchive.protocol.arrays import pack_point, pack_vectors
from hvarchive.protocol.codec import encode
from hvarchive.protocol.limits import KIB, Limits
from hvarchive.protocol.payloads import unpack_payload
from hvarchive.question.question import SET_ASIDE, Definition, Question
from hvarchive.store.blocks import Block, join_blocks
from hvarchive.store.store import Store

_READ_BYTES = 32 * KIB
_FILE_DEFAULTS: Definition = {"reference": FOLLOW, "capacity": DEFAULT_CAPACITY}


def objectives_in_order(settings: Settings, question: Question) -> list[str]:
    """The archive's order stays for as long as it has the same objectives."""
    names = settings.names or ()
    return list(names if set(names) == question.objectives.keys() else question.objectives)


def settings_for(
    old: Settings, before: Definition, now: Definition, question: Question, limits: Limits
) -> tuple[Settings, bool]:
    """Follow a change of the definition. Also tell whether the reference is to be a new one.

    A setting that the study file does not change stays as it is, even if a client has set it.
    """
    names = objectives_in_order(old, question)
    was, wanted = (_FILE_DEFAULTS | each.get("archive", {}) for each in (before, now))
    changed: dict[str, Any] = {key: wanted[key] for key in was if wanted[key] != was[key]}
    maximize = [question.objectives[name] for name in names]
    # A rebuild may have given the archive other directions, and the study file wins.
    if before["objectives"] != now["objectives"] or list(old.directions(len(names))) != maximize:
        changed |= {"names": names, "maximize": maximize, "reference": wanted["reference"]}
        old = replace(old, reference=FOLLOW, maximize=False, names=None, ideal=None, target=None)
    if isinstance(reference := changed.get("reference"), dict):
        changed["reference"] = list(map(reference.get, names))
    return read_settings(old.to_plain() | changed, limits), "reference" in changed


class JudgedLog:
    """The log under a new question, with the members that the old log had lost."""

    def __init__(self, before: Question, names_before: list[str], now: Question, names: list[str]):
        self.blocks: list[Block] = []
        self.set_aside = 0
        self._before, self._names_before, self._now, self._names = before, names_before, now, names

    def fill(self, context: Context, store: Store, durable: DurableArchive) -> Steps[None]:
        members, start = (yield from aside(context, durable.archive.members)), 0
        while True:
            durable.note_rebuilding(0)
            block = store.read_log(durable.name, start, _READ_BYTES, payloads=True)
            rows = sorted(_rows(block, members, start, context.wall_time()))
            for first in range(0, len(rows), 64):
                self._add(rows[first : first + 64], durable)
                yield None
            if block is None:
                return
            start = block.end_id

    def read(self, start: int) -> Block | None:
        """Return the evaluations from the id `start` to the end of their block."""
        at = bisect_right(self.blocks, start, key=lambda block: block.end_id)
        block = self.blocks[at] if at < len(self.blocks) else None
        return block and block.only(block.ids >= start)

    def note_outcomes(self, ids: Ids, codes: Codes) -> None:
        """Take what the rebuild has decided about evaluations of one block."""
        at = bisect_right(self.blocks, ids.item(0), key=lambda block: block.end_id)
        block = self.blocks[at]
        outcomes = block.codes.copy()
        outcomes[block.ids.searchsorted(ids)] = codes
        self.blocks[at] = block._replace(outcomes=outcomes.tobytes())

    def _add(self, rows: list[tuple[Any, ...]], durable: DurableArchive) -> None:
        blocks, excluded = [], durable.exclusions.of(np.array([row[0] for row in rows]))
        for (id_, time, worker, point, violation, payload), bits in zip(
            rows, excluded, strict=True
        ):
            if len(point) != len(self._names_before):  # It was retracted for that reason.
                point = [np.nan] * len(self._names_before)
            stored = self._names_before, point, violation, unpack_payload(payload)
            point, total, payload = self._now.judge(self._before.measured(*stored), self._names)
            self.set_aside += SET_ASIDE in payload and not bits
            code = INVALID if np.isnan(point[0]) else INFEASIBLE if total else DOMINATED
            numbers = pack_point(point), pack_point([total]) if total else b""
            constraints = b"".join(map(encode, pack_vectors([total.values]) or ()))
            packed = *numbers, constraints, encode(payload or None)
            blocks.append(Block.of_pushes([(id_, bytes([code]), *packed, time, worker)]))
        self.blocks.append(join_blocks(blocks))


def _rows(block: Block | None, members: Members, start: int, now: float) -> list[tuple[Any, ...]]:
    """Return each evaluation's id, time, worker, point, violation and payload."""
    ids, end = (np.empty(0, np.int64), None) if block is None else (block.ids, block.end_id)
    rows: list[tuple[Any, ...]] = [
        (members.ids.item(row), now, "", members.points[row].tolist(), 0.0, members.payloads[row])
        for row in lost_rows(members, ids, start, end).tolist()
    ]
    if block is not None:
        numbers = block.points.tolist(), block.violations.tolist()
        columns = ids.tolist(), block.times.tolist(), block.workers, *numbers, block.payloads
        rows += zip(*columns, strict=True)
    return rows
