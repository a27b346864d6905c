"""`hvarchive reduce`: the best few points of files of any length, with no daemon."""

import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import file_options
from hvarchive.cli.daemon_options import Format, Output
from hvarchive.cli.file_options import FileOptions, remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import (
    Maximize,
    MaximizeCommand,
    format_point,
    parse_maximize,
    parse_point,
)

if TYPE_CHECKING:
    from hvarchive.reduction.outcome import Reduction

app = typer.Typer()


@app.command(cls=MaximizeCommand)
@with_option_groups
def reduce(
    capacity: Annotated[
        int, typer.Option("--capacity", "-k", metavar="K", min=1, help="The most points to keep.")
    ],
    files: file_options.Files = None,
    reference: Annotated[
        str,
        typer.Option(
            "--reference",
            "-r",
            metavar="POINT",
            help="The reference point, or auto to derive it from the front.",
        ),
    ] = "auto",
    maximize: Maximize = None,
    output: Output = None,
    format: Format = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            "--scheduler",
            metavar="WHERE",
            help="Filter in parallel on Dask: local, local:WORKERS or tcp://HOST:PORT. "
            "The capacity then applies only at the end.",
        ),
    ] = None,
    *,
    layout: FileOptions,
) -> None:
    """Keep at most K non-dominated points of files, with their other columns.

    \b
    Examples:
      hvarchive reduce log.csv --capacity 100 -o front.csv
      hvarchive reduce trials.csv -k 20 --columns cost,yield --maximize yield -r 100,0
      hvarchive reduce logs/*.csv.gz -k 1000 --scheduler local -o front.jsonl
    """
    from hvarchive.files.reader import open_files, read_chunks
    from hvarchive.files.writers import FORMATS_WITH_PAYLOADS, choose_format, write_points
    from hvarchive.reduction.outcome import Goal

    corner = None if reference.lower() == "auto" else parse_point(reference)
    options = layout.for_points(len(corner) if corner else None, maximize is not None)
    goal = Goal(capacity, corner, None if maximize is None else partial(parse_maximize, maximize))
    format = choose_format(output, format)
    paths = file_options.input_paths(files)
    if scheduler is None:
        from hvarchive.reduction.streaming import reduce_stream

        with file_options.reading(paths) as progress:
            reduction = reduce_stream(read_chunks(paths, options, *progress), goal)
    else:
        from hvarchive.integrations.dask_cluster import dask_client
        from hvarchive.reduction.parallel import reduce_in_parallel

        with dask_client(scheduler) as client, file_options.reading(paths) as progress:
            opened = open_files(paths, options, *progress)
            reduction = reduce_in_parallel(opened, goal, client, progress.notify)

    write_points(replace(reduction.front, maximize=reduction.status.maximize), output, format)
    if reduction.front.payloads and format not in FORMATS_WITH_PAYLOADS:
        remark(
            f"the {format} format has no room for the other columns; "
            "csv, jsonl and parquet keep them."
        )
    if maximize is None:
        file_options.remark_on_lost_directions(format, reduction.status.maximize)
    _warn(reduction, is_derived=corner is None)
    report = sys.stderr if output in (None, "-") else sys.stdout
    print(_summary(reduction, is_derived=corner is None), file=report)


def _warn(reduction: "Reduction", is_derived: bool) -> None:
    from hvarchive.archive.status import status_underflow

    counts, status = reduction.counts, reduction.status
    if note := status_underflow(status):
        remark(note)
    if counts.invalid:
        remark(
            f"skipped points with NaN, infinity or a missing value: {counts.invalid}. "
            f"The first is in {counts.first_invalid}."
        )
    if counts.infeasible:
        remark(f"skipped infeasible points: {counts.infeasible}.")
    if overflowing := status.counts["invalid"]:
        remark(
            f"skipped points whose volume would overflow: {overflowing}. Rescale the objectives."
        )
    if status.outside:
        advice = "Check --reference and --maximize."
        if is_derived and status.outside < status.size:
            advice = "They are strays, or have penalty values."
        remark(
            f"{status.outside} of the points kept do not strictly beat the reference, and add no "
            f"volume. {advice}"
        )


def _summary(reduction: "Reduction", is_derived: bool) -> str:
    status = reduction.status
    volume = repr(status.hypervolume)
    if status.is_estimate:
        volume += f" (an estimate, with standard error {status.standard_error:.2g})"
    lines = [
        f"kept         {status.size} of {reduction.counts.read} points",
        f"hypervolume  {volume}",
        f"reference    {format_point(status.reference or ())}"
        + (" (derived from the front)" if is_derived else ""),
    ]
    if reduction.whole_front:
        size, whole = reduction.whole_front
        share = f", of which {100 * status.hypervolume / whole:.6g}% is kept" if whole else ""
        lines.append(f"whole front  {size} points with hypervolume {whole!r}{share}")
    return "\n".join(lines)
