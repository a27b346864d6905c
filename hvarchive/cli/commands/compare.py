"""`hvarchive compare`: groups of repeated runs, measured under one reference."""

import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import file_options, reports
from hvarchive.cli.file_options import FileOptions, remark
from hvarchive.cli.long_work import long_work
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import (
    Maximize,
    MaximizeCommand,
    format_point,
    parse_maximize,
    parse_point,
)
from hvarchive.comparison.sources import Source, find_sources
from hvarchive.errors import InputError, MissingExtraError

if TYPE_CHECKING:
    from hvarchive.comparison.measuring import Comparison
    from hvarchive.comparison.runs import Run, RunGroups
    from hvarchive.comparison.splitting import Split
    from hvarchive.files.options import ReadOptions

app = typer.Typer()


@app.command(cls=MaximizeCommand)
@with_option_groups
def compare(
    groups: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]RUNS...",
            show_default=False,
            help="The groups. RUNS are files, folders or the daemon's archives, separated by "
            "commas, and may have wildcards. Each set of a file is a run.",
        ),
    ],
    reference: Annotated[
        str | None,
        typer.Option(
            "--reference",
            "-r",
            metavar="POINT",
            help="The reference for all runs. Default: the one that all the archives were given, "
            "or else one just beyond the final fronts.",
        ),
    ] = None,
    maximize: Maximize = None,
    evaluations: Annotated[
        int | None,
        typer.Option("--evaluations", metavar="N", min=1, help="Use only each run's first N."),
    ] = None,
    run_column: Annotated[
        str | None,
        typer.Option("--run-column", metavar="NAME", help="A column that tells the runs apart."),
    ] = None,
    group_column: Annotated[
        str | None,
        typer.Option("--group-column", metavar="NAME", help="A column that names the groups."),
    ] = None,
    union: Annotated[
        bool, typer.Option("--union", "-u", help="Take all the sets of a file as one run.")
    ] = False,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="Where to write the HTML report.")
    ] = "comparison.html",
    report: Annotated[
        bool, typer.Option("--report/--no-report", help="Whether to write the report.")
    ] = True,
    json: options.Json = False,
    *,
    daemon: options.DaemonOrFolder,
    layout: FileOptions,
) -> None:
    """Judge groups of repeated runs by their hypervolume, and write an HTML report.

    \b
    Examples:
      hvarchive compare "nsga2=nsga2-*" "random=random-*"
      hvarchive compare "old=old/*.csv" "new=new/*.csv" --columns cost,mass -r 100,5
      hvarchive compare all.csv --columns f1,f2 --group-column algorithm --run-column seed
    """
    if report and not find_spec("plotly"):
        raise MissingExtraError("compare")
    from hvarchive.comparison.measuring import measure
    from hvarchive.comparison.runs import RunGroups
    from hvarchive.comparison.splitting import Split
    from hvarchive.comparison.tables import as_document

    # Someone who takes it for an input would otherwise lose that file.
    if report and not output.lower().endswith((".html", ".htm")):
        raise InputError(f"--output is the report to write, so end it in .html, not {output!r}.")
    corner = None if reference is None else parse_point(reference)
    reading = layout.for_points(len(corner) if corner else None, maximize is not None)
    compared = RunGroups(None if maximize is None else partial(parse_maximize, maximize))
    sources = find_sources(groups, cache(partial(_archive_names, daemon)))
    _read(compared, sources, daemon, reading, Split(union, run_column, group_column))

    with long_work() as status:

        def starting(run: "Run") -> None:
            status.task = f"measuring the {run.length} evaluations of {run.name}"

        status.task = "finding the final fronts"
        comparison = measure(compared, corner, evaluations, starting)
    if json:
        reports.print_json(as_document(comparison))
    else:
        _print(comparison)
    if report:
        _write_report(comparison, output)


def _archive_names(daemon: options.Daemon) -> list[str]:
    with daemon.client() as client:
        return [status.archive for status in client.archives()]


def _read(
    compared: "RunGroups",
    sources: Sequence[Source],
    daemon: options.Daemon,
    reading: "ReadOptions",
    split: "Split",
) -> None:
    """Archives come first, since their objectives and directions tell how to read the files."""
    files = [source for source in sources if not source.is_archive]
    compared.groups = {source.group: [] for source in sources}
    for source in sources:
        if source.is_archive:
            with daemon.client(source.name) as client:
                compared.add_archive(source.group, client)
    with file_options.reading([file.name for file in files], quiet=not files) as progress:
        for file in files:
            compared.add_file(file.group, file.name, reading, split, *progress)
    compared.groups = {group: runs for group, runs in compared.groups.items() if runs}


def _print(comparison: "Comparison") -> None:
    from hvarchive.archive.display.notebook import axis_titles
    from hvarchive.comparison.tables import tables

    objectives = ", ".join(axis_titles(comparison.names, comparison.maximize))
    reference = f"{format_point(comparison.reference)} ({comparison.origin})"
    reports.print_table([("objectives", objectives), ("reference", reference)])
    for title, rows in tables(comparison):
        print(f"\n{title}")
        reports.print_table(rows)
    if notes := list(comparison.notes()):
        print("\nNotes")
        reports.print_table([("-", note) for note in notes])


def _write_report(comparison: "Comparison", path: str) -> None:
    from hvarchive.dashboard.comparing.report import report_html
    from hvarchive.files.output import output_file

    html = report_html(comparison)
    with output_file(path) as stream:
        stream.write(html.encode())
    sys.stdout.flush()
    remark(f"wrote {path}")
