"""Whether stored results still hold for a study file that differs from the recorded one."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from hvarchive.question.question import Definition, read_question
from hvarchive.question.variables import Variables
from hvarchive.study.definition import Simulation, Study
from hvarchive.study.evaluation.job import DESIGN_FILE
from hvarchive.study.reading.placeholder_checks import placeholders_of

_FILES = "a copied file"


class Effect(Enum):
    # The stored results stay right.
    NONE = auto()
    # They stay right, and answer another question.
    JUDGED = auto()
    # Only the user knows whether the simulation is still the same.
    UNKNOWN = auto()
    # The stored results would be wrong or incomplete.
    WRONG = auto()


@dataclass(frozen=True)
class Difference:
    table: str
    text: str
    effect: Effect


def definition_of(study: Study, recorded: Definition | None = None) -> Definition:
    """Return the file's tables, without what may differ between runs, such as the time-out.

    A file without [evaluate] leaves the `recorded` simulation as it is.
    """
    definition, recorded = study.question.to_plain(), recorded or {}
    if (simulation := study.simulation) is None:
        results, evaluate = recorded.get("results", {}), recorded.get("evaluate", {})
        places = {name: entry for name, entry in results.items() if "formula" not in entry}
    else:
        places = simulation.evaluator.places
        evaluate = _evaluate_table(simulation, study.question.variables)
    if recorded.get("objectives") == definition["objectives"]:
        definition["objectives"] = recorded["objectives"]  # Their first order stays.
    results = places | definition["results"]
    return definition | {"results": results, "evaluate": evaluate, "archive": study.archive}


def _evaluate_table(simulation: Simulation, variables: Variables) -> dict[str, Any]:
    evaluator = simulation.evaluator
    loose = {each.text for _, each in placeholders_of(evaluator, variables) if each.is_loose}
    evaluate = {
        "command": evaluator.command,
        "function": evaluator.function,
        "results": evaluator.results,
        "stdin": None if evaluator.stdin == DESIGN_FILE else evaluator.stdin,
        _FILES: simulation.files_digest,
        # Version 0.1.0 left them unfilled, so the same text was another simulation there.
        "the filling of loose placeholders": bool(loose) or None,
        **{f"template {name}": _digest(text) for name, text in evaluator.templates.items()},
    }
    return {key: value for key, value in evaluate.items() if value is not None}


def as_begun(study: Study, recorded: Definition) -> Study:
    """Return the study as version 0.1.0 read its file, if only that fits the recorded one.

    The simulator then gets the same input as for the stored results.
    """
    if (simulation := study.simulation) is None:
        return study
    first = replace(study, simulation=replace(simulation, evaluator=simulation.first_evaluator))
    now, then = definition_of(study)["evaluate"], definition_of(first)["evaluate"]
    return first if now != recorded.get("evaluate") == then else study


def differences_between(old: Definition, new: Definition) -> Iterator[Difference]:
    read_in_both = set(read_question(old).reported_names) & set(read_question(new).reported_names)
    for table, now in new.items():
        before = old.get(table, {})
        for key in before | now:
            place = f"{key} in [{table}]"
            if key not in before or key not in now:
                text = f"{place} {'is new' if key in now else 'is gone'}"
            elif before[key] == now[key]:
                continue
            elif key.startswith(("template ", _FILES)) and table == "evaluate":
                text = f"{place} has another text"
            else:
                text = f"{place} was {_shown(before[key])} and is now {_shown(now[key])}"
            effect = _effect(table, before.get(key), now.get(key), key in read_in_both)
            # A study that was done by hand has no results of another simulation.
            is_first_simulation = effect is Effect.UNKNOWN and not old.get("evaluate")
            yield Difference(table, text, Effect.NONE if is_first_simulation else effect)


def _effect(table: str, before: Any, now: Any, is_read_in_both: bool) -> Effect:
    if table == "results":
        if "formula" in (before or {}) or "formula" in (now or {}):
            return Effect.JUDGED
        # A stored number would stand for one that is now read from another place.
        return Effect.UNKNOWN if is_read_in_both or (before and now) else Effect.NONE
    if table == "variables" and not (before and now):
        return Effect.WRONG
    return {"evaluate": Effect.UNKNOWN, "archive": Effect.NONE}.get(table, Effect.JUDGED)


def _digest(template: str) -> str:
    # Saving the file on another system changes its line ends, and not the simulation.
    text = template.replace("\r\n", "\n")
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_shown(item)}" for key, item in value.items()) + " }"
    return f"{json.dumps(value, ensure_ascii=False):.300}"
