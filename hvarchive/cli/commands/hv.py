"""`hvarchive hv`: the hypervolume of point files, with the options of moocore's `hv`."""

import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli import file_options
from hvarchive.cli.file_options import FileOptions, remark
from hvarchive.cli.long_work import WorkStatus, long_work
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import (
    Maximize,
    MaximizeCommand,
    format_point,
    parse_maximize,
    parse_point,
)
from hvarchive.errors import InputError
from hvarchive.files.sources import STANDARD_INPUT, source_name
from hvarchive.text import printable

if TYPE_CHECKING:
    from hvarchive.arrays import Floats
    from hvarchive.files.sets import PointFile

app = typer.Typer()


@app.command(cls=MaximizeCommand)
@with_option_groups
def hv(
    files: file_options.Files = None,
    reference: Annotated[
        str | None,
        typer.Option(
            "--reference",
            "-r",
            metavar="POINT",
            help="The reference point. Default: the worst value of each objective in all the "
            "files, plus a tenth of its range. Penalty values and far-off strays are left out.",
        ),
    ] = None,
    maximize: Maximize = None,
    union: Annotated[
        bool, typer.Option("--union", "-u", help="Take all the sets of a file as one.")
    ] = False,
    contributions: Annotated[
        bool,
        typer.Option("--contributions", "-c", help="Print the volume that each point alone adds."),
    ] = False,
    suffix: Annotated[
        str | None,
        typer.Option(
            "--suffix",
            "-s",
            metavar="TEXT",
            help="Write each file's results to a file of its name followed by TEXT.",
        ),
    ] = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", "-q", help="Print only results and warnings.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Add bounds, reference and times as # lines.")
    ] = False,
    *,
    layout: FileOptions,
) -> None:
    """Print the hypervolume of each set of points in each file.

    \b
    Examples:
      hvarchive hv -r "1.1 1.1 1.1" runs.txt
      hvarchive hv --union --contributions runs.txt.xz
      hvarchive hv --columns cost,yield --maximize yield -r 100,0 trials.csv
      hvarchive hv --columns cost,mass --constraints "stress<=250,margin>=0" designs.xlsx
    """
    from hvarchive.files.output import output_file
    from hvarchive.files.sets import default_reference, read_whole_files

    corner: Sequence[float] | None = None if reference is None else parse_point(reference)
    options = layout.for_points(len(corner) if corner else None, maximize is not None)
    paths = file_options.input_paths(files)
    if suffix is not None and any(path + suffix in paths for path in paths):
        raise InputError(f"--suffix {suffix!r} would overwrite an input file. Give another.")
    with file_options.reading(paths, quiet) as progress:
        loaded = list(read_whole_files(paths, options, progress.notify, progress.advance))
    directions = loaded[0].maximize
    if maximize is not None:
        directions = parse_maximize(maximize, loaded[0].points.shape[1], loaded[0].names)
    if corner is None:
        corner = default_reference(loaded, directions, remark)
        if not quiet:
            remark(f'no reference was given; using --reference "{format_point(corner)}"')

    with long_work(quiet) as status:
        for file in loaded:
            target = file.path + suffix if suffix and file.path != STANDARD_INPUT else None
            with status.paused():
                _warn_of_points_outside(file, corner, directions)
            details = verbose and not quiet
            results = _results(file, corner, directions, union, contributions, details, status)
            # A file is opened only once its results are all there, so Ctrl-C leaves no draft.
            for lines in [list(results)] if target else ([line] for line in results):
                with status.paused(), output_file(target) as output:
                    output.writelines(f"{line}\n".encode() for line in lines)
            if target and not quiet:
                with status.paused():
                    remark(f"wrote {target}")


def _results(
    file: "PointFile",
    reference: Sequence[float],
    maximize: bool | tuple[bool, ...],
    union: bool,
    per_point: bool,
    verbose: bool,
    status: WorkStatus,
) -> Iterator[str]:
    import numpy as np

    from hvarchive.archive.whole_set import contributions, hypervolume
    from hvarchive.geometry.underflow import underflow_note

    if verbose:
        yield f"# file: {printable(source_name(file.path))}"
        yield f"# minimum:   {format_point(np.fmin.reduce(file.points))}"
        yield f"# maximum:   {format_point(np.fmax.reduce(file.points))}"
        yield f"# reference: {format_point(reference)}"
    sets, is_explained = file.sets(union), False
    for number, rows in enumerate(sets, 1):
        started = time.process_time()
        feasible = file.feasible[rows]
        points = file.points[rows][feasible]
        status.task = (
            f"measuring set {number} of {len(sets)}, {len(points)} points in {len(reference)} "
            f"objectives, of {source_name(file.path)}"
        )
        if per_point:
            values = np.zeros(len(feasible))
            values[feasible] = contributions(points, reference, maximize)
            yield "".join(f"{value!r}\n" for value in values.tolist())
            # Repeated points add nothing alone, so only the whole volume can tell of underflow.
            volume = values.max(initial=0) or hypervolume(points, reference, maximize)
        else:
            volume = hypervolume(points, reference, maximize)
            yield repr(float(volume))
        if not (volume or is_explained) and (
            note := underflow_note(volume, _inside(points, reference, maximize).any())
        ):
            is_explained = True
            with status.paused():
                remark(f"{source_name(file.path)}: {note}")
        if verbose:
            yield f"# Time: {time.process_time() - started:f} seconds"


def _inside(points: "Floats", reference: Sequence[float], maximize: bool | tuple[bool, ...]) -> Any:
    import numpy as np

    return np.where(maximize, points > reference, points < reference).all(axis=1)


def _warn_of_points_outside(
    file: "PointFile", reference: Sequence[float], maximize: bool | tuple[bool, ...]
) -> None:
    import numpy as np

    points = file.points[file.feasible]
    inside = _inside(points, reference, maximize)
    if not inside.all():
        advice = "" if inside.any() else " Check --reference and --maximize."
        remark(
            f"{source_name(file.path)}: {np.count_nonzero(~inside)} of {len(points)} points do "
            f"not strictly beat the reference, and add no volume.{advice}"
        )
