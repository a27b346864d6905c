"""The operations that change an archive."""

from functools import partial

from hvarchive.archive.results import OUTCOMES
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.fields import (
    ids_of,
    payloads_of,
    points_of,
    single_point,
    violations_of,
)
from hvarchive.daemon.requests.rebuilding import Rebuild, Retraction, changed_settings
from hvarchive.daemon.requests.steps import COMMITTED, Job, Steps, aside, in_slices
from hvarchive.daemon.requests.studies import StudyChanges
from hvarchive.daemon.state.declared import check_unbounded_size, read_capacity
from hvarchive.daemon.state.derivations import with_request
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.errors import InputError
from hvarchive.protocol.codec import Message
from hvarchive.store.store import Store

UNNAMED_WORKER = "unnamed"


class Changes:
    """Each public method is the operation of its name. Only `Handlers` may start them."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context, self._limits, self._store = context, context.limits, store
        self._studies = StudyChanges(context, store)

    def push(self, durable: DurableArchive, asked: Message) -> Job:
        """Pushes of one point that end within their step share an update with those before."""
        archive, limits = durable.archive, self._limits
        worker = asked.get("worker") or asked.get("client") or UNNAMED_WORKER
        is_slow = durable.has_slow_candidates()
        if not is_slow and (row := single_point(durable, asked)):
            payloads = payloads_of(durable, asked.get("payloads"), 1, limits)
            self._check_room(durable, 1)
            if taken := durable.push_one(row, payloads[0] if payloads else None, worker):
                one, gain = taken
                return {
                    "outcomes": bytes([OUTCOMES.index(one.outcome)]),
                    "first_id": one.id,
                    "reasons": [] if one.reason is None else [(0, one.reason)],
                    "gain": gain,
                }

        # Whatever yields after it has taken a point must not leave earlier pushes uncommitted.
        may_yield = is_slow or durable.has_reference_moved or not _is_one_point(durable, asked)
        if durable.is_dirty and may_yield:
            yield None
        points = points_of(durable, asked, limits)
        payloads = payloads_of(durable, asked.get("payloads"), len(points), limits)
        violations, constraints = violations_of(asked, len(points))
        self._check_room(durable, len(points))
        batch = archive.prepare(points, payloads, violations)
        add_slice, state = partial(durable.add_slice, batch), archive.state
        yield from in_slices(self._context, durable, add_slice, lambda: state.move_due_in is batch)
        yield from self._follow_move(durable)
        result = durable.finish_push(
            batch, payloads.values if payloads else b"", constraints, worker
        )
        return {
            "outcomes": result.outcomes.codes.tobytes(),
            "first_id": result.first_id,
            "reasons": list(result.reasons.items()),
            "gain": result.gain,
        }

    def reset(self, durable: DurableArchive, asked: Message) -> Job:
        # It gets a commit to itself, which may succeed on a disk too full for any other.
        yield COMMITTED
        yield from aside(self._context, durable.archive.reset)
        durable.note_reset()
        return {}

    def remove(self, durable: DurableArchive, asked: Message) -> Job:
        yield from aside(self._context, partial(durable.archive.remove, asked["member"]))
        durable.note_removal(asked["member"])
        return {}

    def resize(self, durable: DurableArchive, asked: Message) -> Job:
        capacity = read_capacity(asked["capacity"], self._limits)
        yield from aside(self._context, partial(durable.archive.resize, capacity))
        yield from self._follow_move(durable)
        return {}

    def set_reference(self, durable: DurableArchive, asked: Message) -> Job:
        archive, old, new = durable.archive, durable.settings.reference, asked["reference"]
        yield from aside(self._context, partial(archive.set_reference, new, asked.get("label")))
        at_id = archive.state.tally.next_id
        durable.note_derivations(with_request(durable.derivations, at_id, old, new))
        return {}

    def retract(self, durable: DurableArchive, asked: Message) -> Job:
        ids, worker = ids_of(asked.get("ids") or []), asked.get("worker")
        if bool(len(ids)) == (worker is not None):
            raise InputError("give the ids of the evaluations to retract, or else one worker.")
        retraction = Retraction(ids, worker, bool(asked.get("undo")))
        rebuild = Rebuild(self._context, self._store, durable, durable.settings, retraction)
        return (yield from rebuild.run())

    def rebuild(self, durable: DurableArchive, asked: Message) -> Job:
        settings = changed_settings(durable, asked, self._limits)
        is_reframed = asked.get("reference") is not None or asked.get("maximize") is not None
        rebuild = Rebuild(self._context, self._store, durable, settings, None, is_reframed)
        return (yield from rebuild.run())

    def update_study(self, durable: DurableArchive, asked: Message) -> Job:
        return (yield from self._studies.update(durable, asked))

    def judge(self, durable: DurableArchive, asked: Message) -> Job:
        return (yield from self._studies.judge(durable, asked))

    def _follow_move(self, durable: DurableArchive) -> Steps[None]:
        if durable.has_reference_moved:
            yield from aside(self._context, durable.measure_history)

    def _check_room(self, durable: DurableArchive, count: int) -> None:
        if durable.settings.capacity is None:
            check_unbounded_size(len(durable.archive) + count, self._limits)


def _is_one_point(durable: DurableArchive, asked: Message) -> bool:
    """Tell whether the push has one point, for an archive whose warm-up is over."""
    points, status = asked["points"], durable.status
    if status["reference"] is None:
        return False
    return bool(len(points) == (8 * status["objectives"] if type(points) is bytes else 1))
