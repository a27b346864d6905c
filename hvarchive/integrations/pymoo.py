"""Sends a pymoo run's evaluations to an archive, and gives SMS-EMOA a faster survival step.

pymoo calls back once a generation, and `algorithm.off` then misses what steady-state and dynamic
algorithms evaluated along the way. So the callback also listens at the algorithm's evaluator.
"""

import functools
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from hvarchive.archive.archive import Archive
from hvarchive.archive.whole_set import contributions, nondominated
from hvarchive.arrays import Floats, Rows
from hvarchive.client.client import Client
from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.engines.choice import exact_engine
from hvarchive.errors import MissingExtraError
from hvarchive.integrations._destination import Axes, Destination
from hvarchive.integrations._outlet import renamed

try:
    from pymoo.algorithms.moo.sms import LeastHypervolumeContributionSurvival
    from pymoo.core.callback import Callback
    from pymoo.core.individual import Individual, calc_cv
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
    from pymoo.util.normalization import normalize
except ImportError:
    raise MissingExtraError("pymoo") from None

__all__ = ["ArchiveCallback", "HypervolumeSurvival"]

AlgorithmT = TypeVar("AlgorithmT")


class ArchiveCallback(Callback):  # type: ignore[misc]
    """For `minimize(problem, algorithm, callback=ArchiveCallback())`. Sends every evaluation.

    archive: a `Client`, an `Archive`, or a daemon's endpoint; by default that of `Client()`.
    stop_on_convergence: end the run when the archive's `target` or `window` is met.
    settings: for `Client.create`.
    """

    def __init__(
        self, archive: Any = None, *, stop_on_convergence: bool = False, **settings: Any
    ) -> None:
        super().__init__()
        self._destination = Destination(archive, settings)
        self._stop_on_convergence = stop_on_convergence

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(renamed(state))

    @property
    def archive(self) -> Archive | Client:
        return self._destination.archive

    def attach(self, algorithm: AlgorithmT) -> AlgorithmT:
        """Listen from the very start, for an algorithm that evaluates while it sets itself up."""
        if self._find_tap(algorithm) is None:
            _Tap(algorithm, self._destination)
        return algorithm

    def update(self, algorithm: Any) -> None:
        tap = self._find_tap(algorithm)
        if tap is None:
            tap = _Tap(algorithm, self._destination)
            self._send_start(algorithm)
        elif not tap.has_sent:
            # Under ask and tell, the user may evaluate without the algorithm's evaluator.
            _send(self._destination, _evaluated(algorithm.off))
        tap.destination, tap.has_sent = self._destination, False
        if self._stop_on_convergence and self._destination.converged:
            algorithm.termination.terminate()
            algorithm.termination.update(algorithm)

    def _find_tap(self, algorithm: Any) -> "_Tap | None":
        evaluate = algorithm.evaluator.eval
        while isinstance(evaluate, _Tap):
            if evaluate.destination.leads_to_same_archive(self._destination):
                return evaluate
            evaluate = evaluate.inner
        return None

    def _send_start(self, algorithm: Any) -> None:
        """Send what is left of the evaluations made before the first call."""
        known = {id(one): one for one in _evaluated(algorithm.off) + _evaluated(algorithm.pop)}
        _send(self._destination, list(known.values()))
        if (missed := algorithm.evaluator.n_eval - len(known)) > 0:
            warnings.warn(
                f"{type(algorithm).__name__} made and dropped {missed} evaluations before it first "
                "called back, so the archive lacks them. Call callback.attach(algorithm) before "
                "the run.",
                stacklevel=2,
            )


class _Tap:
    """Takes the place of one evaluator's `eval`, and is copied and pickled along with it."""

    def __init__(self, algorithm: Any, destination: Destination) -> None:
        evaluator = algorithm.evaluator
        self.destination = destination
        self.has_sent = False
        # A bound method is pickled by name, and that name now leads here.
        own_method = functools.partial(type(evaluator).eval, evaluator)
        self.inner = vars(evaluator).get("eval", own_method)
        evaluator.eval = self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(renamed(state))

    def __call__(self, problem: Any, pop: Any, *args: Any, **kwargs: Any) -> Any:
        individuals = [pop] if isinstance(pop, Individual) else list(pop)
        earlier = [one.F for one in individuals]
        result = self.inner(problem, pop, *args, **kwargs)
        # The evaluator skips those that it has seen, and gives the others a new F.
        fresh = [one for one, old in zip(individuals, earlier, strict=True) if one.F is not old]
        self.has_sent = True
        _send(self.destination, _evaluated(fresh))
        return result


def _evaluated(population: Any) -> list[Any]:
    if population is None:
        return []
    individuals = [population] if isinstance(population, Individual) else population
    return [one for one in individuals if one.F is not None and len(one.F)]


def _send(destination: Destination, individuals: Sequence[Any]) -> None:
    if individuals:
        destination.send(
            Axes(maximize=[False] * len(individuals[0].F)),
            [one.F for one in individuals],
            [{"x": one.X} for one in individuals],
            # Reading `CV` would cache it, before some algorithms have set their tolerances.
            [float(calc_cv(one.G, one.H, one.config)) for one in individuals],
        )


class HypervolumeSurvival(LeastHypervolumeContributionSurvival):  # type: ignore[misc]
    """For `SMSEMOA(survival=HypervolumeSurvival())`. Keeps pymoo's survivors, in less time.

    pymoo computes every contribution again after each removal. This updates only those that the
    removal changes. Survivors differ only where pymoo's rounding hides which of two is smaller.

    eps: how far the reference lies beyond the worst normalised value, as in pymoo's own class.
    """

    def _do(
        self,
        problem: Any,
        pop: Any,
        *args: Any,
        n_survive: int,
        ideal: Floats | None = None,
        nadir: Floats | None = None,
        **kwargs: Any,
    ) -> Any:
        values = pop.get("F").astype(float, copy=False)
        ideal = values.min(axis=0) if ideal is None else ideal
        nadir = values.max(axis=0) if nadir is None else nadir
        corner = np.full(values.shape[1], 1.0 + self.eps)
        survivors: list[int] = []
        for rank, rows in enumerate(NonDominatedSorting().do(values, n_stop_if_ranked=n_survive)):
            pop[rows].set("rank", rank)
            if len(rows) > (room := n_survive - len(survivors)):
                front = normalize(values[rows], ideal, nadir)
                if not _is_measurable(front, corner):
                    return super()._do(
                        problem, pop, *args, n_survive=n_survive, ideal=ideal, nadir=nadir, **kwargs
                    )
                rows = np.delete(rows, _least_contributors(front, corner, len(rows) - room))
            survivors.extend(rows)
        return pop[survivors]


def _is_measurable(front: Floats, corner: Floats) -> bool:
    with np.errstate(all="ignore"):
        bounding_volume = np.abs(corner - front).max(axis=0).clip(min=1).prod()
    return len(corner) <= MAX_OBJECTIVES and bool(bounding_volume < 1e300)


def _least_contributors(front: Floats, corner: Floats, count: int) -> Rows:
    """Return the rows that leave if the least contributor, or the first of several, keeps going."""
    if count == 1:
        return np.array([contributions(front, corner).argmin()])
    # Copies contribute nothing until only the last is left.
    contributes = nondominated(front[::-1])[::-1] & (front < corner).all(axis=1)
    idle, last_row = np.flatnonzero(~contributes), len(front) - 1
    if len(idle) >= count:
        return idle[:count]
    # Of equal contributors an engine evicts the greatest id, so ids count from the last row.
    rows = np.flatnonzero(contributes)[::-1]
    engine = exact_engine()(corner.tolist(), None)
    engine.restore_members((last_row - rows).astype(np.int64), front[rows])
    engine.resize(len(front) - count)
    return np.setdiff1d(np.arange(len(front)), last_row - engine.members()[0])
