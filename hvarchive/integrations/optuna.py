"""Sends an Optuna study's trials to an archive, and speeds up Optuna's own geometry."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

from hvarchive.archive.archive import Archive
from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError, MissingExtraError
from hvarchive.integrations._destination import Axes, Destination
from hvarchive.integrations._outlet import renamed

try:
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError:
    raise MissingExtraError("optuna") from None

from hvarchive.integrations._optuna_geometry import CONSTRAINTS_KEY, HAS_TRIAL_CONSTRAINTS
from hvarchive.integrations._optuna_patches import Acceleration

__all__ = ["ArchiveCallback", "accelerate"]


def accelerate() -> Acceleration:
    """Make Optuna use hvarchive's geometry, in all threads of this process.

    It speeds up the TPE sampler, whose trials stay the same for a seed, the Gaussian-process
    sampler's boxes, and the hypervolume history plot. Call it once, or use it as a `with` block
    that undoes it. A function of Optuna's that is not recognised is left alone, with a warning.
    """
    return Acceleration()


class ArchiveCallback:
    """For `study.optimize(objective, callbacks=[ArchiveCallback()])`. Sends each complete trial.

    archive: a `Client`, an `Archive`, or a daemon's endpoint; by default that of `Client()`.
    stop_on_convergence: stop the study when the archive's `target` or `window` is met.
    settings: for `Client.create`. Directions and names come from the study.
    """

    def __init__(
        self, archive: Any = None, *, stop_on_convergence: bool = False, **settings: Any
    ) -> None:
        self._destination = Destination(archive, settings)
        self._stop_on_convergence = stop_on_convergence
        self._studies_behind: set[str] = set()
        self._is_constrained: dict[str, bool] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A callback that an earlier version pickled lacks this.
        vars(self).update({"_is_constrained": {}} | renamed(state))

    @property
    def archive(self) -> Archive | Client:
        return self._destination.archive

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        # A pruned trial may have a value too, but it is that of an unfinished run.
        if trial.state != TrialState.COMPLETE:
            return
        try:
            if study.study_name in self._studies_behind:
                self._studies_behind.discard(study.study_name)
                self.load(study)
            else:
                self._send(study, [trial], self._constraints(study, [trial]))
        except HvarchiveError:
            self._studies_behind.add(study.study_name)
            raise
        if self._stop_on_convergence and self._destination.converged:
            # Under ask and tell there is no loop to stop.
            with contextlib.suppress(RuntimeError):
                study.stop()

    def load(self, study: Study) -> int:
        """Send the study's complete trials, and return how many were sent.

        An archive with members gets only those that would join it, so loading again is harmless.
        """
        trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        self._is_constrained.pop(study.study_name, None)
        constraints = self._constraints(study, trials)
        points = [trial.values for trial in trials]
        rows = self._destination.would_join(_axes(study), points, constraints)
        if rows:
            self._send(study, [trials[row] for row in rows], [constraints[row] for row in rows])
        return len(rows)

    def _constraints(self, study: Study, trials: Sequence[FrozenTrial]) -> list[list[float]]:
        """Return each trial's constraint values, which make it feasible if Optuna says so."""
        if HAS_TRIAL_CONSTRAINTS:
            return [list(trial.constraints.values()) for trial in trials]
        # Optuna 4 has only the values of the sampler's constraints_func. Once any trial of a study
        # has been through that, a trial without values is infeasible.
        name, known = study.study_name, self._is_constrained
        unseen = trials if name in known else study.get_trials(deepcopy=False)
        known[name] = known.get(name) or any(CONSTRAINTS_KEY in t.system_attrs for t in unseen)
        missing = [math.inf] if known[name] else []
        listed = (trial.system_attrs.get(CONSTRAINTS_KEY) for trial in trials)
        return [missing if values is None else list(values) for values in listed]

    def _send(self, study: Study, trials: Sequence[FrozenTrial], constraints: Any) -> None:
        points = [trial.values for trial in trials]
        payloads = [
            {"study": study.study_name, "trial": trial.number, "params": trial.params}
            for trial in trials
        ]
        self._destination.send(_axes(study), points, payloads, constraints)


def _axes(study: Study) -> Axes:
    maximize = [direction == StudyDirection.MAXIMIZE for direction in study.directions]
    return Axes(maximize, study.metric_names)
