"""Bringing a table's rows into a study: results are stored, and designs without any wait."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hvarchive.client.client import Client
from hvarchive.protocol.limits import MAX_TEXT_LENGTH
from hvarchive.question.question import (
    FORBIDDEN,
    SET_ASIDE,
    Question,
    Verdict,
    is_failure,
    is_finite,
)
from hvarchive.question.variables import Choice
from hvarchive.study.evaluation.job import Design
from hvarchive.study.reading.design_table import Row
from hvarchive.study.share import Plan, Share
from hvarchive.study.stored import IMPORTER, Stored, design_in, key_of, stored_evaluations
from hvarchive.text import counted

# A laboratory may set a real variable this share of its range away from a suggestion.
NEAR_A_SUGGESTION = 0.02
_PLACES_SHOWN = 3

_NEW, _KNOWN = "stored with results", "in the study already"
_WAITING, _BY_HAND = "without results, to be run first", "still being tried by hand"
_FAILED, _OUTSIDE = "stored as failed", "without results and not allowed, so left out"


class Import:
    """Compares rows with what the study has. Nothing changes until `store`."""

    def __init__(self, client: Client, share: Share, question: Question, runs_designs: bool):
        self._share, self._question = share, question
        self._runs_designs = runs_designs
        status = share.status()
        self._names = status.names or list(question.objectives)
        self._set_aside = (status.study or {}).get("set_aside", 0)
        self._plans = {key_of(plan.design): plan for plan in share.record().planned}
        self._suggestions = [key for key, plan in self._plans.items() if plan.is_by_hand]
        # By design: each evaluation that it has, if that is stored, and what was measured there.
        self._known = defaultdict[Any, list[tuple[Stored | None, dict[str, Any]]]](list)
        for each in stored_evaluations(client):
            design = design_in(each.payload, question)
            if design is not None and (
                each.is_imported or not (each.is_retracted and each.has_failed)
            ):
                measured = question.measured(self._names, each.point, each.violation, each.payload)
                self._known[key_of(design)].append((each, self._needed(measured)))
        self._verdicts: list[Verdict] = []
        self._queue: list[Design] = []
        self._done: list[int] = []
        self._completed: set[int] = set()
        self._contradicted: list[int] = []
        self._fates = defaultdict[str, list[str]](list)

    @property
    def has_new_results(self) -> bool:
        return bool(self._verdicts)

    def add(self, row: Row) -> None:
        needed = self._needed(row.design | row.results)
        fate = self._add_result(row, needed) if needed else self._add_design(row.design)
        self._fates[fate].append(row.place)

    def store(
        self, path: Path, connect: Callable[[str], Client], notify: Callable[[str], None]
    ) -> None:
        """`connect` gives a client with this worker's name."""
        # The designs go first, since too many of them are refused.
        self._share.update(queue=self._queue, done=self._done if not self._verdicts else [])
        if self._verdicts:
            with connect(f"{IMPORTER}{path.name}"[:MAX_TEXT_LENGTH]) as importer:
                points, violations, payloads = map(list, zip(*self._verdicts, strict=True))
                importer.push(points, payloads, violations)
            set_aside = self._set_aside + sum(SET_ASIDE in payload for payload in payloads)
            self._share.update(done=self._done, excuse=sorted(self._completed), set_aside=set_aside)
        for remark in self._remarks(path):
            notify(remark)

    def _needed(self, measured: dict[str, Any]) -> dict[str, Any]:
        """The part of a measurement by which it is told from another of the same design."""
        names = self._question.reported_names
        needed = {name: measured[name] for name in names if is_finite(measured.get(name))}
        return {"": 0.0} if is_failure(measured) else needed

    def _add_result(self, row: Row, needed: dict[str, Any]) -> str:
        known = self._known[key_of(row.design)]
        if any(_includes(other, needed) for _, other in known):
            if plan := self._plans.pop(key_of(row.design), None):
                self._done.append(plan.number)
            return _KNOWN
        for stored, other in known:
            if stored is not None and not stored.is_retracted:
                self._compare(stored, is_completed=stored.has_failed or _includes(needed, other))
        known.append((None, needed))
        self._verdicts.append(self._question.judge(row.design | row.results, self._names))
        if plan := self._take_plan(row.design):
            self._done.append(plan.number)
        return _FAILED if is_failure(row.results) else _NEW

    def _compare(self, stored: Stored, is_completed: bool) -> None:
        """A row takes the place of a failure, or of an evaluation that has only some of it."""
        if not is_completed:
            self._contradicted.append(stored.id)
        elif stored.id not in self._completed:
            self._completed.add(stored.id)
            self._set_aside -= not stored.has_failed

    def _add_design(self, design: Design) -> str:
        key = key_of(design)
        if any(stored is None or not stored.is_retracted for stored, _ in self._known[key]):
            return _KNOWN
        plan = self._plans.get(key) or self._suggestion_near(design)
        if plan is not None and not (plan.is_by_hand and self._runs_designs):
            return _BY_HAND if plan.is_by_hand else _KNOWN
        if self._question.forbidden_by(design):
            return _OUTSIDE
        if plan is not None:
            self._done.append(self._plans.pop(key_of(plan.design)).number)
        self._plans[key] = Plan(-1, design)
        self._queue.append(design)
        return _WAITING

    def _take_plan(self, design: Design) -> Plan | None:
        plan = self._plans.get(key_of(design)) or self._suggestion_near(design)
        if plan is not None:
            del self._plans[key_of(plan.design)]
            if plan.number < 0:  # An earlier row of the file had it without results.
                self._queue.remove(plan.design)
                return None
        return plan

    def _suggestion_near(self, design: Design) -> Plan | None:
        plans = filter(None, map(self._plans.get, self._suggestions))
        suggestions = [plan for plan in plans if plan.is_by_hand]
        distances = [self._distance(design, plan.design) for plan in suggestions]
        least = min(distances, default=math.inf)
        return suggestions[distances.index(least)] if least <= NEAR_A_SUGGESTION else None

    def _distance(self, design: Design, other: Design) -> float:
        distance = 0.0
        for name, variable in self._question.variables.items():
            mine, theirs = design[name], other.get(name)
            if mine == theirs:
                continue
            if isinstance(variable, Choice) or variable.count or not is_finite(theirs):
                return math.inf
            values: list[Any] = [mine, theirs, *variable.ends]
            if variable.log and min(values) > 0:
                values = list(map(math.log, values))
            distance = max(distance, abs(values[0] - values[1]) / (values[3] - values[2]))
        return distance

    def _remarks(self, path: Path) -> list[str]:
        fates, verdicts = self._fates, self._verdicts
        said = ", ".join(f"{len(places)} {fate}" for fate, places in fates.items())
        remarks = [f"{path}: {counted(sum(map(len, fates.values())), 'row')}: {said}."]
        if outside := fates.get(_OUTSIDE):
            remarks.append(
                f"these rows break a range or a rule: {'; '.join(outside[:_PLACES_SHOWN])}. "
                "Widen the study to run them."
            )
        is_forbidden = [FORBIDDEN in verdict.payload for verdict in verdicts]
        if infeasible := sum(verdict.violation > 0 for verdict in verdicts):
            remarks.append(
                f"{infeasible} of the new results cannot be on the front: "
                f"{infeasible - sum(is_forbidden)} miss a constraint, and {sum(is_forbidden)} are "
                "outside the ranges or the rules. They count again if the study changes."
            )
        lacking = Counter(v.payload[SET_ASIDE] for v in verdicts if SET_ASIDE in v.payload)
        for reason, count in lacking.most_common(_PLACES_SHOWN):
            remarks.append(
                f"{count} of the new results are set aside, as for each {reason}. "
                "Add that to the table, and import it again."
            )
        if ids := self._contradicted:
            remarks.append(
                f"the study had other results for {counted(len(ids), 'design')}, and keeps both. "
                f"If the earlier are wrong, run `hvarchive retract {' '.join(map(str, ids[:20]))}`."
            )
        return remarks


def _includes(whole: dict[str, float], part: dict[str, float]) -> bool:
    """A spreadsheet keeps only 15 digits."""
    return all(
        name in whole and math.isclose(whole[name], value, rel_tol=1e-13)
        for name, value in part.items()
    )
