"""Sends a pymoo run's evaluations to an archive.

pymoo calls back once a generation, and `algorithm.off` then misses what steady-state and dynamic
algorithms evaluated along the way. So the callback also listens at the algorithm's evaluator.
"""

import functools
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

from hvarchive.archive.archive import Archive
from hvarchive.client.client import Client
from hvarchive.errors import MissingExtraError
from hvarchive.integrations._outlet import Axes, Outlet

try:
    from pymoo.core.callback import Callback
    from pymoo.core.individual import Individual, calc_cv
except ImportError:
    raise MissingExtraError("pymoo") from None

__all__ = ["ArchiveCallback"]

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
        self._outlet = Outlet(archive, settings)
        self._stop_on_convergence = stop_on_convergence

    @property
    def archive(self) -> Archive | Client:
        return self._outlet.archive

    def attach(self, algorithm: AlgorithmT) -> AlgorithmT:
        """Listen from the very start, for an algorithm that evaluates while it sets itself up."""
        if self._find_tap(algorithm) is None:
            _Tap(algorithm, self._outlet)
        return algorithm

    def update(self, algorithm: Any) -> None:
        tap = self._find_tap(algorithm)
        if tap is None:
            tap = _Tap(algorithm, self._outlet)
            self._send_start(algorithm)
        elif not tap.has_sent:
            # Under ask and tell, the user may evaluate without the algorithm's evaluator.
            _send(self._outlet, _evaluated(algorithm.off))
        tap.outlet, tap.has_sent = self._outlet, False
        if self._stop_on_convergence and self._outlet.converged:
            algorithm.termination.terminate()
            algorithm.termination.update(algorithm)

    def _find_tap(self, algorithm: Any) -> "_Tap | None":
        evaluate = algorithm.evaluator.eval
        while isinstance(evaluate, _Tap):
            if evaluate.outlet.leads_to_same_archive(self._outlet):
                return evaluate
            evaluate = evaluate.inner
        return None

    def _send_start(self, algorithm: Any) -> None:
        """Send what is left of the evaluations made before the first call."""
        known = {id(one): one for one in _evaluated(algorithm.off) + _evaluated(algorithm.pop)}
        _send(self._outlet, list(known.values()))
        if (missed := algorithm.evaluator.n_eval - len(known)) > 0:
            warnings.warn(
                f"{type(algorithm).__name__} made and dropped {missed} evaluations before it first "
                "called back, so the archive lacks them. Call callback.attach(algorithm) before "
                "the run.",
                stacklevel=2,
            )


class _Tap:
    """Takes the place of one evaluator's `eval`, and is copied and pickled along with it."""

    def __init__(self, algorithm: Any, outlet: Outlet) -> None:
        evaluator = algorithm.evaluator
        self.outlet = outlet
        self.has_sent = False
        # A bound method is pickled by name, and that name now leads here.
        own_method = functools.partial(type(evaluator).eval, evaluator)
        self.inner = vars(evaluator).get("eval", own_method)
        evaluator.eval = self

    def __call__(self, problem: Any, pop: Any, *args: Any, **kwargs: Any) -> Any:
        individuals = [pop] if isinstance(pop, Individual) else list(pop)
        earlier = [one.F for one in individuals]
        result = self.inner(problem, pop, *args, **kwargs)
        # The evaluator skips those that it has seen, and gives the others a new F.
        fresh = [one for one, old in zip(individuals, earlier, strict=True) if one.F is not old]
        self.has_sent = True
        _send(self.outlet, _evaluated(fresh))
        return result


def _evaluated(population: Any) -> list[Any]:
    if population is None:
        return []
    individuals = [population] if isinstance(population, Individual) else population
    return [one for one in individuals if one.F is not None and len(one.F)]


def _send(outlet: Outlet, individuals: Sequence[Any]) -> None:
    if individuals:
        outlet.send(
            Axes(maximize=[False] * len(individuals[0].F)),
            [one.F for one in individuals],
            [{"x": one.X} for one in individuals],
            # Reading `CV` would cache it, before some algorithms have set their tolerances.
            [float(calc_cv(one.G, one.H, one.config)) for one in individuals],
        )
