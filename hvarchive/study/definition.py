"""The study file. A `Study` that exists is valid, and each error names the key and the remedy."""

import codecs
import re
import shutil
import sys
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from hvarchive.archive.settings import Settings
from hvarchive.constraints import Limit, total_violation
from hvarchive.errors import InputError
from hvarchive.files.text.decoding import decode_text
from hvarchive.names import check_keys
from hvarchive.protocol.operations import bound_of
from hvarchive.question.variables import Choice, Variables, read_variables
from hvarchive.study.evaluation import job, placeholders
from hvarchive.study.evaluation.job import Evaluator

# The keys of a failed evaluation's payload.
ERROR, STDERR = "error", "stderr"

_TABLES = ("variables", "objectives", "constraints", "evaluate", "archive")
_EXAMPLES = {
    "variables": "width = { low = 0.1, high = 1.0 }",
    "objectives": 'mass = "min"',
    "evaluate": 'command = ["python3", "{study_folder}/simulate.py"]',
}
_EVALUATE_KEYS = ("command", "function", "template", "results", "timeout", "keep_folders")
_DIRECTIONS = {
    **dict.fromkeys(("min", "minimize", "minimise"), False),
    **dict.fromkeys(("max", "maximize", "maximise"), True),
}
_FUNCTION = re.compile(r"(?!.*\.py:)\w+(\.\w+)*:\w+(\.\w+)*")
_FILE_BYTES = 2**26
_OWN_FILES = (job.DESIGN_FILE, job.STDOUT_FILE, job.STDERR_FILE)


@dataclass(frozen=True)
class Study:
    variables: Variables
    # Whether each objective is maximised.
    objectives: dict[str, bool]
    limits: list[Limit]
    evaluator: Evaluator
    keeps_all_folders: bool
    # The `reference` and the `capacity`, if the file gives them.
    archive: dict[str, Any]

    def violation(self, values: Mapping[str, float]) -> float:
        excesses = [limit.excess(np.array([values[limit.name]])) for limit in self.limits]
        return float(total_violation(np.array(excesses).reshape(1, -1))[0])


def read_study(path: Path) -> Study:
    text = decode_text(_read_bytes(path, f"the study file {path}", "Check its path"), str(path))
    try:
        return _read_tables(tomllib.loads(text), path.absolute().parent)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. {_syntax_hint(text, error)}"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_program(evaluator: Evaluator) -> None:
    """Refuse a command that this machine cannot start, before any of the budget is spent."""
    if evaluator.command is None:
        return
    given, folder = evaluator.command[0], evaluator.study_folder
    program = placeholders.fill(given, {placeholders.STUDY_FOLDER: folder})
    is_local = "/" in program and not Path(program).is_absolute()
    if "{" in program.removeprefix(folder) or (not is_local and shutil.which(program)):
        return
    if not Path(folder, program).is_file():
        remedy = "Check its spelling, or give its whole path."
        if " " in given:
            remedy = "There is no shell, so give each argument as an item of the list."
    elif Path(program).is_absolute():
        remedy = 'Make it executable with `chmod +x`, or put its interpreter first: "python3", ...'
    else:
        whole = f"{{study_folder}}/{given.removeprefix('./')}"
        remedy = f'Each evaluation runs in a folder of its own, so write "{whole}".'
    raise InputError(f"command in [evaluate] starts with {given!r}, which cannot be run. {remedy}")


def _read_bytes(path: Path, what: str, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {what}: {reason}. {remedy}.") from None
    if len(data) > _FILE_BYTES:
        raise InputError(f"{what} is larger than {_FILE_BYTES >> 20} MiB. {remedy}.")
    return data


def _syntax_hint(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(found[1]) - 1] if found else text.strip().split("\n")[-1]).strip()
    if "\\" in line:
        remedy = "Write a path with forward slashes, or in single quotes"
    elif "overwrite" in str(error) or "twice" in str(error):
        remedy = "A key or a table may appear only once"
    else:
        remedy = (
            "Text goes in straight quotes, a number looks like 0.5 or 1e-3, true and false are in "
            "lower case, and a table in braces stays on one line"
        )
    return f"The line is: {line[:120]} ({remedy}.)"


def _read_tables(tables: dict[str, Any], folder: Path) -> Study:
    for name, table in tables.items():
        if name in ("evaluations", "workers", "seed"):
            raise InputError(f"{name} is not a key of the file. Give --{name} to the command.")
        if not isinstance(table, dict):
            home = "Put it under [evaluate]" if name in _EVALUATE_KEYS else "Put it under one"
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
    for table, names in {"variables": list(variables), "constraints": constrained}.items():
        for name in {ERROR, STDERR, placeholders.STUDY_FOLDER} & set(names) - set(objectives):
            raise InputError(f"the name {name} in [{table}] is reserved. Choose another.")
    for name in set(variables) & {*objectives, *constrained}:
        raise InputError(f"{name} is in [variables], and is a result too. Rename one of the two.")
    wanted, evaluate = list(dict.fromkeys([*objectives, *constrained])), tables["evaluate"]
    check_keys(evaluate, _EVALUATE_KEYS, "[evaluate]")
    keep = evaluate.get("keep_folders", "front")
    if keep not in ("front", "all"):
        raise _wrong("keep_folders", '"front" or "all"', keep)
    evaluator = _read_evaluator(evaluate, variables, wanted, folder)
    archive = _read_archive(tables.get("archive", {}), objectives)
    return Study(variables, objectives, limits, evaluator, keep == "all", archive)


def _read_direction(name: str, given: Any) -> bool:
    if not isinstance(given, str) or given.lower() not in _DIRECTIONS:
        raise _wrong(name, '"min" or "max"', given, "objectives")
    return _DIRECTIONS[given.lower()]


def _read_limit(name: str, ends: Any) -> Limit:
    if not isinstance(ends, dict) or not ends:
        raise _wrong(name, "like { at_most = 250 } or { at_least = 0 }", ends, "constraints")
    check_keys(ends, ("at_most", "at_least"), f"{name} in [constraints]")
    for key, end in ends.items():
        if not _is_finite(end):
            raise _wrong(f"{key} of {name}", "a number, without quotes", end, "constraints")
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


def _read_evaluator(
    table: dict[str, Any], variables: Variables, wanted: list[str], folder: Path
) -> Evaluator:
    command, function = table.get("command"), table.get("function")
    results, timeout = table.get("results"), table.get("timeout")
    if (command is None) == (function is None):
        raise InputError(
            f"[evaluate] needs either a command or a function, as in {_EXAMPLES['evaluate']} or "
            'function = "module:name".'
        )
    if function is not None and not (isinstance(function, str) and _FUNCTION.fullmatch(function)):
        raise _wrong("function", 'like "beam:simulate", for beam.py beside the study', function)
    if timeout is not None and not (_is_finite(timeout) and timeout > 0):
        raise _wrong("timeout", "a number of seconds above zero", timeout)
    if results is not None and function is not None:
        raise InputError("a function returns its results, so remove results from [evaluate].")
    if results is not None and not _is_inside(results):
        raise _wrong("results", 'a file in the evaluation\'s folder, like "results.json"', results)
    if command is not None:
        command = _read_command(command, variables)
    templates = _read_templates(table.get("template", []), variables, folder)
    return Evaluator(str(folder), wanted, command, function, templates, results, timeout)


def _read_command(command: Any, variables: Variables) -> list[str]:
    is_listed = isinstance(command, list) and command and command[0] != ""
    if not is_listed or not all(type(word) in (str, int, float) for word in command):
        form = 'a list of the program and its arguments, like ["solver", "--width", "{width}"]'
        raise _wrong("command", form, command)
    words = list(map(str, command))
    for word in words:
        _check_placeholders(word, variables, "command in [evaluate]", is_strict=True)
    return words


def _read_templates(given: Any, variables: Variables, folder: Path) -> dict[str, str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise _wrong("template", "a file's name, or a list of names", given)
    templates: dict[str, str] = {}
    for name in names:
        place, target = f"the template {name} in [evaluate]", Path(name).name
        target = target.removesuffix(".template") or target
        if target in (*templates, *_OWN_FILES):
            raise InputError(f"{place} would overwrite another {target}. Rename it.")
        templates[target] = _read_template(folder / name, place)
        _check_placeholders(templates[target], variables, place, is_strict=False)
    return templates


def _read_template(path: Path, place: str) -> str:
    """Line ends and encoding stay as the simulator expects them, except that UTF-16 is recoded."""
    data = _read_bytes(path, place, "Check its path, which starts from the study file's folder")
    if b"\0" in data:
        return decode_text(data, place)
    return data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")


def _check_placeholders(text: str, variables: Variables, place: str, is_strict: bool) -> None:
    """An input file may have words in braces of its own, so there only a near miss is refused."""
    known: Collection[str] = [*variables, placeholders.STUDY_FOLDER]
    for name in dict.fromkeys(placeholders.unknown_names(text, known)):
        close = get_close_matches(name, known, 1, 0.6 if is_strict else 0.8)
        if close or is_strict:
            hint = f"Did you mean {{{close[0]}}}?" if close else "Add it to [variables]."
            raise InputError(
                f"{place} has {{{name}}}, which is no variable. {hint} "
                f"For the text itself, write {{{{{name}}}}}."
            )
    for name, variable in variables.items():
        for value in variable.choices if isinstance(variable, Choice) else [variable.low]:
            try:
                if f"{{{name}:" in text:
                    placeholders.fill(text, {name: value})
            except ValueError:
                raise InputError(
                    f"{place} gives {{{name}}} a format that does not suit {value!r}. "
                    "Use f, e or g for real numbers, d for integers and s for text."
                ) from None


def _is_inside(name: Any) -> bool:
    if not isinstance(name, str) or not name or "\0" in name:
        return False
    return not Path(name).is_absolute() and ".." not in Path(name).parts and "{" not in name


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _wrong(key: str, form: str, given: Any, table: str = "evaluate") -> InputError:
    return InputError(f"{key} in [{table}] must be {form}, not {given!r:.120}.")
