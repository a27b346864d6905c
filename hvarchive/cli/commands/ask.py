"""`hvarchive improvement` and `indicators`: measure points of files against an archive."""

from typing import Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import file_options, reports
from hvarchive.cli.file_options import remark
from hvarchive.errors import InputError

app = typer.Typer()


@app.command()
def improvement(
    files: file_options.Files = None,
    uncrowded: Annotated[
        bool,
        typer.Option(
            "--uncrowded", help="Give a point that adds nothing minus its distance to improving."
        ),
    ] = False,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    columns: file_options.Columns = None,
    delimiter: file_options.Delimiter = None,
    decimal: file_options.Decimal = None,
    header: file_options.Header = None,
    skip_rows: file_options.SkipRows = 0,
    encoding: file_options.Encoding = None,
) -> None:
    """Print the volume that each point would add on its own. Nothing is added.

    \b
    Example:
      echo "0.5 0.5 0.5" | hvarchive improvement
    """
    from hvarchive.files.reader import read_chunks

    paths = file_options.input_paths(files)
    with options.open_client(connect, archive, timeout) as client:
        status = client.status()
        layout = (columns, None, delimiter, decimal, header, skip_rows, encoding)
        reading = file_options.read_options(
            *layout, objectives=status.objectives, names=status.names
        )
        for chunk in read_chunks(paths, reading, remark):
            print("\n".join(map(repr, client.improvement(chunk.points, uncrowded).tolist())))
    if status.is_estimate:
        remark("these values are estimates.")


@app.command()
def indicators(
    files: file_options.Files = None,
    json: options.Json = False,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    columns: file_options.Columns = None,
    delimiter: file_options.Delimiter = None,
    decimal: file_options.Decimal = None,
    header: file_options.Header = None,
    skip_rows: file_options.SkipRows = 0,
    encoding: file_options.Encoding = None,
) -> None:
    """Compare the archive with a known front: IGD+, additive epsilon, relative hypervolume.

    \b
    Example:
      hvarchive indicators true-front.txt
    """
    import numpy as np

    from hvarchive.files.reader import read_chunks

    paths = file_options.input_paths(files)
    with options.open_client(connect, archive, timeout) as client:
        status = client.status()
        layout = (columns, None, delimiter, decimal, header, skip_rows, encoding)
        reading = file_options.read_options(
            *layout, objectives=status.objectives, names=status.names
        )
        parts = [chunk.points for chunk in read_chunks(paths, reading, remark)]
        if not parts:
            raise InputError("the known front has no points. Check the file.")
        values = client.indicators(np.concatenate(parts))
    if json:
        reports.print_json(values | {"is_estimate": status.is_estimate})
        return
    reports.print_table([(name, "unknown" if v is None else v) for name, v in values.items()])
    if status.is_estimate:
        remark("relative_hypervolume is an estimate.")
