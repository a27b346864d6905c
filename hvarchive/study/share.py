"""One run's share of a study: what it has under way, and what the daemon grants it.

A run asks the daemon before each evaluation, so runs together never exceed the budget. A lease
lapses unless it is renewed, so only a run that is cut off for longer, and then comes back, can
exceed it: by what it had under way.
"""

import math
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.errors import HvarchiveError, ProtocolError, UnknownArchiveError
from hvarchive.optimizer.lease import DaemonLease
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import MAX_LEASED_DESIGNS, RUNNING_SHOWN
from hvarchive.question.question import Definition
from hvarchive.study.evaluation.job import Design


class Plan(NamedTuple):
    """A design that waits for a run, or that someone is trying by hand."""

    number: int
    design: Design
    is_by_hand: bool = False


class Record(NamedTuple):
    """What the daemon stores about the study. `StudyFacts` describes it."""

    definition: Definition | None
    version: int
    is_judged: bool
    blamed_until: int
    planned: list[Plan]


class _Running(NamedTuple):
    design: Design
    plan: Plan | None
    started_at: float


class Share(DaemonLease):
    def __init__(self, client: Client, run: str) -> None:
        super().__init__(client, run)
        self.seconds_left = math.inf
        self._running: dict[Hashable, _Running] = {}
        self._has_joined = False
        # The daemon's last answer to `may_start`, until that evaluation is started or let go.
        self._is_granted = False
        self._granted_plan: Plan | None = None

    @property
    def other_runs(self) -> int:
        return int(self._heard["runs"])

    @property
    def held_by_others(self) -> int:
        return int(self._heard["held"])

    @property
    def version(self) -> int:
        return int(self._heard["version"])

    def status(self) -> Status:
        try:
            return self._client.status()
        except UnknownArchiveError:
            raise HvarchiveError(
                f"the archive {self._client.archive} was deleted during the run."
            ) from None

    def record(self) -> Record:
        try:
            stored = self._client._ask("study")
        except ProtocolError:
            raise HvarchiveError(
                f"the daemon at {self._client.endpoint} is too old to keep a study. Upgrade "
                "hvarchive on its machine, start it again, and run the same line."
            ) from None
        stored["planned"] = [Plan(*plan) for plan in stored["planned"]]
        return Record(*(stored[name] for name in Record._fields))

    def update(self, **changes: Any) -> Message:
        return self._client._ask("update_study", **changes)

    def judge(self, definition: Definition, version: int) -> int:
        """Put a new question to the stored evaluations, and return how many are set aside."""
        asked = {"definition": definition, "version": version, "run": self._run}
        return int(self._client._ask("judge", **asked)["set_aside"])

    def join(self, workers: int, budget: float) -> int:
        """Return a number that differs between all runs of the study, and is 0 for the first."""
        with self._lock:
            joined = self.update(join=self._run, workers=workers, budget=_whole(budget))
            self._has_joined = True
            self.renew()
            return int(joined["ordinal"])

    def leave(self) -> None:
        with self._lock:
            if self._has_joined:
                self._has_joined = False
                self._designs.clear()
                self._running.clear()
                self.update(leave=self._run)

    def close(self) -> None:
        """Renew it no more. The lock may be held by a renewal that waits for a lost daemon."""
        self._has_joined, self._renewer, self._heard_at = False, None, math.inf
        if self._farewell is not None:
            self._farewell.detach()
        if self._lock.acquire(blocking=False):
            self._client.close()
            self._lock.release()

    def may_start(self, budget: float) -> tuple[bool, Plan | None]:
        """Tell whether the budget has room for one more evaluation, and give its design if one is
        waiting. The room is held until `start` or `let_go`.
        """
        with self._lock:
            heard = self.renew(wants_more=True, budget=_whole(budget))
            self._is_granted = heard["granted"]
            self._granted_plan = heard["planned"] and Plan(*heard["planned"])
            return self._is_granted, self._granted_plan

    def start(self, key: Hashable, design: Design, plan: Plan | None) -> None:
        with self._lock:
            self._running[key] = _Running(design, plan, time.monotonic())
            self.let_go()

    def let_go(self) -> None:
        with self._lock:
            self._is_granted, self._granted_plan = False, None

    def end(self, key: Hashable) -> None:
        with self._lock:
            del self._running[key]

    def withdraw_all(self) -> None:
        """Give up the designs that were asked for ahead."""
        with self._lock:
            self._designs.clear()

    def others(self, is_urgent: bool = False) -> list[Design]:
        """A waiting design was not proposed by the run's optimizer, which must hear of it too."""
        with self._lock:
            return [*super().others(is_urgent), *self._planned_designs()]

    @property
    def _is_held(self) -> bool:
        return self._has_joined

    def _planned_designs(self) -> list[Design]:
        return [each.design for each in self._running.values() if each.plan]

    def _statement(self) -> Message:
        if not self._has_joined:
            return {}
        now, running = time.monotonic(), list(self._running.values())
        plans = [*(each.plan for each in running), self._granted_plan]
        designs = [*self._planned_designs(), *super()._statement()["designs"]]
        return {
            "designs": designs[:MAX_LEASED_DESIGNS],
            "running": [[each.design, now - each.started_at] for each in running[:RUNNING_SHOWN]],
            "taken": [plan.number for plan in plans if plan],
            "holds": len(running) + self._is_granted,
            "seconds_left": self.seconds_left if self.seconds_left < math.inf else None,
        }


def _whole(budget: float) -> int | None:
    return int(budget) if budget < math.inf else None
