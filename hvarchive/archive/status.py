"""An archive at a glance, as plain data. Each field says how it is read from the state."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from hvarchive.archive.axes import flip_point
from hvarchive.archive.declaration import DEFAULT_MIN_GAIN, FOLLOW, is_derived
from hvarchive.archive.results import Outcome
from hvarchive.engines.base import Engine
from hvarchive.engines.choice import engine_class
from hvarchive.geometry.underflow import underflow_note
from hvarchive.names import default_names, listing

if TYPE_CHECKING:  # Clients need the class below, and none of the geometry.
    from hvarchive.archive.state import ArchiveState

_OUTCOME_NAMES = [outcome.value for outcome in Outcome]


def _read(reader: "Callable[[ArchiveState], Any]") -> dict[str, Any]:
    return {"read": reader}


def _listed(values: tuple[Any, ...] | None) -> list[Any] | None:
    return None if values is None else list(values)


def engine_kind(state: "ArchiveState") -> type[Engine]:
    if state.engine is not None and state.reference is not None:
        return type(state.engine)
    return engine_class(state.settings.engine, state.objectives or 1, state.settings.exact)


def _outside(state: "ArchiveState") -> tuple[int, list[int]]:
    if state.engine is not None and state.reference is not None:
        return state.engine.outside()
    return 0, [0] * (state.objectives or 0)


def _normalized_volume(state: "ArchiveState") -> Any:
    if state.settings.ideal is None or state.engine is None or state.reference is None:
        return None
    ideal = flip_point(state.settings.ideal, state.settings.directions(len(state.reference)))
    share = state.volume
    for best, worst in zip(ideal, state.engine.reference, strict=True):
        if worst <= best:
            return None
        share /= worst - best
    return share


def _displacement(state: "ArchiveState") -> dict[str, int] | None:
    """A point that was itself overtaken, by a front that has grown back, was real progress."""
    noted = state.tally.displacement
    if noted is None or state.engine is None:
        return None
    return dict(noted) if noted["id"] in state.engine or 2 * state.size < noted["of"] else None


def _spared(state: "ArchiveState") -> list[int] | None:
    ids, engine = state.tally.spared, state.engine
    return (ids and engine is not None and list(filter(engine.__contains__, ids))) or None


def _too_distant(state: "ArchiveState") -> list[int] | None:
    engine, is_fixed = state.engine, state.settings.reference != FOLLOW
    if engine is None or not is_fixed or len(engine.reference) < 3:
        return None
    return state.crowding.objectives(engine, state.tally.counts) or None


@dataclass(frozen=True)
class ArchiveStatus:
    """An archive's figures at one moment.

    hypervolume: the volume that the members dominate, up to the reference.
    normalized_hypervolume: its share of the box between the ideal point and the reference,
        if both are known.
    is_estimate: whether the hypervolume is estimated, with the error `standard_error`.
    size: the number of members.
    maximize: each objective's direction, or None until their number is known. Before that,
        `maximizes_all` tells the direction.
    reference: the point in use, or None until `warmup_remaining` more feasible points came.
    reference_mode: "given", "auto" or "follow".
    reference_moves: how often the reference has moved in this stretch.
    received: the number of candidates. `counts` has them by outcome.
    penalties: how many candidates had a penalty value, under a derived reference.
    outside: the members that do not strictly beat the reference, and so add no volume.
    spared: the ids of those among them that are not evicted for it, under a derived reference.
    too_distant: the objectives, by number from zero, on which a fixed reference is so distant
        that the archive evicts the middle of its front. Otherwise it is None.
    least_violating: the `id`, `point`, `violation` and `payload` of the nearest miss, for as
        long as no candidate was feasible.
    displacement: the `id` of a point that `displaced` most `of` the members at once.
    stretch: a number that `set_reference`, `reset` and a rebuild raise, and `label` names.
        Hypervolumes of different stretches do not compare.
    """

    hypervolume: float = field(metadata=_read(lambda state: state.volume))
    normalized_hypervolume: float | None = field(metadata=_read(_normalized_volume))
    is_estimate: bool = field(metadata=_read(lambda state: engine_kind(state).is_estimate))
    standard_error: float = field(
        metadata=_read(lambda state: 0.0 if state.engine is None else state.engine.standard_error())
    )
    size: int = field(metadata=_read(lambda state: state.size))
    capacity: int | None = field(metadata=_read(lambda state: state.settings.capacity))
    objectives: int | None = field(metadata=_read(lambda state: state.objectives))
    names: list[str] | None = field(metadata=_read(lambda state: _listed(state.settings.names)))
    maximize: list[bool] | None = field(
        metadata=_read(
            lambda state: state.objectives and list(state.settings.directions(state.objectives))
        )
    )
    reference: list[float] | None = field(metadata=_read(lambda state: _listed(state.reference)))
    warmup_remaining: int = field(
        metadata=_read(
            lambda state: 0 if state.reference else state.settings.warmup - state.tally.warmed
        )
    )
    ideal: list[float] | None = field(metadata=_read(lambda state: _listed(state.settings.ideal)))
    target: float | None = field(metadata=_read(lambda state: state.settings.target))
    engine: str = field(metadata=_read(lambda state: engine_kind(state).name))
    keep_extremes: bool = field(metadata=_read(lambda state: state.settings.keep_extremes))
    received: int = field(metadata=_read(lambda state: sum(state.tally.counts)))
    counts: dict[str, int] = field(
        metadata=_read(lambda state: dict(zip(_OUTCOME_NAMES, state.tally.counts, strict=True)))
    )
    outside: int = field(metadata=_read(lambda state: _outside(state)[0]))
    outside_by_objective: list[int] = field(metadata=_read(lambda state: _outside(state)[1]))
    least_violating: dict[str, Any] | None = field(
        metadata=_read(
            lambda state: state.tally.least_violating and dict(state.tally.least_violating)
        )
    )
    converged: bool = field(metadata=_read(lambda state: state.converged))
    stretch: int = field(metadata=_read(lambda state: state.tally.stretch))
    label: str | None = field(metadata=_read(lambda state: state.tally.label))
    # A new field has a default, for the daemons and the pickles of earlier releases.
    _: KW_ONLY
    reference_mode: str = field(
        default="given",
        metadata=_read(
            lambda state: (
                state.settings.reference if is_derived(state.settings.reference) else "given"
            )
        ),
    )
    reference_moves: int = field(default=0, metadata=_read(lambda state: state.tally.moves))
    penalties: int = field(default=0, metadata=_read(lambda state: state.tally.penalties))
    maximizes_all: bool = field(
        default=False, metadata=_read(lambda state: state.settings.maximize is True)
    )
    window: int | None = field(default=None, metadata=_read(lambda state: state.settings.window))
    displacement: dict[str, Any] | None = field(default=None, metadata=_read(_displacement))
    min_gain: float = field(
        default=DEFAULT_MIN_GAIN, metadata=_read(lambda state: state.settings.min_gain)
    )
    spared: list[int] | None = field(default=None, metadata=_read(_spared))
    too_distant: list[int] | None = field(default=None, metadata=_read(_too_distant))


_READERS = [(declared.name, declared.metadata["read"]) for declared in fields(ArchiveStatus)]


def status_underflow(status: ArchiveStatus) -> str | None:
    """Return why the hypervolume is zero, if that is for its being too small."""
    has_point_inside = status.reference is not None and status.size > status.outside
    return underflow_note(status.hypervolume, has_point_inside)


def crowding_note(status: ArchiveStatus) -> str | None:
    """Return why the middle of the front is being evicted, if it is."""
    if not status.too_distant:
        return None
    names = status.names or default_names(status.objectives or 0)
    distant = listing([names[axis] for axis in status.too_distant])
    return (
        f"the reference is so far from the front on {distant} "
        "that the archive keeps the rim and evicts the middle."
    )


def read_status(state: "ArchiveState") -> dict[str, Any]:
    """Return the fields of an `ArchiveStatus`. The daemon sends them as they are."""
    return {name: read(state) for name, read in _READERS}
