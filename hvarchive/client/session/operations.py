"""The steps of every client operation. `client/calls.py` says what each does for its caller."""

import contextlib
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from hvarchive.archive.declaration import FOLLOW, is_derived
from hvarchive.archive.inputs.objectives import read_directions
from hvarchive.archive.inputs.payloads import read_payloads
from hvarchive.archive.inputs.predictions import check_predictions, common_deviation, reading
from hvarchive.archive.inputs.preferences import read_limits, read_weights
from hvarchive.archive.inputs.values import (
    has_labels,
    is_number,
    read_constraints,
    read_count,
    read_flag,
)
from hvarchive.archive.queries.picking import nothing_to_pick
from hvarchive.archive.results import Members, read_ids
from hvarchive.archive.settings import Settings, read_reference
from hvarchive.arrays import Floats, Ids
from hvarchive.client.results import (
    Evaluations,
    History,
    PushResult,
    RebuildResult,
    Snapshot,
    Status,
    WorkerFigures,
)
from hvarchive.client.session.pending import PendingPush, unsent_of
from hvarchive.client.session.pipeline import MAX_PENDING_PUSHES, Pipeline
from hvarchive.client.session.rows import (
    as_rows,
    make_pending,
    names_in,
    needs_archive_shape,
    read_one_point,
    restore_labels,
)
from hvarchive.client.session.tracker import RequestTracker
from hvarchive.errors import AccessError, InputError, UnreachableError
from hvarchive.names import default_names
from hvarchive.protocol.arrays import (
    pack_doubles,
    pack_ids,
    pack_vectors,
    unpack_doubles,
    unpack_ids,
    unpack_points,
)
from hvarchive.protocol.codec import EXPIRED, Message, Refusal
from hvarchive.protocol.limits import DEFAULT_LIMITS, FRAME_RESERVE_BYTES, Limits
from hvarchive.protocol.operations import OPERATIONS, UNBOUNDED, Kind, bound_of
from hvarchive.protocol.payloads import NIL, pack_payloads, payload_packer, unpack_payload

T = TypeVar("T")
Steps = Generator[Callable[[], bool], None, T]

_LISTING_ATTEMPTS = 5


class Session:
    """One client's state, and its operations as generators of conditions to wait for."""

    def __init__(
        self, endpoint: str, archive: str, timeout: float | None, worker: str, client_id: str
    ) -> None:
        self.tracker = RequestTracker(endpoint, client_id, timeout)
        self.pipeline = Pipeline(self.tracker, {"op": "push", "archive": archive, "worker": worker})
        self._archive = archive
        self._packer = payload_packer()
        self._shape: Status | None = None

    @property
    def is_busy(self) -> bool:
        """Whether anything is buffered or unanswered."""
        return bool(self.pipeline.buffer or self.pipeline.pushes or self.tracker.calls)

    def advance(self, now: float, frame: bytes | None = None) -> None:
        """Tell the time, and hand over a reply if one came."""
        self.tracker.set_time(now)
        if frame is not None:
            self.tracker.receive(frame)
        self.tracker.tick()
        if self.pipeline.pushes or self.pipeline.buffer:
            self.pipeline.advance()

    def submit(self, point: Any, payload: Any, violation: Any, now: float) -> Steps[None] | None:
        """Buffer a point. Return steps to run only if it takes waiting, which is rare and slow."""
        if has_labels(point):
            return self._submit_labelled(point, payload, violation)
        values, shape = read_one_point(point)
        packed = NIL if payload is None else pack_payloads(self._packer, (payload,))[0]
        must_wait = self.pipeline.submit(values, shape, packed, violation, now)
        return self._make_room() if must_wait else None

    def push(self, points: Any, payloads: Any = None, violations: Any = None) -> Steps[PushResult]:
        rows, unreachable = as_rows(points), None
        try:
            pending = yield from self._read_rows(rows)
        except (UnreachableError, AccessError) as error:
            pending, unreachable = make_pending(rows, None, names_in(rows)), error
        if (listed := read_payloads(payloads, pending.count)) is not None:
            pending.payloads = pack_payloads(self._packer, listed)
        if violations is not None:
            pending.violations, vectors = read_constraints(violations, pending.count)
            pending.constraints = pack_vectors(vectors)
        if unreachable is not None:
            unreachable.unsent = unsent_of([pending])
            restore_labels(unreachable.unsent.points, rows)
            raise unreachable
        self.pipeline.add(pending)
        try:
            yield lambda: pending.done
        finally:
            if not pending.done:
                self.pipeline.cancel(pending)
        if pending.error is not None:
            self._shape = None
            raise pending.error
        return PushResult.from_wire(pending.answers)

    def flush(self) -> Steps[None]:
        yield from self._drain()
        self.pipeline.raise_failures()

    def status(self) -> Steps[Status]:
        return Status.from_wire((yield from self.ask("status"))["status"])

    def archives(self) -> Steps[list[Status]]:
        yield from self._drain()
        answer = yield from self.call({"op": "archives"})
        return [Status.from_wire(status) for status in answer["archives"]]

    def info(self) -> Steps[dict[str, Any]]:
        answer = yield from self.call({"op": "hello"})
        return {name: answer.get(name) for name in ("limits", "endpoints", "time", "version")}

    def history(self) -> Steps[History]:
        return History.from_wire((yield from self.ask("history")))

    def workers(self) -> Steps[list[WorkerFigures]]:
        answer = yield from self.ask("workers")
        return [WorkerFigures.from_wire(worker) for worker in answer["workers"]]

    def snapshot(self, *, contributions: bool = True, payloads: bool = True) -> Steps[Snapshot]:
        wanted = {"contributions": bool(contributions), "payloads": bool(payloads)}
        pages = yield from self._list("snapshot", **wanted)
        members, values = _members(pages), None
        if contributions:
            values = np.concatenate([unpack_doubles(page["contributions"]) for page in pages])
        status = Status.from_wire(pages[0]["status"])
        return Snapshot(members.ids, members.points, members.payloads, values, status)

    def members(self, ids: Iterable[int]) -> Steps[Members]:
        wanted = read_ids(ids).tolist()
        step, pages = DEFAULT_LIMITS.batch_points, []
        for start in range(0, len(wanted) or 1, step):
            pages += yield from self._list("members", ids=wanted[start : start + step])
        return _members(pages)

    def sample(self, k: int, seed: int | None = None) -> Steps[Members]:
        seed = None if seed is None else _wire_count(seed, "seed")
        return _members((yield from self._list("sample", k=_wire_count(k, "k"), seed=seed)))

    def select(self, k: int) -> Steps[Ids]:
        answer = yield from self.ask("select", k=_wire_count(k, "k"))
        return np.array(answer["ids"], dtype=np.int64)

    def pick(self, weights: Any, limits: Any) -> Steps[int]:
        asked: Message = {}
        if weights is not None or limits is not None:
            # Series, positions as keys and NumPy's numbers have no form on the wire.
            status = yield from self.status()
            if not status.maximize:
                raise nothing_to_pick()
            names = status.names or default_names(len(status.maximize))
            ranges = read_limits(limits, names, status.maximize)
            asked["weights"] = read_weights(weights, names).tolist()
            asked["limits"] = [[limit.at_least, limit.at_most] for limit in ranges]
        return int((yield from self.ask("pick", **asked))["member"])

    def improvement(self, points: Any, uncrowded: bool = False) -> Steps[Floats]:
        pending = yield from self._read_rows(as_rows(points))
        values = []
        while not pending.is_all_batched:
            batch = pending.next_batch((yield from self._limits()))
            answer = yield from self.ask("improvement", uncrowded=bool(uncrowded), **batch)
            values.append(unpack_doubles(answer["values"]))
        return np.concatenate(values)

    def expected_improvement(self, mean: Any, std: Any, log: bool = False) -> Steps[Floats]:
        return self._forecast("expected_improvement", mean, std, log=read_flag(log, "log"))

    def improvement_probability(self, mean: Any, std: Any) -> Steps[Floats]:
        return self._forecast("improvement_probability", mean, std)

    def _forecast(self, question: str, mean: Any, std: Any, **asked: Any) -> Steps[Floats]:
        with reading("mean"):
            read = yield from self._read_rows(as_rows(mean))
        means, deviations = read.points, common_deviation(read.points, std)
        if deviations is None:
            with reading("std"):
                deviations = (yield from self._read_rows(as_rows(std))).points
        # Here a mistake is named by its row in the whole, and not in a batch.
        check_predictions(means, deviations)
        limits, objectives = (yield from self._limits()), means.shape[1]
        fitting = (limits.frame_bytes - FRAME_RESERVE_BYTES) // (16 * objectives + 1)
        step, values = max(1, min(limits.batch_points, fitting)), []
        asked |= {"objectives": objectives, "columns": read.columns}
        for start in range(0, len(means) or 1, step):
            rows = slice(start, start + step)
            asked |= {"mean": pack_doubles(means[rows]), "std": pack_doubles(deviations[rows])}
            values.append(unpack_doubles((yield from self.ask(question, **asked))["values"]))
        return np.concatenate(values)

    def indicators(self, known_front: Any) -> Steps[dict[str, float | None]]:
        pending = yield from self._read_rows(as_rows(known_front))
        limits = yield from self._limits()
        batch = pending.next_batch(limits)
        if not pending.is_all_batched:
            name = "batch_points" if pending.batched == limits.batch_points else "frame_bytes"
            what = f"the known front has {pending.count} points, and goes in one request"
            raise limits.exceeded(name, what, "Use fewer of them")
        return dict((yield from self.ask("indicators", **batch))["indicators"])

    def create(self, /, reference: Any = FOLLOW, **settings: Any) -> Steps[Status]:
        if "capacity" in settings:
            settings["capacity"] = bound_of(settings["capacity"])
        plain = Settings.from_plain({**settings, "reference": reference, "exact": False}).to_plain()
        given = {name: plain[name] for name in ("reference", *settings)}
        if given["reference"] == FOLLOW:
            del given["reference"]  # It is the default, and older daemons do not know the word.
        if settings.get("exact"):
            given["exact"] = True
        self._shape = None
        if plain["names"] and "names" not in given:
            # These came from labels. An archive that an earlier version made from them has none.
            with contextlib.suppress(InputError):
                named = given | {"names": plain["names"]}
                return Status.from_wire((yield from self.ask("create", settings=named))["status"])
        return Status.from_wire((yield from self.ask("create", settings=given))["status"])

    def delete(self, uid: str | None = None) -> Steps[None]:
        uid = uid or (yield from self.status()).uid
        self._shape = None
        yield from self.ask("delete", uid=uid)

    def reset(self) -> Steps[None]:
        self._shape = None
        yield from self.ask("reset")

    def remove(self, id: int) -> Steps[None]:
        yield from self.ask("remove", member=_wire_count(id, "id"))

    def resize(self, capacity: int | str | None) -> Steps[None]:
        yield from self.ask("resize", capacity=_wire_capacity(capacity))

    def set_reference(self, reference: Any, label: str | None = None) -> Steps[None]:
        if not is_derived(reference):
            names = (yield from self.status()).names
            reference = read_reference(reference, tuple(names) if names else None)
        yield from self.ask("set_reference", reference=reference, label=label)

    def evaluations(self, start: int, limit: int | None, payloads: bool) -> Steps[Evaluations]:
        following: int | None = _wire_count(start, "start")
        left = None if limit is None else _wire_count(limit, "limit", 1)
        pages: list[Message] = []
        while following is not None and left != 0:
            asked = {"start": following, "limit": left, "payloads": bool(payloads), "packed": True}
            page = yield from self.ask("evaluations", **asked)
            if pages and page["objectives"] != pages[0]["objectives"]:
                pages[-1]["next"] = None  # The archive was reset, and these evaluations are gone.
                break
            pages.append(page)
            following, left = page["next"], left and left - len(page["workers"])
        return Evaluations.from_wire(pages)

    def retract(self, ids: Any, worker: str | None, undo: bool) -> Steps[RebuildResult]:
        if worker is not None and not isinstance(worker, str):
            raise InputError(f"worker must be a worker's name, not {worker!r:.80}.")
        listed = [ids] if is_number(ids) else ids
        packed = None if ids is None else pack_ids(read_ids(listed))
        answer = yield from self.ask("retract", ids=packed, worker=worker, undo=bool(undo))
        return RebuildResult.from_wire(answer)

    def rebuild(self, reference: Any, capacity: Any, maximize: Any) -> Steps[RebuildResult]:
        names, asked = tuple((yield from self.status()).names or ()) or None, {}
        if reference is not None:
            asked["reference"] = read_reference(reference, names)
        if capacity is not ...:
            asked["capacity"] = _wire_capacity(capacity)
        if maximize is not None:
            asked["maximize"] = read_directions(maximize, names)
        return RebuildResult.from_wire((yield from self.ask("rebuild", **asked)))

    def call(self, message: Message) -> Steps[Message]:
        """Send any request, and return its answer."""
        tracker, numbered = self.tracker, OPERATIONS[message["op"]].kind is Kind.CHANGE
        while numbered and not tracker.has_window:
            yield lambda: tracker.has_window
        call = tracker.start(message, numbered)
        try:
            yield lambda: call.done
        finally:
            tracker.abandon(call)
        return call.result()

    def _submit_labelled(self, point: Any, payload: Any, violation: Any) -> Steps[None]:
        in_order = (yield from self._read_rows([point])).points[0]
        yield from self.submit(in_order, payload, violation, self.tracker.now) or ()

    def _make_room(self) -> Steps[None]:
        """Wait until few enough pushes are under way, and raise if a submitted one has failed."""
        pipeline = self.pipeline
        pipeline.advance()
        yield lambda: len(pipeline.pushes) < MAX_PENDING_PUSHES
        if pipeline.failed:
            yield from self.flush()

    def _drain(self) -> Steps[None]:
        """Wait for the points handed over so far, so that what follows sees them."""
        pipeline = self.pipeline
        pipeline.close_buffer()
        if earlier := list(pipeline.pushes):
            pipeline.advance()
            yield lambda: all(pending.done for pending in earlier)
            if any(isinstance(pending.error, UnreachableError) for pending in earlier):
                pipeline.raise_failures()

    def ask(self, operation: str, /, **given: Any) -> Steps[Message]:
        yield from self._drain()
        return (yield from self.call({"op": operation, "archive": self._archive, **given}))

    def _read_rows(self, rows: Any) -> Steps[PendingPush]:
        """Check the rows, first asking for the objectives' names or number if that takes them."""
        if not needs_archive_shape(rows):
            return make_pending(rows, None, None)
        if self._shape is not None and self._shape.objectives is not None:
            # The archive may have been replaced since, so a refusal is checked afresh.
            with contextlib.suppress(InputError):
                return make_pending(rows, self._shape.objectives, self._shape.names)
        answer = yield from self.call({"op": "status", "archive": self._archive})
        self._shape = Status.from_wire(answer["status"])
        return make_pending(rows, self._shape.objectives, self._shape.names)

    def _limits(self) -> Steps[Limits]:
        while self.tracker.limits is None:
            yield from self.call({"op": "hello"})
        return self.tracker.limits

    def _list(self, operation: str, **given: Any) -> Steps[list[Message]]:
        """Return all pages of a listing, starting over if the daemon has lost it meanwhile."""
        attempts = 0
        while True:
            pages = [(yield from self.ask(operation, packed=True, **given))]
            try:
                while (start := pages[-1]["next"]) is not None:
                    asked = {
                        "op": "page",
                        "token": pages[0]["token"],
                        "start": start,
                        "packed": True,
                    }
                    pages.append((yield from self.call(asked)))
                return pages
            except Refusal as refusal:
                attempts += 1
                if refusal.code != EXPIRED or attempts == _LISTING_ATTEMPTS:
                    raise


def _wire_count(value: Any, what: str, least: int = 0) -> int:
    if read_count(value, what, least) >= 2**63:
        raise InputError(f"{what} must be below 2**63, not {value}.")
    return int(value)


def _wire_capacity(capacity: Any) -> int | str:
    return UNBOUNDED if bound_of(capacity) is None else _wire_count(capacity, "capacity", 1)


def _members(pages: list[Message]) -> Members:
    ids = np.concatenate([unpack_ids(page["ids"]) for page in pages])
    points = np.concatenate([unpack_points(page["points"], page["objectives"]) for page in pages])
    if "payloads" not in pages[0]:
        return Members(ids, points, [None] * len(ids))
    return Members(ids, points, [unpack_payload(p) for page in pages for p in page["payloads"]])
