"""What a runner is told and what it answers. Both travel as lines of JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Design = dict[str, Any]

DESIGN_FILE = "design.json"
STDOUT_FILE, STDERR_FILE = "stdout.log", "stderr.log"
SLOT_VARIABLE = "HVARCHIVE_SLOT"


@dataclass(frozen=True)
class Evaluator:
    """The study file's [evaluate] and [results], with the templates read."""

    study_folder: str
    # What the simulator must report, for the objectives, the constraints and their formulas.
    wanted: list[str]
    command: list[str] | None = None
    function: str | None = None
    # These three go by a path in the evaluation's folder. They give a template's text, the file or
    # folder to copy, and what a symbolic link points to.
    templates: dict[str, str] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    # The templates that have their run bit set.
    scripts: list[str] = field(default_factory=list)
    fills_loosely: bool = True
    stdin: str = DESIGN_FILE
    exit_codes: list[int] = field(default_factory=lambda: [0])
    results: str | None = None
    # The entries of [results] that have a `file`, with its `pattern` or `column`.
    places: dict[str, dict[str, Any]] = field(default_factory=dict)
    timeout: float | None = None


@dataclass(frozen=True)
class Answer:
    """The finite numbers that were reported. A failure has an `error`, and the end of `stderr`."""

    values: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    stderr: str = ""
    seconds: float = 0.0


class EvaluationError(Exception):
    """One evaluation failed. The message says why, and the study goes on."""

    # If the run ended well and only some results are amiss, the others.
    values: Mapping[str, float] = {}
