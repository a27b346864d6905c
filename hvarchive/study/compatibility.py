"""Whether stored results still hold for a study file that differs from the recorded one."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from hvarchive.study.definition import Study

Definition = dict[str, Any]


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
    evaluate = {
        "command": evaluator.command,
        "function": evaluator.function,
        "results": evaluator.results,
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
        "evaluate": {key: value for key, value in evaluate.items() if value is not None},
        "archive": study.archive,
    }


def differences_between(old: Definition, new: Definition) -> Iterator[Difference]:
    for table, now in new.items():
        before = old.get(table, {})
        for key in before | now:
            place = f"{key} in [{table}]"
            if key not in before or key not in now:
                text = f"{place} {'is new' if key in now else 'is gone'}"
            elif before[key] == now[key]:
                continue
            elif key.startswith("template ") and table == "evaluate":
                text = f"{place} has another text"
            else:
                text = f"{place} was {_shown(before[key])} and is now {_shown(now[key])}"
            yield Difference(text, _effect(table, before.get(key), now.get(key)))


def _effect(table: str, before: Any, now: Any) -> Effect:
    if table == "evaluate":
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
