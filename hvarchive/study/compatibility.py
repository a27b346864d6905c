"""Whether stored results still hold for a study file that differs from the recorded one."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from hvarchive.study.definition import Study
from hvarchive.study.evaluation.job import DESIGN_FILE
from hvarchive.study.reading.placeholder_checks import placeholders_of

Definition = dict[str, Any]

_FILES = "a copied file"


class Effect(Enum):
    # The stored results stay right.
    NONE = auto()
    # Only the user knows whether the simulation is still the same.
    UNKNOWN = auto()
    # The stored results would be wrong or incomplete.
    WRONG = auto()


@dataclass(frozen=True)
class Difference:
    text: str
    effect: Effect


def definition_of(study: Study) -> Definition:
    """Return the file's tables, without what may differ between runs, such as the time-out."""
    evaluator = study.evaluator
    loose = {each.text for _, each in placeholders_of(evaluator, study.variables) if each.is_loose}
    evaluate = {
        "command": evaluator.command,
        "function": evaluator.function,
        "results": evaluator.results,
        "stdin": None if evaluator.stdin == DESIGN_FILE else evaluator.stdin,
        _FILES: study.files_digest,
        # Version 0.1.0 left them unfilled, so the same text was another simulation there.
        "the filling of loose placeholders": bool(loose) or None,
        **{f"template {name}": _digest(text) for name, text in evaluator.templates.items()},
    }
    return {
        "variables": study.variables.to_plain(),
        "objectives": {name: "max" if up else "min" for name, up in study.objectives.items()},
        "constraints": {
            limit.name: {
                key: end
                for key, end in {"at_least": limit.at_least, "at_most": limit.at_most}.items()
                if abs(end) != float("inf")
            }
            for limit in study.limits
        },
        "results": evaluator.places
        | {name: {"formula": formula.text} for name, formula in study.formulas.items()},
        "evaluate": {key: value for key, value in evaluate.items() if value is not None},
        "archive": study.archive,
    }


def as_begun(study: Study, recorded: Definition | None) -> Study:
    """Return the study as version 0.1.0 read its file, if only that fits the recorded one.

    The simulator then gets the same input as for the stored results.
    """
    first = replace(study, evaluator=study.first_evaluator)
    now, then = definition_of(study)["evaluate"], definition_of(first)["evaluate"]
    return first if recorded and now != recorded["evaluate"] == then else study


def differences_between(old: Definition, new: Definition) -> Iterator[Difference]:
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
            yield Difference(text, _effect(table, before.get(key), now.get(key)))


def _effect(table: str, before: Any, now: Any) -> Effect:
    if table == "results" and before and now and "formula" in before and "formula" in now:
        return Effect.WRONG
    if table in ("evaluate", "results"):
        return Effect.UNKNOWN
    if table == "archive":
        return Effect.NONE
    if table == "variables" and before and now and ("choices" in before) == ("choices" in now):
        return Effect.WRONG if "integer" in now and "integer" not in before else Effect.NONE
    return Effect.WRONG


def _digest(template: str) -> str:
    # Saving the file on another system changes its line ends, and not the simulation.
    text = template.replace("\r\n", "\n")
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_shown(item)}" for key, item in value.items()) + " }"
    return f"{json.dumps(value, ensure_ascii=False):.300}"
