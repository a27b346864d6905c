"""Bringing a table's rows into a study: results are stored, and designs without any wait."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from hvarchive.client.client import Client
from hvarchive.names import listing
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
from hvarchive.study.stored import (
    IMPORTER,
    Stored,
    design_in,
    key_of,
    set_aside_count,
    stored_evaluations,
)
from hvarchive.text import counted

# A laboratory may set a real variable this share of its range away from a suggestion.
NEAR_A_SUGGESTION = 0.02
_PLACES_SHOWN, _IDS_SHOWN = 3, 200


class _Fate(Enum):
    NEW = "stored with results"
    FAILED = "stored as failed"
    KNOWN = "in the study already"
    RETRACTED = "retracted earlier, so left out"
    WAITING = "without results, to be run first"
    BY_HAND = "still being tried by hand"
    OUTSIDE = "without results and not allowed, so left out"


class _Known(NamedTuple):
    # None for an earlier row of the same table.
    stored: Stored | None
    measured: dict[str, Any]

    @property
    def is_retracted(self) -> bool:
        return self.stored is not None and self.stored.is_retracted


class Import:
    """Compares rows with what the study has. Nothing changes until `store`."""

    def __init__(self, client: Client, share: Share, question: Question, runs_designs: bool):
        self._share, self._question, self._runs_designs = share, question, runs_designs
        status = share.status()
        self._names = status.names or list(question.objectives)
        self._set_aside = set_aside_count(status)
        self._plans = {key_of(plan.design): plan for plan in share.record().planned}
        self._suggestions = [key for key, plan in self._plans.items() if plan.is_by_hand]
        self._known = defaultdict[Any, list[_Known]](list)
        for each in stored_evaluations(client):
            design = design_in(each.payload, question)
            is_excused = each.is_retracted and each.has_failed and not each.is_imported
            if design is not None and not is_excused:
                measured = question.measured(self._names, each.point, each.violation, each.payload)
                self._known[key_of(design)].append(_Known(each, measured))
        # The columns with entries that the study does not keep, though it has their rows.
        self.unkept: set[str] = set()
        self.answers_suggestions = False
        self._verdicts: list[Verdict] = []
        self._queue: list[Design] = []
        self._done: list[int] = []
        self._completed: set[int] = set()
        self._contradicted: list[int] = []
        self._retracted: list[int] = []
        self._fates = defaultdict[_Fate, list[str]](list)

    @property
    def has_new_results(self) -> bool:
        return bool(self._verdicts)

    def add(self, row: Row) -> None:
        if self._needed(row.results):
            fate = self._add_result(row)
        else:
            fate = self._add_design(row.design)
            self.unkept |= row.results.keys()
        self._fates[fate].append(row.place)

    def store(self, path: Path, connect: Callable[[str], Client]) -> None:
        """`connect` gives a client with this worker's name."""
        # The designs go first, since too many of them are refused.
        self._share.update(queue=self._queue, done=[] if self._verdicts else self._done)
        if self._verdicts:
            with connect(f"{IMPORTER}{path.name}"[:MAX_TEXT_LENGTH]) as importer:
                points, violations, payloads = map(list, zip(*self._verdicts, strict=True))
                importer.push(points, payloads, violations)
            set_aside = self._set_aside + sum(SET_ASIDE in payload for payload in payloads)
            self._share.update(done=self._done, excuse=sorted(self._completed), set_aside=set_aside)

    def _needed(self, measured: dict[str, Any]) -> dict[str, Any]:
        """The part of a measurement by which it is told from another of the same design."""
        names = self._question.reported_names
        needed = {name: measured[name] for name in names if is_finite(measured.get(name))}
        return {"": 0.0} if is_failure(measured) and len(needed) < len(names) else needed

    def _add_result(self, row: Row) -> _Fate:
        known, needed = self._known[key_of(row.design)], self._needed(row.results)
        if same := [each for each in known if _includes(self._needed(each.measured), needed)]:
            return self._note_known(row, min(same, key=lambda each: each.is_retracted))
        measured = row.design | row.results
        for stored, earlier in known:
            if stored is None or stored.is_retracted or stored.id in self._completed:
                continue
            # A row takes the place of a failure, and completes an evaluation that is set aside.
            if stored.has_failed:
                self._completed.add(stored.id)
            elif SET_ASIDE in stored.payload and _includes(earlier | needed, self._needed(earlier)):
                self._completed.add(stored.id)
                measured, self._set_aside = earlier | measured, self._set_aside - 1
            else:
                self._contradicted.append(stored.id)
        known.append(_Known(None, measured))
        self._verdicts.append(self._question.judge(measured, self._names))
        if plan := self._plans.get(key_of(row.design)) or self._suggestion_near(row.design):
            self.answers_suggestions |= plan.is_by_hand
            self._end(plan)
        return _Fate.FAILED if is_failure(row.results) else _Fate.NEW

    def _note_known(self, row: Row, same: _Known) -> _Fate:
        self.unkept |= row.results.keys() - same.measured.keys() - self._question.formulas.keys()
        if same.stored is not None and same.is_retracted:
            self._retracted.append(same.stored.id)
            return _Fate.RETRACTED
        if plan := self._plans.get(key_of(row.design)):
            self._end(plan)
        return _Fate.KNOWN

    def _add_design(self, design: Design) -> _Fate:
        key = key_of(design)
        if not all(each.is_retracted for each in self._known[key]):
            return _Fate.KNOWN
        plan = self._plans.get(key) or self._suggestion_near(design)
        if plan is not None and not (plan.is_by_hand and self._runs_designs):
            return _Fate.BY_HAND if plan.is_by_hand else _Fate.KNOWN
        if self._question.forbidden_by(design):
            return _Fate.OUTSIDE
        if plan is not None:
            self._end(plan)
        self._plans[key] = Plan(-1, design)
        self._queue.append(design)
        return _Fate.WAITING

    def _end(self, plan: Plan) -> None:
        del self._plans[key_of(plan.design)]
        if plan.number < 0:  # An earlier row of the table had it without results.
            self._queue.remove(plan.design)
        else:
            self._done.append(plan.number)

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

    def remarks(self, path: Path, study_flags: str) -> list[str]:
        """`study_flags` lead another command to this study."""
        fates, verdicts = self._fates, self._verdicts
        said = ", ".join(f"{len(places)} {fate.value}" for fate, places in fates.items())
        remarks = [f"{path}: {counted(sum(map(len, fates.values())), 'row')}: {said or 'none'}."]

        def retract(ids: list[int], flag: str = "") -> str:
            return f"`hvarchive retract {flag}{' '.join(map(str, ids[:_IDS_SHOWN]))}{study_flags}`"

        if outside := fates.get(_Fate.OUTSIDE):
            remarks.append(
                f"these rows break a range or a rule: {'; '.join(outside[:_PLACES_SHOWN])}. "
                "Widen the study to run them."
            )
        forbidden = sum(FORBIDDEN in verdict.payload for verdict in verdicts)
        if infeasible := sum(verdict.violation > 0 for verdict in verdicts):
            remarks.append(
                f"{infeasible} of the new results cannot be on the front: "
                f"{infeasible - forbidden} miss a constraint, and {forbidden} are outside the "
                "ranges or the rules. They count again if the study changes."
            )
        lacking = Counter(v.payload[SET_ASIDE] for v in verdicts if SET_ASIDE in v.payload)
        for reason, count in lacking.most_common(_PLACES_SHOWN):
            remarks.append(
                f"{count} of the new results are set aside, as for each {reason}. "
                "Add that to the table, and import it again."
            )
        if self.unkept:
            remarks.append(
                f"not stored: {listing(sorted(self.unkept))}, in rows that are known or have no "
                "results. Import the table again once the study file names such a result."
            )
        if ids := self._retracted:
            remarks.append(f"to bring the retracted rows back, run {retract(ids, '--undo ')}.")
        if ids := self._contradicted:
            remarks.append(
                f"the study had other results for {counted(len(ids), 'design')}, and keeps both. "
                f"If the earlier are wrong, run {retract(ids)}."
            )
        return remarks


def _includes(whole: dict[str, Any], part: dict[str, float]) -> bool:
    """A spreadsheet keeps only 15 digits."""
    return all(
        name in whole and math.isclose(whole[name], value, rel_tol=1e-13)
        for name, value in part.items()
    )
