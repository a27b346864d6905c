"""The public calls of both clients: each signature and each docstring, once.

To add a call, write its steps in `Session`, a method here that forwards to them, and one line in
`AsyncCalls`. The tests run every example on both clients. In each, `client` starts with an empty
archive that was made by `client.create([10, 10], names=["cost", "mass"])`.
"""

# Left unevaluated, `ArrayLike` shows in `help()` by its name, not as a union of a dozen types.
from __future__ import annotations

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from types import EllipsisType
from typing import Any, Concatenate, Literal, ParamSpec, TypedDict, TypeVar, Unpack

from numpy.typing import ArrayLike

from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.inputs.preferences import Bounds, Weights
from hvarchive.archive.results import Members
from hvarchive.arrays import ByName, Floats, Ids, Records
from hvarchive.client.results import (
    Evaluations,
    History,
    PushResult,
    RebuildResult,
    Snapshot,
    Status,
    WorkerFigures,
)
from hvarchive.client.session.operations import Session, Steps

P = ParamSpec("P")
T = TypeVar("T")

Capacity = int | Literal["unbounded"] | None


class CreateSettings(TypedDict, total=False):
    """The keywords of `create`, for editors and type checkers. `Archive` describes them."""

    capacity: Capacity
    maximize: ArrayLike | Mapping[str, bool]
    names: Sequence[str] | None
    ideal: ArrayLike | ByName | None
    keep_extremes: bool
    engine: str | None
    warmup: int
    target: float | None
    window: int | None
    min_gain: float


class Calls(ABC):
    @abstractmethod
    def _call(
        self,
        operation: Callable[Concatenate[Session, P], Steps[T]],
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T: ...

    @abstractmethod
    def _submit(self, point: Any, payload: Any, violation: Any) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def push(
        self,
        points: ArrayLike | Records,
        payloads: Iterable[object] | None = None,
        violations: ArrayLike | None = None,
    ) -> PushResult:
        """Send points, and return their outcomes once they are on the daemon's disk.

        points: rows of numbers, a data frame, or mappings by the objectives' names.
        payloads: one for each point, such as its design. It is kept with the point, and in the log.
        violations: for each point, a number or a vector of constraint values. A point with a value
            above zero is infeasible.

        If sending fails, the error's `unsent` has the points that were not acknowledged.

        Cost: a round trip and a commit to disk for each batch of up to 10,000 points, with several
        batches under way at once. For many cheap points, push them together or use `submit`.

        >>> result = client.push([[2, 5], [3, 6]], payloads=["thin", "thick"])
        >>> result.outcomes, result.hypervolume
        (Outcomes(['accepted', 'dominated']), 40.0)
        """
        return self._call(Session.push, points, payloads, violations)

    def submit(
        self, point: ArrayLike | ByName, payload: object = None, violation: ArrayLike = 0.0
    ) -> None:
        """Copy one point into a buffer, which is sent within about 50 ms.

        point, payload, violation: as for one row of `push`.

        A failure is raised by a later `submit`, or by `flush`. Every point that was submitted until
        then is either stored or in the error's `unsent`.

        Cost: microseconds, unless the daemon falls behind. In a worker of a pool or of a cluster,
        which may be killed as soon as its task returns, it waits as `push` does, except inside the
        client's `with` block.

        >>> client.submit({"cost": 2, "mass": 5}, payload={"ribs": 4})
        >>> client.snapshot().payloads
        [{'ribs': 4}]
        """
        return self._submit(point, payload, violation)

    def flush(self) -> None:
        """Wait until every submitted point is on disk, or raise with the others in `unsent`.

        Cost: that of pushing the buffered points, and nothing if there are none.

        >>> client.submit([2, 5])
        >>> client.flush()
        """
        return self._call(Session.flush)

    def close(self) -> None:
        """Flush, and drop the connection. Leaving a `with` block does this too.

        Cost: that of `flush`. A later call makes a new connection.

        >>> client.submit([2, 5])
        >>> client.close()
        >>> client.status().size
        1
        """
        return self._close()

    def status(self) -> Status:
        """Return the archive's figures, as last committed.

        Cost: one round trip, whatever the archive's size.

        >>> _ = client.push([[2, 5], [3, 6]])
        >>> status = client.status()
        >>> status.hypervolume, status.size, status.received
        (40.0, 1, 2)
        """
        return self._call(Session.status)

    def snapshot(self, *, contributions: bool = True, payloads: bool = True) -> Snapshot:
        """Return every member and the status, all of one moment.

        contributions: whether to give the hypervolume that each member alone accounts for.
        payloads: whether to fetch the payloads. If not, each is None.

        Cost: linear in the members and their payloads. Contributions may have to be computed first,
        which takes long with many objectives, and the archive's pushes wait meanwhile.

        >>> _ = client.push([[2, 5], [8, 1]])
        >>> snapshot = client.snapshot()
        >>> snapshot.points.tolist(), snapshot.contributions.tolist()
        ([[2.0, 5.0], [8.0, 1.0]], [30.0, 8.0])
        """
        return self._call(Session.snapshot, contributions=contributions, payloads=payloads)

    def members(self, ids: Iterable[int]) -> Members:
        """Return some members with their payloads, oldest first.

        ids: the ids wanted. Those that are not members, or no longer, are left out.

        Cost: one round trip, and O(k log n) for k ids.

        >>> result = client.push([[2, 5], [3, 6]], payloads=["thin", "thick"])
        >>> client.members(result.ids).payloads
        ['thin']
        """
        return self._call(Session.members, ids)

    def sample(self, k: int, seed: int | None = None) -> Members:
        """Return different members drawn at random, with their payloads.

        k: how many to draw. If there are fewer members, all are returned.
        seed: makes the draw repeatable for as long as the members stay the same.

        Cost: one round trip, and O(k log n).

        >>> _ = client.push([[1, 9], [2, 5], [8, 1]])
        >>> client.sample(2, seed=1).points.shape
        (2, 2)
        """
        return self._call(Session.sample, k, seed)

    def select(self, k: int) -> Ids:
        """Return the ids of a few members that keep the most hypervolume, oldest first.

        k: how many to choose. The choice is optimal for two objectives. For more it is the
            greedy choice or a better one, as `hvarchive.select` describes.

        Cost: grows with k and with the archive's size, and steeply with the number of objectives.
        The daemon works on a copy, so pushes go on meanwhile.

        >>> _ = client.push([[1, 9], [2, 5], [8, 1]])
        >>> client.select(2).tolist()
        [1, 2]
        """
        return self._call(Session.select, k)

    def pick(self, weights: Weights = None, limits: Bounds = None) -> int:
        """Return the id of the best-balanced member, or of the one that best fits the weights.

        weights: how much each objective matters, in order or by name. The default for each is 1.
        limits: the worst value that you accept, or a (low, high) pair, in order or by name. If no
            member is within them, the `InputError` names the nearest miss.

        Units and directions do not change the choice, and neither does the reference.

        Cost: a round trip, or two with arguments, and O(n log n). Pushes go on meanwhile.

        >>> _ = client.push([[1, 9], [4, 4], [9, 1]])
        >>> client.pick(), client.pick({"cost": 5}), client.pick(limits={"mass": 3})
        (1, 0, 2)
        """
        return self._call(Session.pick, weights, limits)

    def improvement(self, points: ArrayLike | Records, uncrowded: bool = False) -> Floats:
        """Return the hypervolume that each point would add on its own, without adding it.

        points: in any form that `push` takes.
        uncrowded: give a point that adds nothing minus its distance to the region where it would,
            in place of zero, so that an optimizer can rank such points too.

        Cost: a round trip for each batch, and about as much work for a point as deciding it.

        >>> _ = client.push([[2, 5]])
        >>> client.improvement([[8, 1], [3, 6]]).tolist()
        [8.0, 0.0]
        """
        return self._call(Session.improvement, points, uncrowded)

    def expected_improvement(
        self, mean: ArrayLike | Records, std: ArrayLike | Records, log: bool = False
    ) -> Floats:
        """Return the expectation of `improvement`, for independent normal predictions.

        mean: each candidate's predicted objectives, in any form that `improvement` takes.
        std: their standard deviations in the same form, or one number for all. Zero is allowed.
        log: return natural logarithms, which stay accurate where the expectation underflows.

        Cost: a round trip for each batch, and the candidates times the front's number of boxes.
        The boxes are kept until the front changes. More than 1,000,000 are a `LimitError`.

        >>> _ = client.push([[2, 5]])
        >>> client.expected_improvement([[8, 1], [3, 6]], [[0, 0], [1, 1]]).round(3).tolist()
        [8.0, 0.91]
        """
        return self._call(Session.expected_improvement, mean, std, log)

    def improvement_probability(
        self, mean: ArrayLike | Records, std: ArrayLike | Records
    ) -> Floats:
        """Return each candidate's probability of adding any hypervolume.

        mean, std: independent normal predictions, as for `expected_improvement`.

        Cost: that of `expected_improvement`.

        >>> _ = client.push([[2, 5]])
        >>> client.improvement_probability([[8, 1], [3, 6]], [[0, 0], [1, 1]]).round(3).tolist()
        [1.0, 0.292]
        """
        return self._call(Session.improvement_probability, mean, std)

    def indicators(self, known_front: ArrayLike | Records) -> dict[str, float | None]:
        """Return `igd_plus`, `epsilon_additive` and `relative_hypervolume` against a known front.

        For each of them, zero is perfect, and None means that it is not defined yet.

        known_front: points in any form that `push` takes. They must fit into one batch.

        Cost: the members times the known points, and the known front's hypervolume.

        >>> _ = client.push([[2, 5]])
        >>> client.indicators([[2, 2]])
        {'igd_plus': 3.0, 'epsilon_additive': 3.0, 'relative_hypervolume': 0.375}
        """
        return self._call(Session.indicators, known_front)

    def history(self) -> History:
        """Return the hypervolume and the size, over evaluations and over time.

        Cost: one round trip. Older samples are thinned, so the answer's size is bounded.

        >>> _ = client.push([[2, 5]])
        >>> history = client.history()
        >>> int(history.evaluations[-1]), float(history.hypervolume[-1])
        (1, 40.0)
        """
        return self._call(Session.history)

    def workers(self) -> list[WorkerFigures]:
        """Return what each worker has sent to this archive, and what that gained.

        Cost: one round trip.

        >>> _ = client.push([[2, 5], [3, 6]])
        >>> [(worker.sent, worker.accepted, worker.gain) for worker in client.workers()]
        [(2, 1, 40.0)]
        """
        return self._call(Session.workers)

    def archives(self) -> list[Status]:
        """Return the status of each of the daemon's archives, in the order of their names.

        Cost: one round trip.

        >>> client.archive in [status.archive for status in client.archives()]
        True
        """
        return self._call(Session.archives)

    def info(self) -> dict[str, Any]:
        """Return the daemon's `version`, `limits` and `endpoints`, and the `time` on its clock.

        The version is None for a daemon from before 0.3.0, which does not tell it.

        Cost: one round trip, which waits for no archive.

        >>> client.info()["limits"]["batch_points"]
        10000
        """
        return self._call(Session.info)

    def create(
        self, /, reference: ArrayLike | ByName = FOLLOW, **settings: Unpack[CreateSettings]
    ) -> Status:
        """Make this client's archive, and return its status.

        reference: one value for each objective, or "follow" or "auto" to derive it.
        settings: those of `Archive`, which describes them, except `exact`. Here the default
            `capacity` is 1000.

        Making the same archive again is harmless, so every worker may do it. If it exists with
        other settings, that is an `InputError`.

        Cost: one round trip, and a commit if the archive is new.

        >>> client.delete()
        >>> client.create([1, 0], names=["drag", "lift"], maximize=[False, True]).capacity
        1000
        """
        return self._call(Session.create, reference, **settings)

    def delete(self, uid: str | None = None) -> None:
        """Delete the archive, with its members, its history and its log.

        uid: delete it only if it is still the one whose status had this `uid`, and not a new one
            that someone has made under the same name.

        Cost: two round trips and a commit.

        >>> client.delete()
        >>> client.archive in [status.archive for status in client.archives()]
        False
        """
        return self._call(Session.delete, uid)

    def reset(self) -> None:
        """Drop every member and counter and the log, and start a new stretch of the history.

        Cost: one round trip and a commit.

        >>> _ = client.push([[2, 5]])
        >>> client.reset()
        >>> client.status().received
        0
        """
        return self._call(Session.reset)

    def remove(self, id: int) -> None:
        """Remove a member. What it had pushed out comes back at the next `rebuild` or `retract`.

        id: the member's id. One that is not a member's is an `InputError`.

        Cost: one round trip and a commit.

        >>> result = client.push([[2, 5], [8, 1]])
        >>> client.remove(result.ids[0])
        >>> client.status().hypervolume
        18.0
        """
        return self._call(Session.remove, id)

    def resize(self, capacity: Capacity) -> None:
        """Set the capacity, and evict the member that contributes least until the rest fit.

        capacity: the most members to keep, or None or "unbounded" for no bound.

        Cost: one round trip and a commit, and an eviction for each member too many.

        >>> _ = client.push([[2, 5], [8, 1]])
        >>> client.resize(1)
        >>> client.snapshot().points.tolist()
        [[2.0, 5.0]]
        """
        return self._call(Session.resize, capacity)

    def set_reference(self, reference: ArrayLike | ByName, label: str | None = None) -> None:
        """Measure the members against another reference, in a new stretch of the history.

        reference: a point, or "follow" or "auto" to derive one from the members.
        label: a name for the new stretch, which the history and the dashboard show.

        Cost: about that of adding every member again.

        >>> _ = client.push([[2, 5]])
        >>> client.set_reference({"cost": 20, "mass": 10}, label="dearer")
        >>> client.status().hypervolume
        90.0
        """
        return self._call(Session.set_reference, reference, label)

    def evaluations(
        self, start: int = 0, limit: int | None = None, *, payloads: bool = True
    ) -> Evaluations:
        """Return entries of the daemon's log of every evaluation, oldest first.

        start: the first id wanted.
        limit: the most entries to return; by default all. The result's `next` says where to go on.
        payloads: whether to fetch the payloads. If not, each is None.

        Cost: linear in the entries returned, which travel in pages while pushes go on.

        >>> _ = client.push([[2, 5], [3, 6]], payloads=["thin", "thick"])
        >>> log = client.evaluations()
        >>> log.outcomes, log.payloads
        (Outcomes(['accepted', 'dominated']), ['thin', 'thick'])
        """
        return self._call(Session.evaluations, start, limit, payloads)

    def retract(
        self,
        ids: int | Iterable[int] | None = None,
        *,
        worker: str | None = None,
        undo: bool = False,
    ) -> RebuildResult:
        """Make the archive what it would be if some evaluations had never been sent.

        ids: the evaluations to retract. They stay in the log, marked as retracted.
        worker: in place of `ids`, retract all that this worker has sent so far.
        undo: take their retraction back.

        Cost: that of `rebuild`.

        >>> wrong = client.push([[2, 5], [8, 1], [0, 0]]).ids[-1]
        >>> client.retract(ids=[wrong]).size
        2
        >>> client.retract(ids=[wrong], undo=True).size
        1
        """
        return self._call(Session.retract, ids, worker, undo)

    def rebuild(
        self,
        reference: ArrayLike | ByName | None = None,
        capacity: Capacity | EllipsisType = ...,
        maximize: ArrayLike | Mapping[str, bool] | None = None,
    ) -> RebuildResult:
        """Decide all logged evaluations anew, under other settings. Their ids stay.

        reference, capacity, maximize: as for `create`. Those that are left out stay as they are.
            A capacity of None or "unbounded" is no bound.

        Cost: about that of adding all the evaluations again. Pushes wait meanwhile, and
        `status().rebuilding` shows the progress.

        >>> client.resize(1)
        >>> _ = client.push([[2, 5], [8, 1]])
        >>> client.rebuild(capacity=10).size
        2
        """
        return self._call(Session.rebuild, reference, capacity, maximize)


def _awaitable(
    call: Callable[Concatenate[Any, P], T],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    """Lend a method of `Calls` to a client whose `_call`, `_submit` and `_close` are coroutines."""

    @functools.wraps(call)
    async def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await call(self, *args, **kwargs)  # type: ignore[misc, no-any-return]

    method.__qualname__ = f"AsyncCalls.{call.__name__}"
    method.__doc__ = f"{inspect.getdoc(call)}\n\nWith an `AsyncClient`, await each of these calls."
    return method


class AsyncCalls:
    push = _awaitable(Calls.push)
    submit = _awaitable(Calls.submit)
    flush = _awaitable(Calls.flush)
    close = _awaitable(Calls.close)
    status = _awaitable(Calls.status)
    snapshot = _awaitable(Calls.snapshot)
    members = _awaitable(Calls.members)
    sample = _awaitable(Calls.sample)
    select = _awaitable(Calls.select)
    pick = _awaitable(Calls.pick)
    improvement = _awaitable(Calls.improvement)
    expected_improvement = _awaitable(Calls.expected_improvement)
    improvement_probability = _awaitable(Calls.improvement_probability)
    indicators = _awaitable(Calls.indicators)
    history = _awaitable(Calls.history)
    workers = _awaitable(Calls.workers)
    archives = _awaitable(Calls.archives)
    info = _awaitable(Calls.info)
    create = _awaitable(Calls.create)
    delete = _awaitable(Calls.delete)
    reset = _awaitable(Calls.reset)
    remove = _awaitable(Calls.remove)
    resize = _awaitable(Calls.resize)
    set_reference = _awaitable(Calls.set_reference)
    evaluations = _awaitable(Calls.evaluations)
    retract = _awaitable(Calls.retract)
    rebuild = _awaitable(Calls.rebuild)
