"""Runs from archives and from files, brought to the same objectives in the same order."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.results import Members
from hvarchive.arrays import Floats, Ids
from hvarchive.client.replaying import entries_of
from hvarchive.comparison.splitting import MergedRuns, RunKey, Split
from hvarchive.errors import InputError
from hvarchive.files.directions import HOW_TO_MAXIMIZE
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.reader import read_chunks
from hvarchive.files.sources import source_name
from hvarchive.names import default_names, find_all, listing

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.client.results import Evaluations

Directions = Callable[[int, Sequence[str] | None], bool | tuple[bool, ...]]


@dataclass(frozen=True)
class Run:
    """The evaluations of one run that count toward its hypervolume, minimised and in order.

    found_at: for each point, how many evaluations the run had made by then.
    length: all its evaluations, with the infeasible and the failed.
    lost: how many evaluations an archive's log lacks.
    reference: an archive's own, minimised, if it was given and not derived.
    """

    name: str
    points: Floats
    found_at: Ids
    length: int
    lost: int = 0
    is_from_file: bool = True
    reference: tuple[float, ...] | None = None

    def until(self, evaluations: int) -> "Run":
        stop = self.found_at.searchsorted(evaluations, side="right")
        length = min(self.length, evaluations)
        return replace(
            self, points=self.points[:stop], found_at=self.found_at[:stop], length=length
        )


@dataclass
class RunGroups:
    """Groups of runs. The first run settles the objectives, and every other must have the same.

    directions: reads --maximize, if that was given.
    """

    directions: Directions | None = None
    groups: dict[str, list[Run]] = field(default_factory=dict)
    names: tuple[str, ...] | None = None
    maximize: tuple[bool, ...] = ()
    _first: str = ""
    _has_archive: bool = False
    _missing_flags: dict[str, str] = field(default_factory=dict)

    def doubts(self) -> Iterator[str]:
        """Say what was assumed of the files, where a wrong guess would change the findings."""
        if not (self.directions or self._has_archive or any(self.maximize)):
            yield f"Every objective is minimised, since no file says otherwise. {HOW_TO_MAXIMIZE}"
        if missing := sorted(self._missing_flags.items()):
            flags = " ".join(f"{flag} {shlex.quote(column)}" for flag, column in missing)
            yield (
                f"Rows that differ in {listing([column for _, column in missing])} were taken as "
                f"one run. If they are separate runs, give {flags}."
            )

    def add_archive(self, group: str, client: "Client") -> None:
        source = f"archive {client.archive}"
        members = client.snapshot(contributions=False, payloads=False)
        log, status = client.evaluations(payloads=False), client.status()
        if not status.maximize or not status.received:
            raise InputError(f"{source} has no evaluations. Leave it out, or push its run first.")
        if (status.uid, status.stretch) != (members.status.uid, members.status.stretch):
            raise InputError(f"{source} was reset or rebuilt while it was read. Compare again.")
        order = self._align(source, status.names, status.maximize)
        if (theirs := tuple(status.maximize[axis] for axis in order)) != self.maximize:
            other = "--maximize" if self.directions else self._first
            raise InputError(
                f"{source} has the directions {_spoken(theirs)}, but {other} has "
                f"{_spoken(self.maximize)}. Only runs of the same directions can be compared."
            )
        lost = status.log["dropped"] if status.log else status.received
        points, found_at, length = _timeline(log, members, lost)
        reference = None
        if status.reference_mode == "given" and status.reference:
            reference = tuple(flip(np.array(status.reference)[order], self.maximize).tolist())
        minimised = flip(points[:, order], self.maximize)
        run = Run(source, minimised, found_at, length, lost, False, reference)
        self.groups.setdefault(group, []).append(run)
        self._has_archive = True

    def add_file(
        self,
        group: str,
        path: str,
        options: ReadOptions,
        split: Split,
        notify: Notify,
        advance: Callable[[int], None],
    ) -> None:
        if self.maximize:
            options = options.after(len(self.maximize), self.names, self.maximize)
        source, order = source_name(path), None
        parts: dict[RunKey, list[Floats]] = {}
        merged = MergedRuns(split)
        for chunk in read_chunks([path], options, notify, advance):
            stated = np.broadcast_to(chunk.maximize, chunk.points.shape[1]).tolist()
            order = order or self._align(source, chunk.names, stated)
            points = np.where(chunk.is_feasible()[:, None], chunk.points[:, order], np.nan)
            for key, rows in split.rows_by_run(chunk):
                parts.setdefault(key, []).append(points[rows])
                merged.add(chunk, key, rows)
        self._missing_flags |= merged.flags()
        if not parts:
            raise InputError(f"there is nothing to measure in {source}. Leave it out.")
        for (own_group, label), pieces in parts.items():
            points = flip(np.concatenate(pieces), self.maximize)
            rows = np.flatnonzero(np.isfinite(points).all(axis=1))
            name = f"{source}, {label}" if label and len(parts) > 1 else source
            run = Run(name, points[rows], rows + 1, len(points))
            self.groups.setdefault(group if own_group is None else own_group, []).append(run)

    def _align(self, source: str, names: Sequence[str] | None, stated: Sequence[bool]) -> list[int]:
        """Return where each of the study's objectives is among these."""
        count = len(stated)
        if not self.maximize:
            directions = self.directions(count, names) if self.directions else stated
            self.maximize = tuple(np.broadcast_to(directions, count).tolist())
        if count == len(self.maximize):
            if names and (order := find_all(self.names, names)):
                return order
            if _is_nameless(self.names):
                self._first = self._first if self._first and _is_nameless(names) else source
                self.names = tuple(names) if names else self.names
                return list(range(count))
            if _is_nameless(names):
                return list(range(count))
        raise InputError(
            f"{source} has the objectives {listing(names or default_names(count))}, but "
            f"{self._first} has {listing(self.names or default_names(len(self.maximize)))}. "
            "Only runs of the same objectives can be compared. Check the names, and --columns."
        )


def _timeline(log: "Evaluations", members: Members, lost: int) -> tuple[Floats, Ids, int]:
    """Return the points that count, when each was found, and the number of evaluations.

    What was retracted is as if never sent. The rest cost an evaluation, whatever it gave. Of the
    evaluations that the log has lost, the members are all that is left.
    """
    ids, points, _ = entries_of(log, members, is_whole=True).feasible()
    retracted = log.ids[log.outcomes == "retracted"]
    # Ids go on through a reset, so they are counted back from the newest.
    newest = max(log.ids.max(initial=0), ids.max(initial=0))
    first = ids.min(initial=newest + 1 - len(log) - lost)
    found_at = ids - first + 1 - retracted.searchsorted(ids)
    return points, found_at, int(newest + 1 - first) - len(retracted)


def _is_nameless(names: Sequence[str] | None) -> bool:
    return not names or list(names) == default_names(len(names))


def _spoken(maximize: Sequence[bool]) -> str:
    return ",".join("max" if up else "min" for up in maximize)
