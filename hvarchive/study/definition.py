"""The study file. A `Study` that exists is valid, and each error names the key and the remedy."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hvarchive.archive.settings import Settings
from hvarchive.constraints import Limit, total_violation
from hvarchive.errors import InputError
from hvarchive.files.text.decoding import decode_text
from hvarchive.names import check_keys
from hvarchive.protocol.operations import bound_of
from hvarchive.question.formulas import Formulas
from hvarchive.question.question import is_finite, wrong
from hvarchive.question.variables import Variables, read_variables
from hvarchive.study.evaluation import placeholders
from hvarchive.study.evaluation.job import Evaluator
from hvarchive.study.reading import evaluate_table
from hvarchive.study.reading.results_table import read_results
from hvarchive.study.reading.values import read_bytes

# The keys of a failed evaluation's payload.
ERROR, STDERR = "error", "stderr"

_TABLES = ("variables", "objectives", "constraints", "results", "evaluate", "archive")
_EXAMPLES = {
    "variables": "width = { low = 0.1, high = 1.0 }",
    "objectives": 'mass = "min"',
    "evaluate": evaluate_table.EXAMPLE,
}
_DIRECTIONS = {
    **dict.fromkeys(("min", "minimize", "minimise"), False),
    **dict.fromkeys(("max", "maximize", "maximise"), True),
}


@dataclass(frozen=True)
class Study:
    variables: Variables
    # Whether each objective is maximised.
    objectives: dict[str, bool]
    limits: list[Limit]
    evaluator: Evaluator
    formulas: Formulas
    # "front", "all" or "none".
    keep_folders: str
    # Of the files that are copied as they are, if there are any.
    files_digest: str | None
    # The evaluator as version 0.1.0 read it from the same file, for a study that it began.
    first_evaluator: Evaluator
    # The `reference` and the `capacity`, if the file gives them.
    archive: dict[str, Any]

    @property
    def names(self) -> list[str]:
        """Of the variables, and of the results that the file names beside its objectives."""
        results = [*(limit.name for limit in self.limits), *self.evaluator.wanted]
        return list(
            dict.fromkeys([*self.variables, *results, *self.evaluator.places, *self.formulas])
        )

    def violation(self, values: Mapping[str, float]) -> float:
        excesses = [limit.excess(np.array([values[limit.name]])) for limit in self.limits]
        return float(total_violation(np.array(excesses).reshape(1, -1))[0])


def read_study(path: Path, data_dir: Path | None = None) -> Study:
    """`data_dir` is left out, should it lie within the folder that is copied."""
    text = decode_text(read_bytes(path, f"the study file {path}", "Check its path"), str(path))
    try:
        return _read_tables(tomllib.loads(text), text, path.absolute(), data_dir)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. {_syntax_hint(text, error)}"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _syntax_hint(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(found[1]) - 1] if found else text.strip().split("\n")[-1]).strip()
    if "\\" in line:
        remedy = "Write a pattern in single quotes, and a path with forward slashes"
    elif "overwrite" in str(error) or "twice" in str(error):
        remedy = "A key or a table may appear only once"
    else:
        remedy = (
            "Text goes in straight quotes, a number looks like 0.5 or 1e-3, true and false are in "
            "lower case, and a table in braces stays on one line"
        )
    return f"The line is: {line[:120]} ({remedy}.)"


def _read_tables(tables: dict[str, Any], text: str, path: Path, data_dir: Path | None) -> Study:
    for name, table in tables.items():
        if name in ("evaluations", "workers", "seed"):
            raise InputError(f"{name} is not a key of the file. Give --{name} to the command.")
        if not isinstance(table, dict):
            home = "Put it under [evaluate]" if name in evaluate_table.KEYS else "Put it under one"
            remedy = f"Write [{name}], with its keys below" if name in _TABLES else home
            raise InputError(f"{name!r:.80} is not a table, and is outside every table. {remedy}.")
    check_keys(tables, _TABLES, "a study file")
    for name, example in _EXAMPLES.items():
        if not tables.get(name):
            raise InputError(f"[{name}] is missing or empty. Add it, with a line like: {example}")
    variables = read_variables(tables["variables"])
    objectives = {name: _read_direction(name, way) for name, way in tables["objectives"].items()}
    limits = [_read_limit(name, ends) for name, ends in tables.get("constraints", {}).items()]
    constrained = [limit.name for limit in limits]
    places, formulas = read_results(tables.get("results", {}), variables)
    named = {"variables": variables, "constraints": constrained, "results": [*places, *formulas]}
    for table, names in named.items():
        for name in {ERROR, STDERR, placeholders.STUDY_FOLDER} & set(names) - set(objectives):
            raise InputError(f"the name {name} in [{table}] is reserved. Choose another.")
    for name in set(variables) & {*objectives, *constrained, *named["results"]}:
        raise InputError(f"{name} is in [variables], and is a result too. Rename one of the two.")
    inputs = formulas.inputs_of([*objectives, *constrained])
    wanted = [name for name in inputs if name not in variables]
    evaluate = tables["evaluate"]
    first, digest = evaluate_table.read_evaluator(evaluate, wanted, places, path, data_dir)
    evaluator = evaluate_table.as_written(first, text, variables)
    keep = evaluate_table.read_keep_folders(evaluate)
    archive = _read_archive(tables.get("archive", {}), objectives)
    return Study(variables, objectives, limits, evaluator, formulas, keep, digest, first, archive)


def _read_direction(name: str, given: Any) -> bool:
    if not isinstance(given, str) or given.lower() not in _DIRECTIONS:
        raise wrong(name, '"min" or "max"', given, "objectives")
    return _DIRECTIONS[given.lower()]


def _read_limit(name: str, ends: Any) -> Limit:
    if not isinstance(ends, dict) or not ends:
        raise wrong(name, "like { at_most = 250 } or { at_least = 0 }", ends, "constraints")
    check_keys(ends, ("at_most", "at_least"), f"{name} in [constraints]")
    for key, end in ends.items():
        if not is_finite(end):
            raise wrong(f"{key} of {name}", "a number, without quotes", end, "constraints")
    limit = Limit(name, **{key: float(end) for key, end in ends.items()})
    if limit.at_least > limit.at_most:
        raise InputError(f"{name} in [constraints] has at_least above at_most. Swap them.")
    return limit


def _read_archive(table: dict[str, Any], objectives: dict[str, bool]) -> dict[str, Any]:
    check_keys(table, ("reference", "capacity"), "[archive]")
    given = {key: bound_of(value) if key == "capacity" else value for key, value in table.items()}
    try:
        settings = Settings(names=list(objectives), maximize=list(objectives.values()), **given)
    except InputError as error:
        raise InputError(f"in {'[archive]' if table else '[objectives]'}, {error}") from None
    plain = {key: settings.to_plain()[key] for key in table}
    # By name, it stays right if the objectives are listed in another order later.
    if isinstance(plain.get("reference"), list):
        plain["reference"] = dict(zip(objectives, plain["reference"], strict=True))
    return plain
