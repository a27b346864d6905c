"""`hvarchive optimize`: from a study file and a simulator to a front."""

import re
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.archive.declaration import DEFAULT_MIN_GAIN
from hvarchive.cli.option_groups import option, with_option_groups
from hvarchive.cli.reports import print_table
from hvarchive.errors import HvarchiveError, InputError
from hvarchive.store import check_platform

if TYPE_CHECKING:
    from hvarchive.study.definition import Study
    from hvarchive.study.display import Failure

app = typer.Typer()

_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Stopping:
    """The first of these that is reached ends the run."""

    evaluations: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="The whole study's budget, with failures and earlier runs."
        ),
    ] = None
    time_limit: Annotated[
        str | None, option("--time-limit", "TIME", "End this run after 90s, 30m, 12h or 2d.")
    ] = None
    window: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Stop after N evaluations with too little gain."),
    ] = None
    min_gain: Annotated[
        float,
        typer.Option(min=0, metavar="NUMBER", help="The least relative gain for --window."),
    ] = DEFAULT_MIN_GAIN


@dataclass(frozen=True)
class Designs:
    """Designs that the user brings or takes. With these and no limit, no new design is run."""

    imports: Annotated[
        list[Path] | None,
        option("--import", "FILE", "Store a table's results. Its rows without any are run first."),
    ] = None
    suggest: Annotated[
        int | None,
        typer.Option(min=0, max=1000, metavar="N", help="Write N designs to try by hand, to -o."),
    ] = None
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run the designs that have failed again.")
    ] = False


@dataclass(frozen=True)
class OwnDaemon:
    """The flags of `serve` that let other machines join."""

    bind: Annotated[
        str | None,
        option("--bind", "ENDPOINT", "Where the daemon listens. Default: a free port on loopback."),
    ] = None
    keys: Annotated[
        str | None, option("--keys", "DIR", "Admit only the keys of this `hvarchive keys` folder.")
    ] = None
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow listening beyond this machine, open to all.")
    ] = False


@app.command()
@with_option_groups
def optimize(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, in TOML.")],
    stopping: Stopping,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=100_000, metavar="W", help="Evaluations at a time. Default: one per core."
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="S", help="With one worker, repeats a study.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        option("--data-dir", "DIR", "The data folder. Default: NAME-data, beside NAME.toml."),
    ] = None,
    output: Annotated[
        str | None,
        option("--output -o", "FILE", "For the front. Default: front.csv in the data folder."),
    ] = None,
    same_simulation: Annotated[
        bool,
        typer.Option("--same-simulation", help="Resume although the command has changed."),
    ] = False,
    http: Annotated[
        str | None,
        option("--http", "HOST:PORT", "The dashboard. Default: 127.0.0.1:8755, or a free port."),
    ] = None,
    no_http: Annotated[bool, typer.Option("--no-http", help="Start no dashboard.")] = False,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Evaluate on this Dask scheduler's workers.")
    ] = None,
    connect: Annotated[
        str | None,
        option("--connect", "ENDPOINT|FILE", "Join a running daemon, and share its budget."),
    ] = None,
    archive: Annotated[
        str | None, option("--archive", "NAME", "With --connect, the study's archive.")
    ] = None,
    *,
    designs: Designs,
    own_daemon: OwnDaemon,
) -> None:
    """Run your simulator on many cores, and find its best trade-offs.

    The study file names the variables, the objectives and the simulator's command. Running the
    same line again resumes the study.

    \b
    Examples:
      hvarchive optimize config/beam.toml --evaluations 300
      hvarchive optimize study.toml --evaluations 2000 --workers 16 --time-limit 8h -o front.csv
      hvarchive optimize study.toml --evaluations 2000 --connect workers.json
      hvarchive optimize study.toml --import done.csv --suggest 8 -o todo.csv
    """
    check_platform()
    from hvarchive.cli.study_report import print_front, save_front
    from hvarchive.files.writers import choose_format, table_format
    from hvarchive.study.definition import read_study
    from hvarchive.study.display import Display
    from hvarchive.study.loop import Ending
    from hvarchive.study.run import Options, run_study

    data_dir = (data_dir or file.parent / f"{file.stem}-data").expanduser()
    study = read_study(file, data_dir)
    _check_purpose(study, stopping, designs)
    daemon = {key: value for key, value in vars(own_daemon).items() if value}
    if connect is not None and (daemon or not connect):
        flag = f"--{next(iter(daemon))}" if daemon else "an empty --connect"
        raise InputError(f"--connect needs a running daemon and starts none. Leave out {flag}.")
    if connect is None and archive is not None:
        raise InputError("--archive goes with --connect. Give each study its own --data-dir.")
    is_in_data_dir = output is not None and Path(output).absolute().parent == data_dir.absolute()
    suggestions = designs.suggest
    check_format = choose_format if suggestions is None else table_format
    check_format(Path(output).name if output and is_in_data_dir else output or "-")
    options = Options(
        data_dir=data_dir,
        evaluations=stopping.evaluations,
        seconds=None if stopping.time_limit is None else parse_duration(stopping.time_limit),
        window=stopping.window,
        min_gain=stopping.min_gain,
        workers=workers,
        seed=seed,
        scheduler=scheduler,
        is_same_simulation=same_simulation,
        connect=connect,
        archive=archive or "default",
        daemon=daemon,
        http=None if no_http else http,
        has_dashboard=not no_http and (connect is None or http is not None),
        imports=designs.imports or [],
        retries_failed=designs.retry_failed,
        suggestions=suggestions,
        output=output,
    )
    is_piped = output == "-" or (suggestions is not None and output is None)
    report, display = sys.stderr if is_piped else sys.stdout, Display()
    output = output if suggestions is None else None

    def announce(facts: dict[str, Any]) -> None:
        with redirect_stdout(report), suppress(OSError):
            print_table([row for row in facts.items() if row[1] is not None])
            report.flush()

    try:
        result = run_study(study, options, display, announce)
    finally:
        display.clear()
    if result.ending is Ending.FAILING and result.failure is not None:
        display.explain(result.failure)
        raise _all_failed(study, result.failure)
    path = output or str(result.folder / "front.csv")
    rows = save_front(study, result, path)
    # The terminal, or the reader of the output, may be gone.
    with redirect_stdout(report), suppress(OSError):
        print_front(study, result, rows, None if output == "-" else path)
    if result.failure is not None:
        display.explain(result.failure)
        raise _outage(result.failure, result.excused)
    if result.signal_number:
        display.remark("run the same line again to resume.")
        raise typer.Exit(128 + result.signal_number)


def _check_purpose(study: "Study", stopping: Stopping, designs: Designs) -> None:
    has_designs = designs.imports or designs.suggest is not None or designs.retry_failed
    has_stop = (stopping.evaluations, stopping.time_limit, stopping.window) != (None, None, None)
    if study.simulation is None and not (has_designs or stopping.evaluations == 0):
        from hvarchive.study.reading.evaluate_table import EXAMPLE

        raise InputError(
            f"[evaluate] is missing. Add it, with a line like: {EXAMPLE}. If the experiments are "
            "done by hand, give --suggest N or --import FILE, or --evaluations 0 for the front."
        )
    if not (has_stop or has_designs):
        raise InputError("say when to stop, with --evaluations N, --time-limit or --window.")


def parse_duration(text: str) -> float:
    """Return the seconds in "90", "90s", "1.5h", "1h30m" or "04:00:00".

    >>> parse_duration("1h30m"), parse_duration("04:00:00")
    (5400.0, 14400.0)
    """
    spelled = re.sub(r"^(\d+):(\d\d):(\d\d)$", r"\1h\2m\3s", text.strip().lower())
    part = r"(\d+(?:\.\d+)?) ?(min|[smhd]|$) ?"
    if not re.fullmatch(f"(?:{part})+", spelled):
        raise InputError(f"--time-limit takes a time such as 90s, 30m, 12h or 2d, not {text!r}.")
    return sum(float(count) * _UNIT_SECONDS[unit] for count, unit in re.findall(part, spelled))


def _all_failed(study: "Study", failure: "Failure") -> HvarchiveError:
    assert study.simulation is not None
    evaluator, remedy = study.simulation.evaluator, "Correct that, and run the same line again."
    given = {*evaluator.templates, *evaluator.copies, *evaluator.links, evaluator.results}
    for word in (evaluator.command or [])[1:]:
        is_in_place = Path(word).is_absolute() or word in given
        with suppress(OSError):
            if not is_in_place and Path(evaluator.study_folder, word).is_file():
                remedy = (
                    "Each evaluation runs in a folder of its own, so the command may need "
                    f'"{{study_folder}}/{word}" for "{word}".'
                )
    return HvarchiveError(
        f"every evaluation of this run failed. In the last, {failure.answer.error}. {remedy}"
    )


def _outage(failure: "Failure", excused: int) -> HvarchiveError:
    return HvarchiveError(
        f"{excused} evaluations failed in a row, and so do designs that have results. So the "
        f"simulator is at fault, and not the designs. In the last, {failure.answer.error}. Those "
        "failures are retracted, and take no budget. Repair that, and run the same line again."
    )
