"""Deciding an archive's logged evaluations anew, for `retract` and `rebuild`.

The result depends only on the settings, on the evaluations that are neither retracted nor removed,
and on where among them the user had the reference derived again. It is built beside the archive,
which it replaces in one commit, so a kill or a refusal leaves the old one as it was. Pushes wait in
the archive's queue meanwhile.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hvarchive.archive.declaration import AUTO, is_derived
from hvarchive.archive.recording import NOBODY, ChangeRecordingArchive
from hvarchive.archive.replay import Entries, Replay, entries_to_replay
from hvarchive.archive.results import Members
from hvarchive.archive.settings import Settings
from hvarchive.arrays import Codes, Ids, Mask
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.judging import JudgedLog
from hvarchive.daemon.requests.steps import COMMITTED, Job, Steps, aside, in_slices
from hvarchive.daemon.state.declared import CHANGEABLE, check_unbounded_size, read_capacity
from hvarchive.daemon.state.derivations import Derivation
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.exclusions import REMOVED, RETRACTED, Exclusions
from hvarchive.engines.base import ACCEPTED, DOMINATED, INFEASIBLE, INVALID
from hvarchive.errors import InputError
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import MAX_TEXT_LENGTH, MIB, Limits
from hvarchive.store.blocks import Block
from hvarchive.store.store import Store

_READ_BYTES = MIB
_IDS_IN_A_LABEL = 3
_NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty((0, 0)), np.empty(0))


@dataclass(frozen=True)
class Retraction:
    ids: Ids
    worker: str | None
    is_undo: bool
    # Retracting a failure changes no member, so it needs no admin.
    is_of_failures: bool = False

    def applies_to(self, ids: Ids, block: Block | None) -> Mask:
        if self.is_of_failures:
            return np.isin(ids, self.ids) & (block is not None and block.codes == INVALID)
        if self.worker is None:
            return np.isin(ids, self.ids)
        return np.zeros(len(ids), bool) if block is None else block.sent_by(self.worker)

    def describe(self) -> str:
        shown, more = self.ids[:_IDS_IN_A_LABEL].tolist(), len(self.ids) - _IDS_IN_A_LABEL
        what = ", ".join(map(str, shown)) + (f" and {more} more" if more > 0 else "")
        verb = "restored" if self.is_undo else "retracted"
        return f"{verb} {what or f'worker {self.worker}'}"[:MAX_TEXT_LENGTH]


def changed_settings(durable: DurableArchive, asked: Message, limits: Limits) -> Settings:
    old, objectives = durable.settings, durable.status["objectives"]
    given = {name: asked[name] for name in CHANGEABLE if asked.get(name) is not None}
    if "capacity" in given:
        given["capacity"] = read_capacity(given["capacity"], limits)
    new = replace(old, ideal=None, **given)
    new.check_fit(objectives)
    # Under other directions the ideal point means nothing.
    is_turned = "maximize" in new.differences(old)
    return new if is_turned else replace(new, ideal=old.ideal)


class Rebuild:
    """With `is_reframed`, the user asks for a reference that owes nothing to the present one.

    A `judged` log is replayed in place of the stored one, and replaces it.
    """

    def __init__(
        self,
        context: Context,
        store: Store,
        durable: DurableArchive,
        settings: Settings,
        retraction: Retraction | None,
        is_reframed: bool = False,
        judged: JudgedLog | None = None,
    ) -> None:
        self._context, self._store, self._durable = context, store, durable
        self._settings, self._retraction = settings, retraction
        self._is_reframed, self._judged = is_reframed, judged
        self._derivations = [] if is_reframed else durable.derivations
        # It stays this empty one unless some evaluation counts.
        self._replay, self._has_begun = Replay(settings), False
        self._due: deque[Derivation] = deque()
        self._exclusions = Exclusions({})
        self._removed = self._matched = self._newly_retracted = 0
        self._unmatched = np.empty(0, np.int64) if retraction is None else retraction.ids

    def run(self) -> Job:
        durable, old = self._durable, self._durable.archive
        yield COMMITTED
        self._refuse_unknown(self._unmatched[self._unmatched >= old.state.tally.next_id])
        dropped = durable.status["log"]["dropped"]
        members = NOBODY if self._judged else (yield from aside(self._context, old.members))
        try:
            yield from self._replay_log(members if dropped else None)
            self._check_retraction()
            yield from self._finish_replay(dropped)
            rebuilt = yield from self._assemble(members)
        finally:
            durable.note_rebuilding(None)
        durable.adopt(rebuilt, self._exclusions, durable.retracted + self._newly_retracted)
        durable.note_derivations(self._derivations)
        if self._judged:
            durable.replace_log(self._judged.blocks)
        return {
            "replayed": self._replay.state.tally.next_id,
            "retracted": self._newly_retracted,
            "dropped": dropped,
        }

    def _replay_log(self, members: Members | None) -> Steps[None]:
        durable, start, done = self._durable, 0, 0
        while True:
            durable.note_rebuilding(done)
            block = self._read(start, _READ_BYTES, payloads=False)
            logged, end = _NO_ENTRIES, None
            if block is not None:
                logged, end = Entries(block.ids, block.points, block.violations), block.end_id
                done += block.size
            is_excluded = self._exclude(logged.ids, block)
            entries = entries_to_replay(logged, is_excluded, members, start, end)
            if members is not None:
                lost = ~np.isin(entries.ids, logged.ids)
                lost[lost] = self._exclude(entries.ids[lost], None)
                entries = entries.only(~lost)
            if len(entries.ids):
                self._admit(entries.ids.item(0), entries.points.shape[1])
                yield from self._decide(entries)
            if end is None:
                return
            start = end
            yield None

    def _read(self, start: int, most_bytes: int, payloads: bool) -> Block | None:
        if self._judged:
            return self._judged.read(start)
        return self._store.read_log(self._durable.name, start, most_bytes, payloads=payloads)

    def _exclude(self, ids: Ids, block: Block | None) -> Mask:
        """Note and mark those of these evaluations that the rebuilt archive leaves out."""
        bits = self._retract(ids, self._durable.exclusions.of(ids), block)
        if bits.any():
            self._exclusions.add(ids, bits)
            self._removed += int((bits == REMOVED).sum())
        return bits > 0

    def _retract(self, ids: Ids, bits: Codes, block: Block | None) -> Codes:
        if (retraction := self._retraction) is None:
            return bits
        chosen = retraction.applies_to(ids, block)
        if not chosen.any():
            return bits
        self._matched += int(chosen.sum())
        self._unmatched = np.setdiff1d(self._unmatched, ids[chosen], assume_unique=True)
        before = np.count_nonzero(bits & RETRACTED)
        bits[chosen] = bits[chosen] & REMOVED | (0 if retraction.is_undo else RETRACTED)
        self._newly_retracted += int(np.count_nonzero(bits & RETRACTED) - before)
        return bits

    def _admit(self, first_id: int, objectives: int) -> None:
        """The log has other numbers of objectives, if a retraction once left the number open."""
        held = self._durable.archive.state.objectives or self._replay.state.objectives
        if held not in (None, objectives) and not self._judged:
            owner = "the archive" if self._durable.status["objectives"] else "an earlier one"
            raise InputError(
                f"evaluation {first_id} has {objectives} objectives, and {owner} has {held}; "
                "nothing was changed. Leave the evaluations of one of the two kinds retracted."
            )

    def _begin(self, first_id: int, objectives: int | None) -> None:
        """Start the replay under the reference that held when this evaluation came."""
        old, self._has_begun = self._durable.archive, True
        if old.reference is not None and self._keeps_reference():
            self._replay = Replay(replace(self._settings, reference=AUTO))
            self._replay.keep_reference(old.reference, old.state.tally.magnitudes)
            return
        self._due.extend(each for each in self._derivations if each.at_id > first_id)
        while self._due and not _fits(self._due[0].until_then, objectives):
            self._due.popleft()
        self._replay = Replay(self._settings_until_due())

    def _keeps_reference(self) -> bool:
        """Tell whether the reference is a derived one that the log cannot give again."""
        reference, log = self._settings.reference, self._durable.status["log"]
        if self._is_reframed or not is_derived(reference):
            return False
        if log["dropped"]:
            return reference == AUTO or not (log["most_bytes"] and log["entries"])
        # Earlier releases did not note where the request came.
        is_rederived = self._durable.archive.state.tally.is_rederived
        return reference == AUTO and is_rederived and not self._derivations

    def _settings_until_due(self) -> Settings:
        if not self._due:
            return self._settings
        return replace(self._settings, reference=self._due[0].until_then)

    def _derive_again(self) -> Steps[None]:
        derive = partial(self._replay.state.set_reference, self._settings_until_due(), None)
        yield from aside(self._context, derive)

    def _finish_replay(self, dropped: int) -> Steps[None]:
        old = self._durable.archive.state
        if not self._has_begun and self._received():
            self._begin(old.tally.next_id, old.objectives)
        while self._due:
            self._due.popleft()
            yield from self._derive_again()
        # A warm-up that has ended does not begin again for want of the evaluations that ended it.
        if dropped and old.reference is not None and self._replay.state.reference is None:
            yield from self._derive_again()

    def _received(self) -> int:
        return sum(self._durable.archive.state.tally.counts) - self._newly_retracted

    def _decide(self, entries: Entries) -> Steps[None]:
        ids, start = entries.ids, 0
        if not self._has_begun:
            self._begin(ids.item(0), entries.points.shape[1])
        while True:
            stop = int(ids.searchsorted(self._due[0].at_id)) if self._due else len(ids)
            if start < stop:
                yield from self._decide_run(entries.only(slice(start, stop)))
            if stop == len(ids):
                return
            start = stop
            self._due.popleft()
            yield from self._derive_again()

    def _decide_run(self, entries: Entries) -> Steps[None]:
        state, (batch, take_slice) = self._replay.state, self._replay.begin(entries)
        yield from in_slices(
            self._context, self._durable, take_slice, lambda: state.move_due_in is batch
        )
        if self._judged:
            self._judged.note_outcomes(entries.ids, batch.codes)
        if self._settings.capacity is None:
            check_unbounded_size(state.size, self._context.limits)

    def _check_retraction(self) -> None:
        self._refuse_unknown(self._unmatched)
        if self._retraction and not self._matched:
            raise InputError(
                f"the log has no evaluation from the worker {self._retraction.worker!r}; nothing "
                "was changed. `hvarchive workers` lists their names."
            )

    def _refuse_unknown(self, ids: Ids) -> None:
        if len(ids):
            raise InputError(
                f"the log has no evaluation with the id {ids[0]}, and no member has it; nothing "
                "was changed. `hvarchive export --all` lists what the log holds."
            )

    def _assemble(self, old_members: Members) -> Steps[ChangeRecordingArchive]:
        old = self._durable.archive.state.tally
        ids, points = yield from aside(self._context, self._replay.members)
        progress = self._replay.progress(old.next_id)
        least = progress["least_violating"]
        wanted = np.array([least["id"]]) if least else ids
        payloads = yield from self._payloads(wanted, old_members)
        if least:
            progress["least_violating"], payloads = least | {"payload": payloads[0]}, []
        progress["counts"] = self._counts(old.counts)
        progress["stretch"] = old.stretch + 1
        label = "judged anew" if self._judged else "rebuilt"
        progress["label"] = self._retraction.describe() if self._retraction else label
        # Removed and dropped evaluations fix the number of objectives too. Retracted ones do not.
        if self._received() and progress["objectives"] is None:
            progress["objectives"] = self._durable.archive.state.objectives
        members = Members(ids, points, payloads)
        restore = partial(ChangeRecordingArchive.restore, self._settings, progress, members)
        return (yield from aside(self._context, restore))

    def _payloads(self, ids: Ids, old_members: Members) -> Steps[list[Any]]:
        known = dict(zip(old_members.ids.tolist(), old_members.payloads, strict=True))
        missing, limits = np.setdiff1d(ids, old_members.ids), self._context.limits
        total = sum(len(known.get(member) or b"") for member in ids.tolist())
        while len(missing):
            block = self._read(missing.item(0), 1, payloads=True)
            assert block is not None
            block = block.only(np.isin(block.ids, missing[missing < block.end_id]))
            known.update(zip(block.ids.tolist(), block.payloads, strict=True))
            missing, total = missing[missing >= block.end_id], total + len(block.packed_payloads)
            if total > limits.archive_payload_bytes:
                what = "the rebuilt archive's payloads would be larger"
                raise limits.exceeded("archive_payload_bytes", what, "Choose a smaller capacity")
            yield None
        return [known[member] for member in ids.tolist()]

    def _counts(self, old: list[int]) -> list[int]:
        """Add what was received but not replayed: removed members, and what the log has dropped."""
        counts = list(self._replay.state.tally.counts)
        counts[ACCEPTED] += self._removed
        missing = self._received() - sum(counts)
        for code in (INFEASIBLE, INVALID):
            share = min(missing, max(0, old[code] - counts[code]))
            counts[code], missing = counts[code] + share, missing - share
        counts[DOMINATED] += missing
        return counts


def _fits(reference: Any, objectives: int | None) -> bool:
    return is_derived(reference) or len(reference) == objectives
