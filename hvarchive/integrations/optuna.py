"""Sends an Optuna study's trials to an archive."""

import contextlib
from collections.abc import Sequence
from typing import Any

from hvarchive.archive.archive import Archive
from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError, MissingExtraError
from hvarchive.integrations._outlet import Axes, Outlet

try:
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError:
    raise MissingExtraError("optuna") from None

__all__ = ["ArchiveCallback"]


class ArchiveCallback:
    """For `study.optimize(objective, callbacks=[ArchiveCallback()])`. Sends each complete trial.

    archive: a `Client`, an `Archive`, or a daemon's endpoint; by default that of `Client()`.
    stop_on_convergence: stop the study when the archive's `target` or `window` is met.
    settings: for `Client.create`. Directions and names come from the study.
    """

    def __init__(
        self, archive: Any = None, *, stop_on_convergence: bool = False, **settings: Any
    ) -> None:
        self._outlet = Outlet(archive, settings)
        self._stop_on_convergence = stop_on_convergence
        self._studies_behind: set[str] = set()

    @property
    def archive(self) -> Archive | Client:
        return self._outlet.archive

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        # A pruned trial may have a value too, but it is that of an unfinished run.
        if trial.state != TrialState.COMPLETE:
            return
        try:
            if study.study_name in self._studies_behind:
                self._studies_behind.discard(study.study_name)
                self.load(study)
            else:
                self._send(study, [trial])
        except HvarchiveError:
            self._studies_behind.add(study.study_name)
            raise
        if self._stop_on_convergence and self._outlet.converged:
            # Under ask and tell there is no loop to stop.
            with contextlib.suppress(RuntimeError):
                study.stop()

    def load(self, study: Study) -> int:
        """Send the study's complete trials, and return how many were sent.

        An archive with members gets only those that would join it, so loading again is harmless.
        """
        trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        rows = self._outlet.would_join(_axes(study), *_points_and_constraints(trials))
        if rows:
            self._send(study, [trials[row] for row in rows])
        return len(rows)

    def _send(self, study: Study, trials: Sequence[FrozenTrial]) -> None:
        points, constraints = _points_and_constraints(trials)
        payloads = [
            {"study": study.study_name, "trial": trial.number, "params": trial.params}
            for trial in trials
        ]
        self._outlet.send(_axes(study), points, payloads, constraints)


def _axes(study: Study) -> Axes:
    maximize = [direction == StudyDirection.MAXIMIZE for direction in study.directions]
    return Axes(maximize, study.metric_names)


def _points_and_constraints(trials: Sequence[FrozenTrial]) -> tuple[list[Any], list[list[float]]]:
    return [trial.values for trial in trials], [_constraints(trial) for trial in trials]


def _constraints(trial: FrozenTrial) -> list[float]:
    if hasattr(trial, "constraints"):
        return list(trial.constraints.values())
    # Optuna 4 has only the values of the sampler's constraints_func.
    return list(trial.system_attrs.get("constraints") or ())
