"""The bounded Pareto archive.

After every public call there are at most `capacity` members (once there is a reference), none
weakly dominates another, and `hypervolume` matches a fresh computation up to rounding.
The same candidates in the same order give the same archive, however they are batched.
"""

# Left unevaluated, `ArrayLike` shows in `help()` by its name, not as a union of a dozen types.
from __future__ import annotations

import reprlib
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hvarchive.archive.axes import flip
from hvarchive.archive.checks import member_fault, volume_fault
from hvarchive.archive.declaration import DEFAULT_MIN_GAIN, DEFAULT_WARMUP, FOLLOW
from hvarchive.archive.display.notebook import FrontView
from hvarchive.archive.inputs.batch import Batch
from hvarchive.archive.inputs.preferences import Bounds, Weights
from hvarchive.archive.inputs.values import is_number, plain_floats, read_count, read_flag
from hvarchive.archive.interrupts import HeldInterrupt
from hvarchive.archive.queries.forecast import Forecast
from hvarchive.archive.queries.indicators import compare_with_front
from hvarchive.archive.queries.picking import pick_row
from hvarchive.archive.reference.warmup import no_reference_yet
from hvarchive.archive.results import BatchResult, Members, Result, read_ids
from hvarchive.archive.selection import select
from hvarchive.archive.settings import Settings
from hvarchive.archive.state import SLICE_EFFORT, ArchiveState
from hvarchive.archive.status import ArchiveStatus, read_status
from hvarchive.archive.whole_set import finite_points
from hvarchive.arrays import ByName, Floats, Ids, Records
from hvarchive.engines.base import Engine
from hvarchive.errors import InputError, VerificationError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PLAIN_NUMBERS = (float, int, np.float64)


class Archive:
    """Keeps the non-dominated points that it is given, and their hypervolume.

    reference: the worst value of interest on each objective, from which volume is measured.
        "follow" derives one from the first `warmup` feasible points, and moves it with the
        front. "auto" derives it in the same way, and then leaves it fixed.
    capacity: the most members, or None. Past it, the member that contributes least is evicted.
    maximize: True, one bool for each objective, or the names of those to maximise.
    names: the objectives' names. Points may then be given by name.
    ideal: the best conceivable point, for `status().normalized_hypervolume`.
    keep_extremes: never evict the best member on an objective.
    engine: "local", "sweep" or "sampled". By default the number of objectives decides.
    exact: compute in fractions.
    target, window, min_gain: `converged` is raised at the hypervolume `target`, or after `window`
        candidates in which the hypervolume grew by no more than the share `min_gain`.

    Threads may share an archive, and it can be pickled.

    >>> archive = Archive(reference=[4, 4], capacity=2)
    >>> archive.add_many([[1, 3], [2, 1], [3, 3]]).outcomes
    Outcomes(['accepted', 'accepted', 'dominated'])
    >>> archive.hypervolume
    7.0
    """

    _state_class: ClassVar[type[ArchiveState]] = ArchiveState

    def __init__(
        self,
        reference: ArrayLike | ByName = FOLLOW,
        capacity: int | None = None,
        maximize: ArrayLike | Mapping[str, bool] = False,
        *,
        names: Sequence[str] | None = None,
        ideal: ArrayLike | ByName | None = None,
        keep_extremes: bool = False,
        engine: str | None = None,
        exact: bool = False,
        warmup: int = DEFAULT_WARMUP,
        target: float | None = None,
        window: int | None = None,
        min_gain: float = DEFAULT_MIN_GAIN,
    ) -> None:
        given = locals()
        settings = Settings(**{setting.name: given[setting.name] for setting in fields(Settings)})
        self._state = self._state_class(settings)
        self._lock = threading.RLock()

    def add(
        self, point: ArrayLike | ByName, payload: object = None, violation: ArrayLike = 0.0
    ) -> Result:
        """Offer one candidate, and return what became of it.

        point: one value for each objective, in order or by name.
        payload: anything to keep with the point, such as its design. Containers are copied.
        violation: a number, or a vector of constraint values. Above zero is infeasible.

        Cost: microseconds up to four objectives, growing slowly with the archive's size. It grows
        steeply with more objectives.

        >>> result = Archive([10, 10]).add([2, 5], payload={"ribs": 4})
        >>> result.outcome, result.id, result.hypervolume
        ('accepted', 0, 40.0)
        """
        with self._lock:
            is_feasible = type(violation) in _PLAIN_NUMBERS and violation <= 0.0  # type: ignore[operator]
            if is_feasible and (result := self._state.add_one(plain_floats(point), payload)):
                return result
            return self._add_as_batch(point, payload, violation)

    def _add_as_batch(self, point: Any, payload: Any, violation: Any) -> Result:
        state = self._state
        if is_number(point):
            point = [point]
        batch = Batch([point], [payload], [violation], state.settings, state.objectives)
        _finish(partial(state.add_slice, batch))
        result = batch.result()
        return Result(
            result.outcomes[0],
            result.first_id,
            result.hypervolume,
            result.converged,
            tuple(batch.departed),
            result.reasons.get(0),
        )

    def add_many(
        self,
        points: ArrayLike | Records,
        payloads: Iterable[object] | None = None,
        violations: ArrayLike | None = None,
    ) -> BatchResult:
        """Offer candidates in order. A row of the wrong shape refuses them all.

        points: rows of numbers, a data frame, or mappings by the objectives' names.
        payloads, violations: one for each point, as in `add`.

        Cost: that of `add` for each point, without the cost of a Python call.

        >>> result = Archive([10, 10]).add_many([[2, 5], [3, 6]], violations=[0, 0.5])
        >>> result.outcomes, result.gain
        (Outcomes(['accepted', 'infeasible']), 40.0)
        """
        with self._lock:
            state = self._state
            batch = Batch(points, payloads, violations, state.settings, state.objectives)
            _finish(partial(state.add_slice, batch))
            return batch.result()

    def __len__(self) -> int:
        """Return the number of members."""
        with self._lock:
            return self._state.size

    def __repr__(self) -> str:
        return f"<Archive of {len(self)} members, hypervolume {self.hypervolume}>"

    @property
    def hypervolume(self) -> float:
        """The volume that the members dominate, up to the reference. Reading it costs O(1)."""
        with self._lock:
            volume: float = self._state.volume
            return volume

    @property
    def converged(self) -> bool:
        """Whether the `target` is reached, or a `window` has passed with too little gain."""
        with self._lock:
            return self._state.converged

    @property
    def reference(self) -> tuple[float, ...] | None:
        """The reference point in use, or None during the warm-up of a derived one."""
        return self._state.reference

    @property
    def capacity(self) -> int | None:
        """The most members that are kept, or None for no bound."""
        return self._state.settings.capacity

    @property
    def settings(self) -> Settings:
        """The archive's arguments as attributes, with later changes to them."""
        return self._state.settings

    @property
    def ids(self) -> Ids:
        """Each member's arrival number, oldest first. Every candidate takes one, from zero."""
        with self._lock:
            return self._state.minimised_members()[0].copy()

    @property
    def points(self) -> NDArray[Any]:
        """A new array with a row for each member, oldest first, in your own signs and units."""
        with self._lock:
            return flip(self._state.minimised_members()[1].copy(), self.settings.maximize)

    @property
    def payloads(self) -> list[Any]:
        """Each member's payload, oldest first. It is None where none was given."""
        return self.members().payloads

    @property
    def contributions(self) -> NDArray[Any]:
        """The volume that each member alone dominates, oldest first.

        Only those that may have changed since the last reading are computed again.
        """
        with self._lock:
            engine = self._state.engine
            if engine is None:
                return np.zeros(0)
            _finish(engine.settle)
            return engine.contributions()

    def members(self, ids: Iterable[int] | None = None) -> Members:
        """Return the members' ids, points and payloads together, oldest first.

        ids: the members wanted; by default all. Ids that are not members' are left out.

        Cost: O(n log n) for all members, and O(k log n) for k of them.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[2, 5], [3, 6], [8, 1]], payloads=["a", "b", "c"])
        >>> archive.members().payloads, archive.members([1, 2]).payloads
        (['a', 'c'], ['c'])
        """
        with self._lock:
            return self._state.members() if ids is None else self._state.members_of(read_ids(ids))

    def status(self) -> ArchiveStatus:
        """Return the archive's figures and counters, in O(1).

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[2, 5], [3, 6]])
        >>> archive.status().counts["dominated"]
        1
        """
        with self._lock:
            return ArchiveStatus(**read_status(self._state))

    def sample(self, k: int, seed: int | None = None) -> Members:
        """Return different members drawn evenly at random.

        k: how many to draw. If there are fewer members, all are returned.
        seed: makes the draw repeatable for as long as the members stay the same.

        Cost: O(k log n).

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[1, 9], [2, 5], [8, 1]])
        >>> archive.sample(2, seed=1).points.shape
        (2, 2)
        """
        k = read_count(k, "k", 0)
        generator = np.random.default_rng(None if seed is None else read_count(seed, "seed", 0))
        with self._lock:
            ranks = generator.choice(len(self), min(k, len(self)), replace=False)
            return self._state.members_at(ranks)

    def improvement(self, points: ArrayLike | Records, uncrowded: bool = False) -> NDArray[Any]:
        """Return the hypervolume that each point would add on its own, ignoring the capacity.

        points: in any form that `add_many` takes. Nothing is added.
        uncrowded: give a point that adds nothing minus its distance to the region where it would,
            in place of zero, so that an optimizer can rank such points too.

        Cost: about that of `add` for each point.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.improvement([[8, 1], [3, 6]], uncrowded=True).tolist()
        [8.0, -1.0]
        """
        with self._lock:
            engine, settings = self._engine_with_reference("improvement"), self.settings
            table = finite_points(points, len(engine.reference), settings.names, settings.exact)
            table = flip(table, settings.maximize)
            gains = engine.improvement(table)
            if uncrowded and (idle := gains == 0).any():
                from hvarchive.geometry.distance import distance_to_improvement

                front, corner = self._state.minimised_members()[1], np.array(engine.reference)
                floats = (part.astype(np.float64) for part in (front, corner, table[idle]))
                gains[idle] = 0.0 - distance_to_improvement(*floats)
            return gains

    def expected_improvement(
        self, mean: ArrayLike | Records, std: ArrayLike | Records, log: bool = False
    ) -> Floats:
        """Return the expectation of `improvement`, for independent normal predictions.

        mean: each candidate's predicted objectives, in any form that `improvement` takes.
        std: their standard deviations in the same form, or one number for all. Zero is allowed.
        log: return natural logarithms, which stay accurate where the expectation underflows.

        Cost: the candidates times the number of the front's `nondominated_boxes`.
        The boxes are kept until the front changes. More than 1,000,000 are a `LimitError`.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.expected_improvement([[8, 1], [3, 6]], [[0, 0], [1, 1]]).round(3).tolist()
        [8.0, 0.91]
        """
        return self._forecast("expected_improvement", mean, std, read_flag(log, "log"))

    def improvement_probability(
        self, mean: ArrayLike | Records, std: ArrayLike | Records
    ) -> Floats:
        """Return each candidate's probability of adding any hypervolume.

        mean, std: independent normal predictions, as for `expected_improvement`.

        Cost: that of `expected_improvement`.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.improvement_probability([[8, 1], [3, 6]], [[0, 0], [1, 1]]).round(3).tolist()
        [1.0, 0.292]
        """
        return self._forecast("improvement_probability", mean, std)

    def _forecast(self, question: str, mean: Any, std: Any, log: bool = False) -> Floats:
        with self._lock:
            forecast = Forecast(self._state, question, mean, std, log)
        while not forecast.take_slice(SLICE_EFFORT):
            pass
        return forecast.values

    def select(self, k: int) -> Ids:
        """Return the ids of a few members that keep the most hypervolume, oldest first.

        k: how many to choose. The choice is optimal for two objectives. For more it is the
            greedy choice or a better one, as `hvarchive.select` describes.

        Cost: grows with k and with the archive's size, and steeply with the number of objectives.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[1, 9], [2, 5], [8, 1]])
        >>> archive.select(2).tolist()
        [1, 2]
        """
        with self._lock:
            corner = self._engine_with_reference("select").reference
            ids, minimised = self._state.minimised_members()
        return ids[select(minimised, corner, k)]

    def pick(self, weights: Weights = None, limits: Bounds = None) -> int:
        """Return the id of the best-balanced member, or of the one that best fits the weights.

        weights: how much each objective matters, in order or by name. The default for each is 1.
        limits: the worst value that you accept, or a (low, high) pair, in order or by name. If no
            member is within them, the `InputError` names the nearest miss.

        Units and directions do not change the choice, and neither does the reference.

        Cost: O(n log n).

        >>> archive = Archive(names=["cost", "mass"])
        >>> _ = archive.add_many([[1, 9], [4, 4], [9, 1]])
        >>> archive.pick(), archive.pick({"cost": 5}), archive.pick(limits={"mass": 3})
        (1, 0, 2)
        """
        with self._lock:
            ids, points, settings = self.ids, self.points, self.settings
        return ids.item(pick_row(points, settings.maximize, settings.names, weights, limits, ids))

    def plot(self) -> Figure:
        """Return a plotly figure of the members, with the knee marked. It needs plotly.

        Cost: O(n log n). At most 10,000 members are drawn.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[2, 5], [8, 1]])
        >>> archive.plot().data[0].x
        (2.0, 8.0)
        """
        return self._view().figure()

    def _repr_html_(self) -> str:
        return self._view().html("Archive")

    def _view(self) -> FrontView:
        with self._lock:
            members, status = self.members(), self.status()
        return FrontView(members, status)

    def indicators(self, known_front: ArrayLike | Records) -> dict[str, float | None]:
        """Return `igd_plus`, `epsilon_additive` and `relative_hypervolume` against a known front.

        For each of them, zero is perfect, and None means that it is not defined yet.

        known_front: points in any form that `add_many` takes.

        Cost: the members times the known points, and the known front's hypervolume.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.indicators([[2, 2]])
        {'igd_plus': 3.0, 'epsilon_additive': 3.0, 'relative_hypervolume': 0.375}
        """
        with self._lock:
            state = self._state
            known = finite_points(known_front, state.objectives, state.settings.names)
            return compare_with_front(state.engine, flip(known, state.settings.maximize))

    def remove(self, id: int) -> None:
        """Remove a member. The points that it had pushed out do not come back.

        id: the member's id. One that is not a member's is an `InputError`.

        Cost: about that of `add`.

        >>> archive = Archive([10, 10])
        >>> archive.remove(archive.add_many([[2, 5], [8, 1]]).ids[0])
        >>> archive.hypervolume
        18.0
        """
        with self._lock, HeldInterrupt():
            point_id = read_count(id, "id", 0)
            if point_id >= self._state.tally.next_id or not self._state.remove(point_id):
                raise InputError(
                    f"no member has the id {id}; it may have left. Look at the members again."
                )

    def resize(self, capacity: int | None) -> None:
        """Set the capacity, and evict the member that contributes least until the rest fit.

        capacity: the most members to keep, or None for no bound.

        Cost: an eviction for each member too many.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add_many([[2, 5], [8, 1]])
        >>> archive.resize(1)
        >>> archive.points.tolist()
        [[2.0, 5.0]]
        """
        with self._lock, HeldInterrupt():
            self._state.resize(capacity)

    def set_reference(self, reference: ArrayLike | ByName, label: str | None = None) -> None:
        """Measure the members against another reference, in a new stretch.

        reference: a point, or "follow" or "auto" to derive one from the members.
        label: a name for the new stretch.

        Cost: about that of adding every member again.

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.set_reference([20, 10], label="dearer")
        >>> archive.hypervolume
        90.0
        """
        if label is not None and not isinstance(label, str):
            raise InputError(f"label must be text, not {reprlib.repr(label)}.")
        with self._lock, HeldInterrupt():
            settings = replace(self.settings, reference=reference)
            settings.check_fit(self._state.objectives)
            self._state.set_reference(settings, label)

    def reset(self) -> None:
        """Drop every member and counter, and start a new stretch. Ids are not used again.

        Cost: O(n log n).

        >>> archive = Archive([10, 10])
        >>> _ = archive.add([2, 5])
        >>> archive.reset()
        >>> len(archive), archive.add([3, 6]).id
        (0, 1)
        """
        with self._lock, HeldInterrupt():
            self._state.reset()

    def verify(self) -> None:
        """Raise `VerificationError` unless a fresh computation agrees with all that is held.

        Cost: that of the hypervolume and of all contributions, from nothing.

        >>> Archive([10, 10]).verify()
        """
        with self._lock:
            engine = self._state.engine
            if engine is None:
                return
            _finish(engine.settle)
            if fault := member_fault(engine) or volume_fault(engine):
                raise VerificationError(f"{fault}. This is a fault in hvarchive; please report it.")

    def _engine_with_reference(self, action: str) -> Engine:
        if self._state.engine is None or self._state.reference is None:
            raise no_reference_yet(action, self.status().warmup_remaining)
        return self._state.engine

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any], Members]:
        with self._lock:
            return self.settings.to_plain(), self._state.progress(), self._state.members()

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any], Members]) -> None:
        settings, progress, members = state
        self._state = self._state_class(Settings.from_plain(settings))
        self._state.resume(progress, members)
        self._lock = threading.RLock()


def _finish(take_slice: Callable[[int], bool]) -> None:
    """Take slices until the work is done, letting Ctrl-C through only between two."""
    with HeldInterrupt() as interrupt:
        while not take_slice(SLICE_EFFORT) and not interrupt.is_pending:
            pass
