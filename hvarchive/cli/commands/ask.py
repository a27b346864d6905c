"""`hvarchive improvement` and `indicators`: measure points of files against an archive."""

from typing import Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import file_options, reports
from hvarchive.cli.file_options import ArchiveFileOptions, remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.errors import InputError

app = typer.Typer()


@app.command()
@with_option_groups
def improvement(
    files: file_options.Files = None,
    uncrowded: Annotated[
        bool,
        typer.Option(
            "--uncrowded", help="Give a point that adds nothing minus its distance to improving."
        ),
    ] = False,
    *,
    target: options.TargetOrFolder,
    layout: ArchiveFileOptions,
) -> None:
    """Print the volume that each point would add on its own. Nothing is added.

    \b
    Example:
      echo "0.5 0.5 0.5" | hvarchive improvement
    """
    import numpy as np

    from hvarchive.files.reader import read_chunks

    paths = file_options.input_paths(files)
    with target.client() as client:
        status = client.status()
        reading = layout.for_archive(status)
        for chunk in read_chunks(paths, reading, remark):
            gains = client.improvement(chunk.points, uncrowded)
            gains = np.where(chunk.is_feasible(), gains, np.minimum(gains, 0.0))
            print("\n".join(map(repr, gains.tolist())))
    if status.is_estimate:
        remark("these values are estimates.")


@app.command()
@with_option_groups
def indicators(
    files: file_options.Files = None,
    json: options.Json = False,
    *,
    target: options.TargetOrFolder,
    layout: ArchiveFileOptions,
) -> None:
    """Compare the archive with a known front: IGD+, additive epsilon, relative hypervolume.

    \b
    Example:
      hvarchive indicators true-front.txt
    """
    import numpy as np

    from hvarchive.files.reader import read_chunks

    paths = file_options.input_paths(files)
    with target.client() as client:
        status = client.status()
        reading = layout.for_archive(status)
        parts = [chunk.points[chunk.is_feasible()] for chunk in read_chunks(paths, reading, remark)]
        if not any(map(len, parts)):
            raise InputError("the known front has no feasible points. Check the file.")
        values = client.indicators(np.concatenate(parts))
    if json:
        reports.print_json(values | {"is_estimate": status.is_estimate})
        return
    reports.print_table([(name, "unknown" if v is None else v) for name, v in values.items()])
    if status.is_estimate:
        remark("relative_hypervolume is an estimate.")
