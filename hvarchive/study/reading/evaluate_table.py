"""The table [evaluate]: how the simulator is run."""

import os
import re
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from hvarchive.errors import InputError
from hvarchive.names import check_keys
from hvarchive.question.question import is_finite, wrong
from hvarchive.question.variables import Variables
from hvarchive.study.evaluation import inputs
from hvarchive.study.evaluation.job import DESIGN_FILE, Evaluator
from hvarchive.study.reading.input_files import read_input_files
from hvarchive.study.reading.placeholder_checks import check_placeholders
from hvarchive.study.reading.values import inner_path

_COMMAND_KEYS = ("results", "stdin", "exit_codes")
_RUN_KEYS = ("timeout", "retries", "keep_folders")
KEYS = ("command", "function", "template", "folder", *_RUN_KEYS, *_COMMAND_KEYS)
MOST_RETRIES = 100
EXAMPLE = 'command = ["python3", "{study_folder}/simulate.py"]'

_FUNCTION = re.compile(r"(?!.*\.py:)\w+(\.\w+)*:\w+(\.\w+)*")
# A string or a comment of TOML, which is passed over, or a number in a list.
_LISTED_NUMBER = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*'''
    r"|(?<=[\[,\s])(?P<number>[-+]?\d[\w.+-]*)(?=\s*[,\]#])",
    re.DOTALL,
)


def read_evaluator(
    table: dict[str, Any],
    wanted: list[str],
    places: dict[str, dict[str, Any]],
    study_file: Path,
    data_dir: Path | None,
) -> tuple[Evaluator, str | None]:
    """Return the evaluator, before `as_written`, and the digest of the files that it copies."""
    check_keys(table, KEYS, "[evaluate]")
    command, function, timeout = table.get("command"), table.get("function"), table.get("timeout")
    if (command is None) == (function is None):
        raise InputError(
            f"[evaluate] needs either a command or a function, as in {EXAMPLE} or "
            'function = "module:name".'
        )
    if function is not None and not (isinstance(function, str) and _FUNCTION.fullmatch(function)):
        raise wrong("function", 'like "beam:simulate", for beam.py beside the study', function)
    for key in table.keys() & _COMMAND_KEYS if function else ():
        raise InputError(f"{key} in [evaluate] is for a command, not a function. Remove it.")
    if timeout is not None and not (is_finite(timeout) and timeout > 0):
        raise wrong("timeout", "a number of seconds above zero", timeout)
    outputs = [place["file"] for place in places.values()]
    outputs += [inner_path(table["results"], "results")] if "results" in table else []
    files, digest = read_input_files(table, outputs, study_file, data_dir)
    stdin = inner_path(table.get("stdin", DESIGN_FILE), "stdin")
    if stdin not in (DESIGN_FILE, *files.templates, *files.copies, *files.links):
        raise InputError(
            f"stdin in [evaluate] is {stdin}, which an evaluation's folder does not get. "
            "Name that file in template, or put it in folder."
        )
    evaluator = Evaluator(
        str(study_file.parent),
        wanted,
        None if command is None else _read_command(command),
        function,
        **vars(files),
        fills_loosely=False,
        stdin=stdin,
        exit_codes=_read_exit_codes(table.get("exit_codes", [0])),
        results=table.get("results"),
        places=places,
        timeout=timeout,
    )
    return evaluator, digest


def as_written(evaluator: Evaluator, text: str, variables: Variables) -> Evaluator:
    """Take loose placeholders, and the command's numbers as the file spells them: 2024.10."""

    def quoted(found: re.Match[str]) -> str:
        return f'"{found[0].replace("_", "")}"' if found["number"] else found[0]

    command = tomllib.loads(_LISTED_NUMBER.sub(quoted, text))["evaluate"].get("command")
    evaluator = replace(evaluator, command=command and list(map(str, command)), fills_loosely=True)
    check_placeholders(evaluator, variables)
    return evaluator


def read_retries(table: dict[str, Any]) -> int:
    if type(retries := table.get("retries", 0)) is not int or not 0 <= retries <= MOST_RETRIES:
        raise wrong("retries", f"a whole number from 0 to {MOST_RETRIES}", retries)
    return retries


def read_keep_folders(table: dict[str, Any]) -> str:
    if (keep := table.get("keep_folders", "front")) not in ("front", "all", "none"):
        raise wrong("keep_folders", '"front", "all" or "none"', keep)
    return str(keep)


def check_program(evaluator: Evaluator) -> None:
    """Refuse a command that this machine cannot start, before any of the budget is spent."""
    if evaluator.command is None:
        return
    given, folder = evaluator.command[0], evaluator.study_folder
    program = inputs.filled(given, evaluator, {})
    name, is_local = os.path.normpath(program), "/" in program and not Path(program).is_absolute()
    if "{" in program.removeprefix(folder) or (not is_local and shutil.which(program)):
        return
    if is_local and (name in evaluator.scripts or Path(name).parts[0] in evaluator.links):
        return
    if is_local and (name in evaluator.links or os.access(evaluator.copies.get(name, ""), os.X_OK)):
        return
    is_given = name in (*evaluator.templates, *evaluator.copies, *evaluator.links)
    if is_given and not is_local:
        remedy = f'Write "./{given}" for a file in the evaluation\'s folder.'
    elif not is_given and not Path(folder, program).is_file():
        remedy = "Check its spelling, or give its whole path."
        if " " in given:
            remedy = "There is no shell, so give each argument as an item of the list."
    elif is_given or Path(program).is_absolute():
        remedy = 'Make it executable with `chmod +x`, or put its interpreter first: "python3", ...'
    else:
        whole = f"{{study_folder}}/{given.removeprefix('./')}"
        remedy = f'Each evaluation runs in a folder of its own, so write "{whole}".'
    raise InputError(f"command in [evaluate] starts with {given!r}, which cannot be run. {remedy}")


def _read_command(command: Any) -> list[str]:
    is_listed = isinstance(command, list) and command and command[0] != ""
    if not is_listed or not all(type(word) in (str, int, float) for word in command):
        form = 'a list of the program and its arguments, like ["solver", "--width", "{width}"]'
        raise wrong("command", form, command)
    return list(map(str, command))


def _read_exit_codes(given: Any) -> list[int]:
    codes = given if isinstance(given, list) else [given]
    if not codes or not all(type(code) is int and 0 <= code <= 255 for code in codes):
        raise wrong("exit_codes", "a list of numbers from 0 to 255, like [0, 1]", given)
    return codes
