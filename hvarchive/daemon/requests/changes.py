"""The operations that change an archive."""

from functools import partial

from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.fields import ids_of
from hvarchive.daemon.requests.pushes import Push
from hvarchive.daemon.requests.rebuilding import Rebuild, Retraction, changed_settings
from hvarchive.daemon.requests.steps import COMMITTED, Job, Steps, aside, in_slices
from hvarchive.daemon.requests.studies import StudyChanges
from hvarchive.daemon.state.declared import read_capacity
from hvarchive.daemon.state.derivations import with_request
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.errors import InputError
from hvarchive.protocol.codec import Message
from hvarchive.store.store import Store


class Changes:
    """Each public method is the operation of its name. Only `Handlers` may start them."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context, self._limits, self._store = context, context.limits, store
        self._studies = StudyChanges(context, store)

    def push(self, durable: DurableArchive, asked: Message) -> Message | Job:
        """Pushes of one point that end within their step share an update with those before."""
        push = Push(durable, asked, self._limits)
        return durable.push_at_once(push) or self._push_in_slices(durable, push)

    def _push_in_slices(self, durable: DurableArchive, push: Push) -> Job:
        archive, state = durable.archive, durable.archive.state
        # Whatever yields after it has taken a point must not leave earlier pushes uncommitted.
        is_quick = push.count == 1 and state.reference and not durable.has_slow_candidates()
        if durable.is_dirty and (durable.has_reference_moved or not is_quick):
            yield None
        batch = archive.prepare(push.points, push.each_payload, push.violations)
        add_slice = partial(durable.add_slice, batch)
        yield from in_slices(self._context, durable, add_slice, lambda: state.move_due_in is batch)
        yield from self._follow_move(durable)
        result = batch.result()
        reasons = list(result.reasons.items())
        return durable.note_push(push, result.first_id, batch.codes.tobytes(), reasons, result.gain)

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
