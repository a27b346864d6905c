"""The operations that wait for their turn with an archive, and change nothing."""

from collections.abc import Callable
from functools import partial

from hvarchive.archive.queries.forecast import Forecast
from hvarchive.archive.queries.picking import pick_row
from hvarchive.archive.selection import select
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.fields import ids_of, points_of
from hvarchive.daemon.requests.paging import PAGE_BYTES, Pager, evaluations_page
from hvarchive.daemon.requests.steps import COMMITTED, RELEASE, Job, Steps, T, aside, in_slices
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.protocol.arrays import pack_doubles
from hvarchive.protocol.codec import Message
from hvarchive.store.store import Store

# Roughly the nanoseconds that copying one member takes.
_EFFORT_PER_MEMBER = 500


class Queries:
    """Each public method is the operation of its name."""

    def __init__(self, context: Context, store: Store, pager: Pager) -> None:
        self._context, self._store, self._pager = context, store, pager

    def snapshot(self, durable: DurableArchive, asked: Message) -> Job:
        archive, contributions = durable.archive, None
        if asked.get("contributions") is not False:
            yield from in_slices(self._context, durable, archive.settle_contributions)
            contributions = archive.contributions
        members = yield from self._read_members(len(archive), archive.members)
        return self._pager.first(asked, members, contributions) | {"status": durable.study_status()}

    def sample(self, durable: DurableArchive, asked: Message) -> Job:
        draw = partial(durable.archive.sample, asked["k"], asked.get("seed"))
        members = yield from self._read_members(min(asked["k"], len(durable.archive)), draw)
        return self._pager.first(asked, members, None)

    def members(self, durable: DurableArchive, asked: Message) -> Job:
        ids = ids_of(asked["ids"])
        members = yield from self._read_members(len(ids), partial(durable.archive.members, ids))
        return self._pager.first(asked, members, None)

    def evaluations(self, durable: DurableArchive, asked: Message) -> Job:
        yield COMMITTED
        start, has_payloads = asked.get("start") or 0, asked.get("payloads") is not False
        # A page may be several times the size that it has in the store.
        block = self._store.read_log(durable.name, start, PAGE_BYTES // 4, payloads=has_payloads)
        return evaluations_page(durable, asked, block)

    def select(self, durable: DurableArchive, asked: Message) -> Job:
        archive = durable.archive
        if archive.reference is None:
            return {"ids": archive.select(asked["k"]).tolist()}
        members = yield from self._read_members(len(archive), archive.members)
        arguments = (members.points, archive.reference, asked["k"], durable.settings.maximize)
        yield RELEASE
        rows = yield from aside(self._context, partial(select, *arguments))
        return {"ids": members.ids[rows].tolist()}

    def pick(self, durable: DurableArchive, asked: Message) -> Job:
        archive, settings = durable.archive, durable.settings
        members = yield from self._read_members(len(archive), archive.members)
        front = (members.points, settings.maximize, settings.names)
        choose = partial(pick_row, *front, asked.get("weights"), asked.get("limits"), members.ids)
        yield RELEASE
        return {"member": members.ids.item((yield from aside(self._context, choose)))}

    def improvement(self, durable: DurableArchive, asked: Message) -> Job:
        points = points_of(durable, asked, self._context.limits)
        measure = partial(durable.archive.improvement, points, bool(asked.get("uncrowded")))
        values = yield from aside(self._context, measure)
        return {
            "values": pack_doubles(values) if type(asked["points"]) is bytes else values.tolist(),
            "is_estimate": durable.status["is_estimate"],
        }

    def expected_improvement(self, durable: DurableArchive, asked: Message) -> Job:
        return self._forecast(durable, asked)

    def improvement_probability(self, durable: DurableArchive, asked: Message) -> Job:
        return self._forecast(durable, asked)

    def _forecast(self, durable: DurableArchive, asked: Message) -> Job:
        context, archive = self._context, durable.archive
        mean, std = (
            points_of(durable, asked | {"points": asked[field]}, context.limits)
            for field in ("mean", "std")
        )
        start = partial(Forecast, archive.state, asked["op"], mean, std, bool(asked.get("log")))
        forecast = yield from self._read_members(len(archive), start)
        is_next_slow = partial(forecast.is_next_slice_over, context.slice_effort)
        yield from in_slices(context, durable, forecast.take_slice, is_next_slow)
        values = forecast.values
        return {"values": pack_doubles(values) if type(asked["mean"]) is bytes else values.tolist()}

    def indicators(self, durable: DurableArchive, asked: Message) -> Job:
        known = points_of(durable, asked, self._context.limits)
        values = yield from aside(self._context, partial(durable.archive.indicators, known))
        return {"indicators": values, "is_estimate": durable.status["is_estimate"]}

    def _read_members(self, count: int, read: Callable[[], T]) -> Steps[T]:
        is_quick = count * _EFFORT_PER_MEMBER <= self._context.slice_effort
        return read() if is_quick else (yield from aside(self._context, read))
