"""Measuring every run of a study under one reference, and noting what could mislead."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.curves import HypervolumeCurve
from hvarchive.archive.settings import check_objectives
from hvarchive.arrays import Floats, Ids
from hvarchive.comparison.reference import shared_reference
from hvarchive.comparison.runs import Run, RunGroups
from hvarchive.comparison.statistics import GroupFigures, RankTest, group_figures, rank_tests
from hvarchive.engines.choice import is_estimated
from hvarchive.errors import InputError
from hvarchive.geometry.maxima import maxima
from hvarchive.geometry.underflow import underflow_note
from hvarchive.names import default_names, listing

MOST_GROUPS = 32
_HOW_TO_GROUP = 'To put several runs in a group, write it as in "name=runs/*.csv".'


@dataclass(frozen=True)
class MeasuredRun:
    """`front` is its final one, minimised. `curve` is the hypervolume after each of its points."""

    run: Run
    front: Floats
    curve: Floats

    @property
    def hypervolume(self) -> float:
        return float(self.curve[-1]) if len(self.curve) else 0.0

    @cached_property
    def is_front(self) -> bool:
        """Whether the run seems to be a final result, whose rows are not its evaluations."""
        run, front = self.run, self.front
        if not run.is_from_file or len(run.points) < run.length:
            return False
        if len(front) == run.length or not np.isin(run.points[:, 0], front[:, 0]).all():
            return len(front) == run.length
        # Repeated rows are common in final populations.
        return len(np.unique(run.points, axis=0)) == len(front)

    def after(self, evaluations: Ids | int) -> Floats:
        """A run that has ended keeps its last hypervolume."""
        steps = self.run.found_at.searchsorted(evaluations, side="right")
        return np.asarray(np.append(0.0, self.curve)[steps])


@dataclass(frozen=True)
class Standings:
    """The groups at the end of their runs, or after a number of `evaluations`."""

    evaluations: int | None
    groups: list[GroupFigures]
    tests: list[RankTest]


@dataclass(frozen=True)
class Comparison:
    """`corner` is the minimised reference, and `origin` says where it came from.

    doubts: what may have been misread in the files.
    """

    names: list[str]
    maximize: tuple[bool, ...]
    corner: Floats
    origin: str
    groups: dict[str, list[MeasuredRun]]
    budget: int | None
    doubts: Sequence[str]

    @property
    def reference(self) -> list[float]:
        return list((flip(self.corner, self.maximize) + 0.0).tolist())

    @property
    def is_estimate(self) -> bool:
        return is_estimated(len(self.names))

    @cached_property
    def runs(self) -> list[MeasuredRun]:
        return [each for runs in self.groups.values() for each in runs]

    @property
    def are_fronts(self) -> bool:
        return all(each.is_front for each in self.runs)

    @cached_property
    def standings(self) -> list[Standings]:
        """Runs of unequal length are judged once more, at the length of the shortest."""
        lengths = [each.run.length for each in self.runs]
        if min(lengths) == max(lengths) or any(each.is_front for each in self.runs):
            return [self._standings(None)]
        return [self._standings(None), self._standings(min(lengths))]

    def _standings(self, evaluations: int | None) -> Standings:
        volumes = {
            group: [each.after(evaluations or each.run.length).item() for each in runs]
            for group, runs in self.groups.items()
        }
        figures = [group_figures(group, values) for group, values in volumes.items()]
        return Standings(evaluations, figures, rank_tests(volumes))

    def _has_point_inside(self, each: MeasuredRun) -> bool:
        return bool((each.front < self.corner).all(axis=1).any())

    def _underflow(self, each: MeasuredRun) -> str | None:
        return underflow_note(each.hypervolume, self._has_point_inside(each))

    def notes(self) -> Iterator[str]:
        def names_of(is_meant: Callable[[MeasuredRun], object]) -> str:
            return "; ".join(_some([each.run.name for each in self.runs if is_meant(each)]))

        yield from self.doubts
        lengths = [each.run.length for each in self.runs]
        if self.are_fronts:
            yield "No run has a dominated row, so these seem to be final fronts, of unknown cost."
        elif fronts := names_of(lambda each: each.is_front):
            yield f"These runs seem to be final fronts, of unknown cost: {fronts}."
        if not self.are_fronts and min(lengths) < max(lengths):
            yield (
                f"The runs have from {min(lengths):,} to {max(lengths):,} evaluations, and the "
                "longer ones have an advantage. --evaluations cuts them to one length."
            )
        if partial := names_of(lambda each: each.run.lost):
            yield (
                f"These logs lack {sum(each.run.lost for each in self.runs):,} evaluations, so "
                f"their hypervolumes may be too low: {partial}. See --log-size of serve."
            )
        whole = [each.run for each in self.runs if not each.run.lost]
        if left_out := sum(run.length - len(run.points) for run in whole):
            yield f"Infeasible, invalid and removed evaluations add nothing: {left_out:,} of them."
        if outside := sum((each.front >= self.corner).any(axis=1).sum() for each in self.runs):
            total = sum(len(each.front) for each in self.runs)
            yield f"Of the final fronts' {total:,} points, {outside:,} lie outside the reference."
        if empty := names_of(lambda each: not self._has_point_inside(each)):
            yield f"These runs have no point inside the reference, and count as zero: {empty}."
        if tiny := names_of(self._underflow):
            yield f"For {tiny}, {next(filter(None, map(self._underflow, self.runs)))}"
        if single := [group for group, runs in self.groups.items() if len(runs) == 1]:
            yield (f"A group of one run is not tested: {listing(single)}. {_HOW_TO_GROUP}")
        if self.is_estimate:
            yield f"With {len(self.names)} objectives, the hypervolumes are estimates."


def measure(
    compared: RunGroups,
    reference: Sequence[float] | None = None,
    budget: int | None = None,
    starting: Callable[[Run], None] = lambda run: None,
) -> Comparison:
    """Measure each run up to `budget` evaluations. `reference` is in the user's own signs."""
    objectives = len(compared.maximize)
    check_objectives(objectives)
    if (count := len(compared.groups)) > MOST_GROUPS:
        raise InputError(
            f"there are {count} groups, and the limit is {MOST_GROUPS}. {_HOW_TO_GROUP}"
        )
    if reference is not None and len(reference) != objectives:
        raise InputError(
            f"--reference has {len(reference)} values, but the runs have {objectives} objectives. "
            "Give one for each."
        )
    groups = [
        [run.until(budget) if budget else run for run in runs] for runs in compared.groups.values()
    ]
    fronts = [[run.points[maxima(run.points)] for run in runs] for runs in groups]
    own = {run.reference for runs in groups for run in runs}
    if reference is not None:
        corner, origin = flip(np.array(reference, np.float64), compared.maximize), "given"
    elif len(own) == 1 and None not in own:
        corner, origin = np.array(own.pop()), "the archives' own"
    else:
        corner, origin = shared_reference(fronts), "derived from the final fronts"

    def measured(run: Run, front: Floats) -> MeasuredRun:
        starting(run)
        return MeasuredRun(run, front, HypervolumeCurve(corner).extend(run.points))

    results = {
        group: list(map(measured, runs, their_fronts))
        for group, runs, their_fronts in zip(compared.groups, groups, fronts, strict=True)
    }
    names = list(compared.names or default_names(objectives))
    return Comparison(
        names, compared.maximize, corner, origin, results, budget, list(compared.doubts())
    )


def _some(names: list[str], most: int = 5) -> list[str]:
    return names if len(names) <= most else [*names[:most], f"and {len(names) - most} more"]
