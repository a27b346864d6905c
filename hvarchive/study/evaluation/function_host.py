"""The interpreter that imports the user's function once, and calls it for each design."""

import faulthandler
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from hvarchive.study.evaluation.job import EvaluationError
from hvarchive.study.evaluation.results.numbers import Reading, bounded, read_value


def main() -> None:
    name, wanted, reply_pipe = json.loads(sys.argv.pop())
    os.set_inheritable(reply_pipe, False)
    # A function that reads its input must not take the next job.
    jobs = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # From Python 3.14, a C stack would push the user's own lines out of the report's end.
    faulthandler.enable(**{"c_stack": False} if sys.version_info >= (3, 14) else {})
    sys.path.insert(0, str(Path.cwd()))

    def reply(**fields: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
        os.write(reply_pipe, json.dumps(fields).encode() + b"\n")

    try:
        function = resolve_name(name)
    except Exception as error:
        reply(error=f"cannot import {name}: {_reported(error)}", is_fatal=True)
        return
    reply(values=None)
    for line in jobs:
        design, folder = json.loads(line)
        try:
            os.chdir(folder)
            reply(values=_call(function, design, wanted))
        except EvaluationError as error:
            reply(error=str(error), is_fatal=False)
        except Exception as error:
            reply(error=f"the function raised {_reported(error)}", is_fatal=False)


def _call(function: Callable[[Any], Any], design: Any, wanted: list[str]) -> dict[str, Reading]:
    result = function(design)
    if result is None and not wanted:
        return {}
    if not isinstance(result, Mapping):
        raise EvaluationError(
            f"the function returned {result!r:.80}, not a dict with the keys {', '.join(wanted)}"
        )
    return bounded({name: read_value(value) for name, value in result.items()}, wanted)


def _reported(error: Exception) -> str:
    """Print the traceback from the user's first frame on, and return its summary."""
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)
    return f"{type(error).__name__}: {error}"[:300]
