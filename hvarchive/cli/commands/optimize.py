"""`hvarchive optimize`: from a study file and a simulator to a front."""

import re
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.archive.declaration import DEFAULT_MIN_GAIN
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.reports import counts_text, print_table, value_text
from hvarchive.errors import HvarchiveError, InputError
from hvarchive.store import check_platform

if TYPE_CHECKING:
    from hvarchive.study.definition import Study
    from hvarchive.study.display import Failure
    from hvarchive.study.run import StudyResult

app = typer.Typer()

_ROWS_SHOWN = 20
_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _text(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(*flag.split(), metavar=metavar, help=text)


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
        str | None, _text("--time-limit", "TIME", "End this run after 90s, 30m, 12h or 2d.")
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
class OwnDaemon:
    """The flags of `serve` that let other machines join."""

    bind: Annotated[
        str | None,
        _text("--bind", "ENDPOINT", "Where the daemon listens. Default: a free port on loopback."),
    ] = None
    keys: Annotated[
        str | None, _text("--keys", "DIR", "Admit only the keys of this `hvarchive keys` folder.")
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
        _text("--data-dir", "DIR", "The data folder. Default: NAME-data, beside NAME.toml."),
    ] = None,
    output: Annotated[
        str | None,
        _text("--output -o", "FILE", "For the front. Default: front.csv in the data folder."),
    ] = None,
    same_simulation: Annotated[
        bool,
        typer.Option("--same-simulation", help="Resume although the command has changed."),
    ] = False,
    http: Annotated[
        str | None,
        _text("--http", "HOST:PORT", "The dashboard. Default: 127.0.0.1:8755, or a free port."),
    ] = None,
    no_http: Annotated[bool, typer.Option("--no-http", help="Start no dashboard.")] = False,
    scheduler: Annotated[
        str | None, _text("--scheduler", "ADDRESS", "Evaluate on this Dask scheduler's workers.")
    ] = None,
    connect: Annotated[
        str | None,
        _text("--connect", "ENDPOINT|FILE", "Join a running daemon, and share its budget."),
    ] = None,
    archive: Annotated[
        str | None, _text("--archive", "NAME", "With --connect, the study's archive.")
    ] = None,
    *,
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
    """
    check_platform()
    from hvarchive.files.writers import choose_format
    from hvarchive.study.definition import read_study
    from hvarchive.study.display import Display
    from hvarchive.study.run import Options, run_study

    data_dir = (data_dir or file.parent / f"{file.stem}-data").expanduser()
    study = read_study(file, data_dir)
    if stopping.evaluations is None and stopping.time_limit is None and stopping.window is None:
        raise InputError("say when to stop, with --evaluations N, --time-limit or --window.")
    daemon = {key: value for key, value in vars(own_daemon).items() if value}
    if connect is not None and (daemon or not connect):
        flag = f"--{next(iter(daemon))}" if daemon else "an empty --connect"
        raise InputError(f"--connect needs a running daemon and starts none. Leave out {flag}.")
    if connect is None and archive is not None:
        raise InputError("--archive goes with --connect. Give each study its own --data-dir.")
    is_in_data_dir = output is not None and Path(output).absolute().parent == data_dir.absolute()
    choose_format(Path(output).name if output and is_in_data_dir else output)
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
    )
    report, display = sys.stderr if output == "-" else sys.stdout, Display()

    def announce(facts: dict[str, Any]) -> None:
        with redirect_stdout(report), suppress(OSError):
            print_table([row for row in facts.items() if row[1] is not None])
            report.flush()

    try:
        result = run_study(study, options, display, announce)
    finally:
        display.clear()
    if result.failure is not None:
        display.explain(result.failure)
        raise _all_failed(study, result.failure)
    path = output or str(result.folder / "front.csv")
    rows = _save(study, result, path)
    # The terminal, or the reader of the output, may be gone.
    with redirect_stdout(report), suppress(OSError):
        _print_front(study, result, rows, None if output == "-" else path)
    if result.signal_number:
        display.remark("run the same line again to resume.")
        raise typer.Exit(128 + result.signal_number)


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
    evaluator, remedy = study.evaluator, "Correct that, and run the same line again."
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


def _save(study: "Study", result: "StudyResult", path: str) -> list[dict[str, Any]]:
    """Write the front in the order of its first objective, and return its rows."""
    from hvarchive.files.writers import Front, write_points

    front = result.front
    points = front.points.reshape(len(front), len(result.names))
    order = points[:, 0].argsort(kind="stable")
    designs = _named_parts([front.payloads[row] for row in order], study.names)
    assert front.contributions is not None
    ids, contributions = front.ids[order], front.contributions[order]
    maximize = front.status.maximize
    write_points(Front(points[order], ids, contributions, designs, result.names, maximize), path)
    return [
        {"id": id_, **dict(zip(result.names, point, strict=True))}
        | (design if isinstance(design, dict) else {})
        for id_, point, design in zip(ids.tolist(), points[order].tolist(), designs, strict=True)
    ]


def _named_parts(payloads: list[Any], names: list[str]) -> list[Any]:
    """Put `names` first. Other numbers stay in the log alone, since a solver prints dozens."""
    if not all(isinstance(payload, dict) for payload in payloads):
        return payloads
    shown = [name for name in names if any(name in payload for payload in payloads)]
    return [
        {name: payload.get(name) for name in shown}
        | {name: value for name, value in payload.items() if not isinstance(value, float)}
        for payload in payloads
    ]


def _print_front(
    study: "Study", result: "StudyResult", rows: list[dict[str, Any]], path: str | None
) -> None:
    status = result.front.status
    counts = f" ({counts_text(status.counts)})" if status.received else ""
    print(f"\n{result.ending.value} after {status.received} evaluations{counts}.")
    if rows and path is not None:
        # Both ends, and members evenly between them.
        steps = range(_ROWS_SHOWN)
        shown = sorted({round(step * (len(rows) - 1) / steps[-1]) for step in steps})
        header = list(rows[0])
        print()
        print_table([header, *([_cell(rows[row].get(key)) for key in header] for row in shown)])
        print()
    if least := status.least_violating:
        print("No design was feasible. This one came nearest:")
        payload = least["payload"] if isinstance(least["payload"], dict) else {}
        [nearest] = _named_parts([payload], study.names)
        print_table([("id", least["id"]), *((key, _cell(each)) for key, each in nearest.items())])
    value = value_text(status.hypervolume, status.is_estimate)
    part = f", of which {_ROWS_SHOWN} are shown" if len(rows) > _ROWS_SHOWN and path else ""
    facts = {
        "front": f"{len(rows)} {'design' if len(rows) == 1 else 'designs'}{part}",
        "hypervolume": status.reference and value,
        "saved to": path,
    }
    print_table([row for row in facts.items() if row[1]])
    sys.stdout.flush()


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else f"{value!s:.40}"
