"""Telling an outage of the simulator from a region of designs that fail.

A streak is a row of failures in the order in which they started. It is checked in two steps, which
take no budget:

1. A design that has succeeded is run again. If that keeps failing, the simulator is out.
2. One of the streak's designs is run again. If that succeeds, there was an outage, and it is over.

Otherwise the designs are to blame.
"""

import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from hvarchive.study.evaluation.job import Design

# With no success to go by, a run stops after this many failures in a row.
FIRST_TRIALS = 10
# A streak is checked once chance would hardly give it, at the study's rate of failures.
SHORTEST_STREAK, LONGEST_STREAK, _CHANCE = 5, 25, 0.002
# A shorter one is checked if it would otherwise end the study.
SHORTEST_LAST_STREAK = 3
PROBES = 3

_FAILURES_REMEMBERED = 200_000


class Suspect(NamedTuple):
    id: int
    design: Design
    # It was asked for by the user, so it waits for a run again if it is excused.
    was_planned: bool = False
    # The question may have changed since.
    is_allowed: bool = True


class Finding(Enum):
    DESIGNS = auto()
    PASSED_OUTAGE = auto()


class _Step(Enum):
    NONE = auto()
    PROBE = auto()
    RERUN = auto()


class OutageCheck:
    """Evaluations go by their ranks among those that the run has started, from zero.

    earlier: the failures with which the stored evaluations end.
    successes, failures: how many of the other stored evaluations there are.
    stored_successes: gives some designs that have results.
    """

    def __init__(
        self,
        earlier: list[Suspect],
        successes: int,
        failures: int,
        stored_successes: Callable[[], list[Design]],
    ) -> None:
        self._failed = dict(enumerate(earlier, -len(earlier)))
        self._successes, self._failures = successes, failures + len(earlier)
        self._stored_successes = stored_successes
        self._working: deque[Design] = deque(maxlen=PROBES)
        self._step, self._first_rank, self._failed_probes = _Step.NONE, 0, 0
        self._is_running = False
        self._latest_streak = 0
        self.check_streak_before(0)

    @property
    def is_open(self) -> bool:
        return self._step is not _Step.NONE

    @property
    def seems_out(self) -> bool:
        """Whether nothing that was tried since the streak began has worked."""
        return self._step is _Step.PROBE and (bool(self._failed_probes) or not self._working)

    @property
    def has_probed(self) -> bool:
        return bool(self._failed_probes)

    @property
    def allows_new_designs(self) -> bool:
        """The other workers go on during a check, which may take hours, unless they only fail."""
        return not self.is_open or not (self.seems_out or self._latest_streak >= LONGEST_STREAK)

    def suspects(self) -> list[Suspect]:
        return [each for rank, each in sorted(self._failed.items()) if rank >= self._first_rank]

    def succeeded(self, design: Design) -> None:
        self._successes += 1
        self._working.appendleft(design)
        # Until now there was nothing to check a streak by.
        if self._successes == 1 and not self.is_open:
            streak = max(map(self._streak_around, self._failed), key=len, default=range(0))
            if len(streak) >= SHORTEST_STREAK:
                self._open(streak)

    def failed(self, rank: int, suspect: Suspect) -> None:
        self._failed[rank], self._failures = suspect, self._failures + 1
        if len(self._failed) > _FAILURES_REMEMBERED:
            del self._failed[next(iter(self._failed))]
        streak = self._streak_around(rank)
        self._latest_streak = len(streak)
        if not self.is_open and len(streak) >= self._telling_length(len(streak)):
            self._open(streak)

    def check_streak_before(self, rank: int) -> None:
        """Call it with the next rank before the study ends."""
        streak = self._streak_around(rank - 1)
        is_telling = len(streak) >= SHORTEST_LAST_STREAK or (streak and not self._successes)
        if is_telling and not self.is_open:
            self._open(streak)

    def next_design(self, under_way: int) -> Design | None:
        """Return the design that the check wants run now, if any. `checked` takes its outcome."""
        if self._is_running or not self.is_open:
            return None
        if self._step is _Step.RERUN:
            # The failures at the edges of an outage may have been the designs' own.
            streak = (self._failed[rank] for rank in self._streak_around(self._first_rank))
            designs = [each.design for each in streak if each.is_allowed]
            design = designs[len(designs) // 2]
        # The evaluations under way may hold what a probe lacks, such as the last licence.
        elif not self._working or self._failed_probes >= (1 if under_way else PROBES):
            return None
        else:
            design = self._working[self._failed_probes % len(self._working)]
        self._is_running = True
        return design

    def checked(self, has_succeeded: bool) -> Finding | None:
        """After a finding, `suspects` names the failures that it is about, until `close`."""
        self._is_running = False
        if self._step is _Step.RERUN:
            return Finding.PASSED_OUTAGE if has_succeeded else Finding.DESIGNS
        if has_succeeded:
            self._step = _Step.RERUN
        else:
            self._failed_probes += 1
        return None

    def close(self, finding: Finding) -> None:
        if finding is Finding.PASSED_OUTAGE:
            self._failures -= len(self.suspects())
        self._failed.clear()
        self._step, self._failed_probes, self._latest_streak = _Step.NONE, 0, 0

    def _open(self, streak: range) -> None:
        self._step, self._first_rank = _Step.PROBE, streak.start
        if not self._working:
            self._working.extend(self._stored_successes())

    def _streak_around(self, rank: int) -> range:
        if rank not in self._failed:
            return range(0)
        first = last = rank
        while first - 1 in self._failed:
            first -= 1
        while last + 1 in self._failed:
            last += 1
        return range(first, last + 1)

    def _telling_length(self, streak: int) -> int:
        if not self._successes:
            return FIRST_TRIALS
        others = self._failures - streak
        rate = (others + 1) / (others + self._successes + 2)
        length = math.ceil(math.log(_CHANCE) / math.log(rate))
        return min(max(length, SHORTEST_STREAK), LONGEST_STREAK)
