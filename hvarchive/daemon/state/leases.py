"""Who has which designs under way on one archive, and how much of a study's budget they hold.

A lease lapses unless it is renewed, so a killed run delays the others by seconds. Leases are kept
in memory only, since each renewal states the whole of one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from hvarchive.daemon.state.study import StudyRecord
from hvarchive.errors import LimitError, ProtocolError
from hvarchive.protocol.codec import Message, encode
from hvarchive.protocol.limits import LEASE_SECONDS, MAX_LEASED_DESIGNS, MIB, RUNNING_SHOWN

MAX_LEASES, MAX_LEASE_BYTES = 10_000, 64 * MIB

_SHOWN_BYTES = 4096


@dataclass(slots=True)
class _Lease:
    renewed_at: float
    # Only a run of a study has a share of its budget.
    holds: int | None = None
    designs: list[Any] = field(default_factory=list)
    # Each design that is being evaluated, with the seconds since its start.
    running: list[Any] = field(default_factory=list)
    # The numbers of the planned designs among them.
    taken: list[int] = field(default_factory=list)
    seconds_left: float | None = None
    size: int = 0


class Leases:
    """`workers` has the runs that were there before a restart, with the most that each may hold."""

    def __init__(self, workers: dict[str, int], clock: Callable[[], float]) -> None:
        self._clock = clock
        self._leases = {run: _Lease(clock(), count) for run, count in workers.items()}

    def runs(self) -> list[str]:
        """Name the runs of the study that are alive."""
        return [run for run, lease in self._alive().items() if lease.holds is not None]

    def end(self, run: str) -> None:
        self._leases.pop(run, None)

    def renew(self, asked: Message, study: StudyRecord, received: int) -> Message:
        """Take a run's lease in place of its last, and give it what it wants, as far as may be."""
        run, lease = asked["run"], _read(asked, self._clock())
        others = [each for name, each in self._alive().items() if name != run]
        if len(others) >= MAX_LEASES or sum(each.size for each in others) > MAX_LEASE_BYTES:
            raise LimitError("too many designs are under way on this archive. Use fewer workers.")
        held_elsewhere, granted, plan = sum(each.holds or 0 for each in others), 0, None
        if lease.holds is not None:
            budget = asked.get("budget")
            room = 1 if budget is None else budget - received - held_elsewhere - lease.holds
            granted = int(bool(asked.get("wants_more")) and room > 0)
            lease.holds += granted
        if granted and study.planned:
            taken = set(chain(lease.taken, *(each.taken for each in others)))
            waiting = (n for n, each in study.planned.items() if not each.is_by_hand)
            if (number := next((n for n in waiting if n not in taken), None)) is not None:
                lease.taken.append(number)
                plan = [number, study.planned[number].design]
        self._leases[run] = lease
        if lease.holds is None and not lease.designs:
            self.end(run)
        by_hand = (each.design for each in study.planned.values() if each.is_by_hand)
        designs = chain(*(each.designs for each in others), by_hand)
        return {
            "designs": list(islice(designs, MAX_LEASED_DESIGNS)),
            "runs": sum(each.holds is not None for each in others),
            "held": held_elsewhere,
            "granted": bool(granted),
            "planned": plan,
            "received": received,
            "version": study.facts.version,
        }

    def status(self, study: StudyRecord) -> Message | None:
        if study.facts.definition is None:
            return None
        now, runs = self._clock(), {run: self._leases[run] for run in self.runs()}
        running = [
            {"run": run, "design": design, "seconds": seconds + now - lease.renewed_at}
            for run, lease in runs.items()
            for design, seconds in lease.running
        ]
        running.sort(key=lambda each: -each["seconds"])
        left = [
            max(0.0, lease.seconds_left - (now - lease.renewed_at))
            for lease in runs.values()
            if lease.seconds_left is not None
        ]
        by_hand = sum(plan.is_by_hand for plan in study.planned.values())
        return {
            "budget": study.facts.budget,
            "seconds_left": max(left, default=None),
            "runs": len(runs),
            "under_way": sum(lease.holds or 0 for lease in runs.values()),
            "running": running[:RUNNING_SHOWN],
            "queued": len(study.planned) - by_hand,
            "by_hand": by_hand,
            "set_aside": study.facts.set_aside,
        }

    def _alive(self) -> dict[str, _Lease]:
        oldest = self._clock() - LEASE_SECONDS
        self._leases = {run: each for run, each in self._leases.items() if each.renewed_at > oldest}
        return self._leases


def _read(asked: Message, now: float) -> _Lease:
    designs, running, taken = (asked.get(name) or [] for name in ("designs", "running", "taken"))
    is_right = all(type(each) is dict for each in designs) and all(type(n) is int for n in taken)
    if not is_right or not all(_is_running(each) for each in running):
        raise ProtocolError(
            "'designs' must hold maps, 'running' pairs of a map and seconds, and 'taken' numbers"
        )
    shown = [each for each in running[:RUNNING_SHOWN] if len(encode(each)) <= _SHOWN_BYTES]
    size = len(encode([designs, shown, taken]))
    return _Lease(now, asked.get("holds"), designs, shown, taken, asked.get("seconds_left"), size)


def _is_running(entry: Any) -> bool:
    return type(entry) is list and list(map(type, entry)) == [dict, float]
