"""One archive in the daemon, with all that is stored beside its members.

Every change goes through a method here, and ends with `finish_change`. `prepare_commit` then turns
the changes since its last call into what the store writes and what subscribers are told.
"""

import logging
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.inputs.batch import Batch
from hvarchive.archive.recording import ChangeRecordingArchive
from hvarchive.archive.results import OUTCOMES, Members
from hvarchive.archive.settings import Settings
from hvarchive.archive.state import PROGRESS_NAMES
from hvarchive.archive.status import engine_kind
from hvarchive.daemon.context import Context
from hvarchive.daemon.state.derivations import DERIVATIONS_RECORD, Derivation, read_derivations
from hvarchive.daemon.state.exclusions import REMOVED, Exclusions
from hvarchive.daemon.state.history import History, Sample
from hvarchive.daemon.state.leases import Leases
from hvarchive.daemon.state.pending import PendingChange, PreparedMembers
from hvarchive.daemon.state.resends import ResendRecords, Ticket
from hvarchive.daemon.state.statistics import Workers
from hvarchive.daemon.state.study import StudyRecord
from hvarchive.engines.base import ACCEPTED
from hvarchive.errors import InputError
from hvarchive.protocol.arrays import pack_doubles, pack_ids, unpack_points
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import KIB
from hvarchive.protocol.operations import DEFAULT_ARCHIVE
from hvarchive.store.blocks import Block
from hvarchive.store.checksums import damaged
from hvarchive.store.journal import Change, MemberRow, Records
from hvarchive.store.log import LogAppend, LogTotals
from hvarchive.store.store import Store, StoredArchive

if TYPE_CHECKING:
    from hvarchive.daemon.requests.pushes import Push

# A larger change is announced without its members, and subscribers take a snapshot.
MAX_UPDATE_BYTES = 512 * KIB

_SLOW_OBJECTIVES = 7
_SLOW_SLICE_SECONDS = 0.2
# After a slow slice, more are expected for this many times as long.
_SLOW_SPELL = 50
_CODES = {outcome: bytes([code]) for code, outcome in enumerate(OUTCOMES)}

log = logging.getLogger(__name__)


class DurableArchive:
    """`status` and `settings` are as last prepared, so they hold still during a slow batch."""

    def __init__(self, name: str, stored: StoredArchive, context: Context) -> None:
        records = stored.records
        self.name = name
        self.uid: str
        self.created_at: float
        self.uid, self.created_at = records["identity"]
        self.settings = Settings.from_plain(records["settings"])
        # The settings it was created or configured with, before any change by a client.
        self.declared = Settings.from_plain(records["declared"])
        progress, self._improved_at, latest = records.get("state", (None, None, None))
        if isinstance(progress, list):
            progress = dict(zip(records["state_names"], progress, strict=True))
        members = _members(stored.members)
        self.archive = ChangeRecordingArchive.restore(self.settings, progress, members)

        # Each commit writes the state, so its names are stored apart, and only once.
        is_named = records.get("state_names") == PROGRESS_NAMES
        self._unsaved: Records = {} if is_named else {"state_names": PROGRESS_NAMES}
        self.resends = ResendRecords(records, self._unsaved, context.limits.clients)
        self.workers = Workers(records, self._unsaved)
        self.study = StudyRecord(records, self._unsaved)
        self.leases = Leases(self.study.facts.workers, context.monotonic)
        sample = None if latest is None else Sample(*latest)
        if sample is not None and sample.size != len(stored.members):
            raise ValueError(f"{len(stored.members)} of its {sample.size} members are there")
        self.history = History(records, self._unsaved, sample)
        self.exclusions = Exclusions(records)
        self.retracted: int = records.get("retracted", 0)
        self._log_revision: int = records.get("log_revision", 0)
        tally = self.archive.state.tally
        self.derivations = read_derivations(records, self.settings.reference, tally, self.history)
        # The log's number of objectives, for as long as a retraction leaves the archive with none.
        self.freed_objectives: int | None = records.get("freed_objectives")
        self.sequence = sample.sequence if sample else -1

        self._pending = PendingChange()
        self._members = PreparedMembers(stored.members)
        self._discrepancy: str | None = None
        self._slow_until = -math.inf
        self._context = context
        self._log_totals = stored.log_totals
        self._updated_at = sample.time if sample else self.created_at
        self._moves = tally.moves
        # The latest displacement as of the last `prepare_commit`, and the latest that was logged.
        self._displacement = self._announced = tally.displacement
        self._status: Message | None = None

    @classmethod
    def create(cls, name: str, settings: Settings, context: Context) -> Self:
        plain = settings.to_plain()
        identity = (context.new_token(), context.wall_time())
        records = {"identity": identity, "settings": plain, "declared": plain}
        durable = cls(name, StoredArchive(records, [], LogTotals()), context)
        durable._unsaved |= records
        return durable

    @property
    def status(self) -> Message:
        """It is read when first wanted. Work that outlasts a turn must want it before it begins."""
        if self._status is None:
            self._status = self._read_status()
        return self._status

    @property
    def is_dirty(self) -> bool:
        """Whether a finished change awaits `prepare_commit`."""
        return self._pending.is_due

    @property
    def is_midway(self) -> bool:
        """Whether a batch is partly applied, so that an error must undo it."""
        return self._pending.is_midway

    @property
    def most_payload_bytes(self) -> int:
        """A bound on the members' payloads, which is exact after `prepare_commit`."""
        return self._members.payload_bytes + self._pending.payload_bytes

    def has_slow_candidates(self) -> bool:
        """Whether even one candidate may take too long for the loop's own thread."""
        state = self.archive.state
        if (state.objectives or 0) >= _SLOW_OBJECTIVES and not engine_kind(state).is_estimate:
            return True
        return self._context.monotonic() < self._slow_until

    def note_slice(self, started_at: float) -> None:
        now = self._context.monotonic()
        if now - started_at > _SLOW_SLICE_SECONDS:
            self._slow_until = now + _SLOW_SPELL * (now - started_at)

    def push_at_once(self, push: "Push") -> Message | None:
        """Return the answer, or None, having done nothing, for a push that must go in slices."""
        state, clock = self.archive.state, self._context.monotonic
        if push.row is None or len(push.row) >= _SLOW_OBJECTIVES or state.engine is None:
            return None
        before, started_at = state.engine.volume(), clock()
        payload = push.each_payload and push.each_payload[0]
        if started_at < self._slow_until or not (result := state.add_one(push.row, payload)):
            return None
        self.note_slice(started_at)
        reasons = [] if result.reason is None else [(0, result.reason)]
        gain = result.hypervolume - before
        return self.note_push(push, result.id, _CODES[result.outcome], reasons, gain)

    def add_slice(self, batch: Batch, effort: int) -> bool:
        self._pending.is_midway = True
        return self.archive.state.add_slice(batch, effort)

    @property
    def has_reference_moved(self) -> bool:
        """Whether `measure_history` is due before the next commit."""
        return self.archive.state.tally.moves > self._moves

    def measure_history(self) -> None:
        """Measure the history's fronts under a new reference. It may run on another thread."""
        fronts = self.history.fronts(self.archive.state.objectives or 0)
        self._pending.remeasured = {key: self.archive.measure(each) for key, each in fronts.items()}

    def note_push(
        self, push: "Push", first_id: int, codes: bytes, reasons: list[Any], gain: float
    ) -> Message:
        """Keep the books on a push that is decided, and return its answer."""
        pending, now = self._pending, self._context.wall_time()
        self.workers.note(push.worker, len(codes), codes.count(ACCEPTED), gain, now)
        pending.payload_bytes += len(push.payloads)
        if gain > 0:
            self._improved_at = now
        if codes and self._context.limits.log_bytes:
            packed = push.packed_points, push.packed_violations, push.constraints, push.payloads
            pending.logged.append((first_id, codes, *packed, now, push.worker))
        return {"outcomes": codes, "first_id": first_id, "reasons": reasons, "gain": gain}

    def note_reset(self) -> None:
        self.workers.clear()
        self.study.clear_results()
        self._improved_at, self._pending.erases_log = None, True
        self._replace_exclusions(Exclusions({}), 0)
        self.note_derivations([])
        self.freed_objectives = self._unsaved["freed_objectives"] = None

    def note_derivations(self, derivations: list[Derivation]) -> None:
        self.derivations = self._unsaved[DERIVATIONS_RECORD] = derivations

    def note_removal(self, member: int) -> None:
        self._log_revision = self._unsaved["log_revision"] = self._log_revision + 1
        # The totals lack what awaits the commit, so they tell only of a log that is off.
        if self._context.limits.log_bytes or self._log_totals.entries:
            self._unsaved |= self.exclusions.add(np.array([member]), np.array([REMOVED], np.uint8))

    def note_rebuilding(self, done: int | None) -> None:
        """Show in the status how many of the log's entries are decided anew, or that none are."""
        progress = None if done is None else {"done": done, "total": self._log_totals.entries}
        self._status = self.status | {"rebuilding": progress}

    def adopt(
        self, rebuilt: ChangeRecordingArchive, exclusions: Exclusions, retracted: int
    ) -> None:
        """Put a rebuilt archive in place. All earlier changes must be committed."""
        if rebuilt.state.objectives is None and (freed := self.archive.state.objectives):
            self.freed_objectives = self._unsaved["freed_objectives"] = freed
        self.archive, self._pending.is_rebuild = rebuilt, True
        self._replace_exclusions(exclusions, retracted)

    def replace_log(self, blocks: list[Block]) -> None:
        """Follow `adopt`, if the rebuilt archive came from other entries than the stored ones."""
        self._pending.new_log = blocks

    def _replace_exclusions(self, exclusions: Exclusions, retracted: int) -> None:
        self._unsaved |= dict.fromkeys(self.exclusions.records) | exclusions.records
        self.exclusions = exclusions
        self.retracted = self._unsaved["retracted"] = retracted

    def finish_change(self, answer: Message, ticket: Ticket | None) -> None:
        """Complete the answer, and keep it for a resend. It is then due to be committed."""
        state = self.archive.state
        answer["hypervolume"] = state.volume
        answer["is_estimate"] = engine_kind(state).is_estimate
        answer["converged"] = state.converged
        answer["size"] = state.size
        answer["sequence"] = self.sequence + 1
        self._pending.is_due, self._pending.is_midway = True, False
        if ticket is not None:
            self.resends.note(ticket, answer, self._context.wall_time())

    def study_status(self) -> Message:
        """Return the status with what changes between commits."""
        return self.status | {"study": self.leases.status(self.study)}

    def declare(self, **settings: Any) -> Change:
        """Remember settings as the configured ones, and return the change that stores that."""
        self.declared = replace(self.declared, **settings)
        return Change(self.name, {"declared": self.declared.to_plain()})

    def note_recheck(self, discrepancy: str | None) -> None:
        self._discrepancy = discrepancy
        self._status = self.status | {"discrepancy": discrepancy}
        if discrepancy:
            log.error("ARCHIVE %s FAILED ITS RECHECK: %s", self.name, discrepancy)

    def prepare_commit(self, is_published: bool = False) -> tuple[Change, Message | None]:
        """Close the changes since the last call: return what to store, and then to publish."""
        state, old_capacity = self.archive.state, self.settings.capacity
        self.sequence += 1
        self._status, self._updated_at = None, self._context.wall_time()
        pending, self._pending, self._moves = self._pending, PendingChange(), state.tally.moves
        self._displacement = state.tally.displacement
        if state.settings is not self.settings:
            self.settings = state.settings
            self._unsaved["settings"] = self.settings.to_plain()
        if pending.remeasured is not None:
            # What a smaller capacity evicts is a real loss, so earlier fronts may lie higher.
            ceiling = state.volume if self.settings.capacity == old_capacity else math.inf
            self.history.note_move(pending.remeasured, ceiling)
        self._unsaved["state"] = state.progress_values(), self._improved_at, self._note_history()
        records = self._unsaved.copy()
        self._unsaved.clear()

        joined, left = self._take_members_changes(pending)
        ids, points = joined.ids.tolist(), pack_doubles(joined.points)
        payloads = joined.payloads if any(joined.payloads) else None
        self._members.update(ids, payloads, left)
        bounds = self._context.limits.log_bytes, self._members.payload_sizes
        logged = LogAppend(Block.of_pushes(pending.logged), *bounds) if pending.logged else None
        new_log = [LogAppend(block, *bounds) for block in pending.new_log or ()]
        change = Change(
            self.name,
            records,
            pack_ids(joined.ids),
            points,
            payloads,
            pack_ids(left),
            logged=logged,
            erases_log=pending.erases_log,
            is_rebuild=pending.is_rebuild,
            new_log=new_log or None,
        )
        if not is_published:
            return change, None
        update: Message = {"status": without_payload(self.status)}
        if not pending.is_rebuild and len(points) + 9 * (len(ids) + len(left)) <= MAX_UPDATE_BYTES:
            update |= {"joined": ids, "points": points, "left": left}
        return change, update

    def note_committed(self, totals: LogTotals, updates: list[Message]) -> None:
        """Take what only the store knows into the status, and into the updates of this commit."""
        self._log_totals = totals
        if self._status is not None or updates:
            figures = self.status["log"] = self._read_log_figures(self.status["received"])
            for update in updates:
                update["status"]["log"] = figures
        is_new, self._announced = self._displacement != self._announced, self._displacement
        if is_new and (displacement := self.status["displacement"]):
            log.warning(
                "archive %s: point %d displaced %d of %d members. If it is wrong, run: %s",
                self.name,
                *(displacement[name] for name in ("id", "displaced", "of", "undo")),
            )

    def _note_history(self) -> Sample:
        state, tally = self.archive.state, self.archive.state.tally
        figures = sum(tally.counts), self._updated_at, state.volume, state.size, tally.stretch
        sample, reference = Sample(self.sequence, *figures), state.reference
        self.history.note(sample, tally.label, list(reference) if reference else None)
        if reference and self.settings.reference == FOLLOW and sample.hypervolume:
            is_estimate = engine_kind(state).is_estimate
            self.history.keep_front(len(reference), is_estimate, lambda: self.archive.points)
        return sample

    def _take_members_changes(self, pending: PendingChange) -> tuple[Members, list[int]]:
        if not pending.is_rebuild:
            changes = self.archive.take_changes()
            return changes.joined, changes.left
        ids, old_ids = self.archive.ids, np.fromiter(self._members.payload_sizes, np.int64)
        if pending.new_log is not None:
            return self.archive.members(), old_ids.tolist()
        return self.archive.members(np.setdiff1d(ids, old_ids)), np.setdiff1d(old_ids, ids).tolist()

    def _read_status(self) -> Message:
        status = self.archive.plain_status()
        if displacement := status["displacement"]:
            place = "" if self.name == DEFAULT_ARCHIVE else f" --archive {self.name}"
            place += self._context.command_flags
            displacement["undo"] = f"hvarchive retract {displacement['id']}{place}"
        return status | {
            "archive": self.name,
            "uid": self.uid,
            "sequence": self.sequence,
            "created_at": self.created_at,
            "updated_at": self._updated_at,
            "improved_at": self._improved_at,
            "discrepancy": self._discrepancy,
            "log": self._read_log_figures(status["received"]),
            "log_revision": self._log_revision,
            "rebuilding": None,
        }

    def _read_log_figures(self, received: int) -> Message:
        return {
            "entries": self._log_totals.entries,
            "dropped": received + self.retracted - self._log_totals.entries,
            "retracted": self.retracted,
            "bytes": self._log_totals.bytes,
            "most_bytes": self._context.limits.log_bytes,
        }


def open_archive(
    name: str, stored: StoredArchive, context: Context, store: Store
) -> DurableArchive:
    try:
        return DurableArchive(name, stored, context)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(store.name, f"archive {name!r}: {error!r}") from error


def without_payload(status: Message) -> Message:
    """Return a status that is small whatever the least violating point carries."""
    if not status["least_violating"]:
        return status
    return status | {"least_violating": status["least_violating"] | {"payload": None}}


def _members(rows: list[MemberRow]) -> Members | None:
    if not rows:
        return None
    ids, points, payloads = zip(*rows, strict=True)
    table = unpack_points(b"".join(points), len(points[0]) // 8).copy()
    return Members(np.array(ids, dtype=np.int64), table, list(payloads))
