"""Starting the job of a request, as the table of operations says."""

from collections.abc import Mapping

from hvarchive.archive.results import OUTCOMES
from hvarchive.daemon.context import Context, Request
from hvarchive.daemon.requests.changes import Changes
from hvarchive.daemon.requests.paging import Pager
from hvarchive.daemon.requests.queries import Queries
from hvarchive.daemon.requests.steps import Handler, Job, aside
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.resends import Ticket, read_ticket
from hvarchive.protocol.codec import Message
from hvarchive.protocol.operations import Kind, operations_of
from hvarchive.store.store import Store

# A query that the daemon asks itself.
RECHECK = "recheck"

_OUTCOME_NAMES = [outcome.value for outcome in OUTCOMES]


class Handlers:
    """A method of `Changes` can be reached only through `_once`, so it is always committed."""

    def __init__(self, context: Context, store: Store, pager: Pager) -> None:
        self._context = context
        self._changes = _methods(Changes(context, store), Kind.CHANGE)
        queries = _methods(Queries(context, store, pager), Kind.QUERY, Kind.LISTING)
        self._queries = {**queries, RECHECK: self._recheck}

    def start(self, durable: DurableArchive, request: Request) -> Message | Job:
        """Return the answer if the request is done at once, and otherwise the job that gives it."""
        asked = request.message
        if request.kind is Kind.CHANGE:
            return _once(self._changes[asked["op"]], durable, asked)
        return self._queries[asked["op"]](durable, asked)

    def _recheck(self, durable: DurableArchive, asked: Message) -> Job:
        durable.note_recheck((yield from aside(self._context, durable.archive.recheck)))
        return {}


def _methods(owner: object, *kinds: Kind) -> Mapping[str, Handler]:
    names = {name for name in vars(type(owner)) if not name.startswith("_")}
    if unmatched := names ^ operations_of(*kinds):
        raise TypeError(f"{type(owner).__name__} and OPERATIONS disagree on {sorted(unmatched)}")
    return {name: getattr(owner, name) for name in names}


def _once(handler: Handler, durable: DurableArchive, asked: Message) -> Message | Job:
    ticket = read_ticket(asked)
    if ticket is not None and (earlier := durable.resends.earlier_answer(ticket)) is not None:
        return _as_asked(earlier, asked)
    if type(started := handler(durable, asked)) is dict:
        durable.finish_change(started, ticket)
        return _as_asked(started, asked)
    return _then_finish(started, durable, asked, ticket)  # type: ignore[arg-type]


def _then_finish(job: Job, durable: DurableArchive, asked: Message, ticket: Ticket | None) -> Job:
    answer = yield from job
    durable.finish_change(answer, ticket)
    return _as_asked(answer, asked)


def _as_asked(answer: Message, asked: Message) -> Message:
    if type(asked.get("points")) is list:
        return answer | {"outcomes": [*map(_OUTCOME_NAMES.__getitem__, answer["outcomes"])]}
    return answer
