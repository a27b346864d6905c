"""`hvarchive export`, `select` and `sample`: write members to a file."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli.file_options import remark
from hvarchive.errors import InputError

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.client.results import Snapshot

app = typer.Typer()

Count = Annotated[int, typer.Argument(metavar="K", min=1, help="How many members.")]


@app.command()
def export(
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The same as --output.")
    ] = None,
    output: options.Output = None,
    format: options.Format = None,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Write every member, without losing a digit. `push` reads the file back.

    \b
    Examples:
      hvarchive export front.csv
      hvarchive export --format plain | hvarchive hv -r "1.1 1.1 1.1"
    """
    if file and output:
        raise InputError("give the file once: as an argument, or with --output.")
    client = options.open_client(connect, archive, timeout)
    if file and file != archive and file in (status.archive for status in client.archives()):
        raise InputError(
            f"{file} is an archive, but export takes the name of a file. "
            f"Give --archive {file} to export it, or --output {file} to write that file."
        )
    _write(client, lambda snapshot: range(len(snapshot)), file or output, format)


@app.command()
def select(
    k: Count,
    output: options.Output = None,
    format: options.Format = None,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Write the K members that together keep the most volume.

    \b
    Example:
      hvarchive select 5 -o shortlist.csv
    """

    # Choosing from the snapshot keeps choice and contents from one moment, while workers push.
    def choose(snapshot: "Snapshot") -> Any:
        from hvarchive.archive.selection import select_subset

        status = snapshot.status
        if status.reference is None:
            raise InputError(
                f"select needs a reference, and auto will fix one after {status.warmup_remaining} "
                "more feasible points. Push those, or run `hvarchive set-reference auto`."
            )
        return select_subset(snapshot.points, status.reference, k, status.maximize)

    _write(options.open_client(connect, archive, timeout), choose, output, format)


@app.command()
def sample(
    k: Count,
    seed: Annotated[int | None, typer.Option(min=0, help="For a repeatable draw.")] = None,
    output: options.Output = None,
    format: options.Format = None,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Write K members drawn at random, with their payloads.

    \b
    Example:
      hvarchive sample 2 --format jsonl
    """

    def choose(snapshot: "Snapshot") -> Any:
        import numpy as np

        return np.random.default_rng(seed).choice(len(snapshot), min(k, len(snapshot)), False)

    _write(options.open_client(connect, archive, timeout), choose, output, format)


def _write(
    client: "Client", choose: Callable[["Snapshot"], Any], output: str | None, format: str | None
) -> None:
    from hvarchive.files.writers import FORMATS_WITH_PAYLOADS, Front, choose_format, write_points

    format = choose_format(output, format)
    is_full = format in FORMATS_WITH_PAYLOADS
    with client:
        snapshot = client.snapshot(contributions=is_full, payloads=is_full)
    rows = list(choose(snapshot))
    values = [0.0] * len(rows) if snapshot.contributions is None else snapshot.contributions[rows]
    payloads = [snapshot.payloads[row] for row in rows]
    front = Front(
        snapshot.points[rows], snapshot.ids[rows], values, payloads, snapshot.status.names
    )
    write_points(front, output, format)
    if is_full and snapshot.status.is_estimate:
        remark("the contributions are estimates.")
