"""The study file. A `Study` that exists is valid, and each error names the key and the remedy."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hvarchive.archive.settings import Settings
from hvarchive.errors import InputError
from hvarchive.files.text.decoding import decode_text
from hvarchive.names import check_keys
from hvarchive.optimizer.region import Region
from hvarchive.optimizer.space import Space
from hvarchive.protocol.operations import bound_of
from hvarchive.question.question import ERROR, STDERR, VERDICT_KEYS, Question, read_question
from hvarchive.question.variables import read_variables
from hvarchive.study.evaluation import placeholders
from hvarchive.study.evaluation.job import Evaluator
from hvarchive.study.reading import evaluate_table
from hvarchive.study.reading.results_table import read_results
from hvarchive.study.reading.values import read_bytes

_TABLES = ("variables", "rules", "objectives", "constraints", "results", "evaluate", "archive")
_EXAMPLES = {"variables": "width = { low = 0.1, high = 1.0 }", "objectives": 'mass = "min"'}
_RESERVED = {ERROR, STDERR, placeholders.STUDY_FOLDER, *VERDICT_KEYS}


@dataclass(frozen=True)
class Simulation:
    evaluator: Evaluator
    # How often a failed run is repeated before it counts.
    retries: int
    # "front", "all" or "none".
    keep_folders: str
    # Of the files that are copied as they are, if there are any.
    files_digest: str | None
    # The evaluator as version 0.1.0 read it from the same file, for a study that it began.
    first_evaluator: Evaluator


@dataclass(frozen=True)
class Study:
    question: Question
    # None if the experiments are done by hand.
    simulation: Simulation | None
    # The `reference` and the `capacity`, if the file gives them.
    archive: dict[str, Any]

    @property
    def names(self) -> list[str]:
        """Of the variables, and of the results that the file names."""
        question, places = self.question, self.simulation and self.simulation.evaluator.places
        results = [*(limit.name for limit in question.limits), *question.reported_names]
        return list(
            dict.fromkeys([*question.variables, *results, *(places or ()), *question.formulas])
        )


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
    places, formulas = read_results(tables.get("results", {}), variables)
    question = read_question(tables, formulas)
    constrained = [limit.name for limit in question.limits]
    named = {"variables": variables, "constraints": constrained, "results": [*places, *formulas]}
    for table, names in named.items():
        for name in _RESERVED & set(names) - set(question.objectives):
            raise InputError(f"the name {name} in [{table}] is reserved. Choose another.")
    for name in set(variables) & set(named["results"]):
        raise InputError(f"{name} is in [variables], and is a result too. Rename one of the two.")
    if question.rule_texts:
        Region(Space(variables), question.rules)  # It refuses rules that nothing can meet.
    archive = _read_archive(tables.get("archive", {}), question.objectives)
    if (evaluate := tables.get("evaluate")) is None:
        return Study(question, None, archive)
    wanted = question.reported_names
    first, digest = evaluate_table.read_evaluator(evaluate, wanted, places, path, data_dir)
    evaluator = evaluate_table.as_written(first, text, variables)
    retries, keep = (
        evaluate_table.read_retries(evaluate),
        evaluate_table.read_keep_folders(evaluate),
    )
    return Study(question, Simulation(evaluator, retries, keep, digest, first), archive)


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
