"""`hvarchive export`, `select` and `sample`: write members to a file."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.file_options import remark, remark_on_lost_directions
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.errors import InputError

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.client.results import Evaluations, Snapshot, Status

app = typer.Typer()

# About this much of the log is held at a time.
_PAGE_BYTES = 2**20

Count = Annotated[int, typer.Argument(metavar="K", min=1, help="How many members.")]


@app.command()
@with_option_groups
def export(
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The same as --output.")
    ] = None,
    output: options.Output = None,
    format: options.Format = None,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Write every logged evaluation, with its worker and outcome."),
    ] = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Write the members, or every evaluation, to a file.

    No digit is lost, and `push` reads the file back.

    \b
    Examples:
      hvarchive export front.csv
      hvarchive export --all evaluations.jsonl.gz
      hvarchive export --format plain | hvarchive hv -r "1.1 1.1 1.1"
    """
    if file and output:
        raise InputError("give the file once: as an argument, or with --output.")
    client = target.client()
    if file and file != target.archive and file in (status.archive for status in client.archives()):
        raise InputError(
            f"{file} is an archive, but export takes the name of a file. "
            f"Give --archive {file} to export it, or --output {file} to write that file."
        )
    if everything:
        _write_log(client, file or output, format)
    else:
        _write(client, lambda snapshot: range(len(snapshot)), file or output, format)


@app.command()
@with_option_groups
def select(
    k: Count,
    output: options.Output = None,
    format: options.Format = None,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Write the K members that together keep the most hypervolume.

    \b
    Example:
      hvarchive select 5 -o shortlist.csv
    """

    # Choosing from the snapshot keeps choice and contents from one moment, while workers push.
    def choose(snapshot: "Snapshot") -> Any:
        from hvarchive.archive import selection

        status = snapshot.status
        if status.reference is None:
            raise InputError(
                "select needs a reference, and one will be derived after "
                f"{status.warmup_remaining} more feasible points. Push those, or run "
                "`hvarchive set-reference follow`."
            )
        return selection.select(snapshot.points, status.reference, k, status.maximize or False)

    _write(target.client(), choose, output, format)


@app.command()
@with_option_groups
def sample(
    k: Count,
    seed: Annotated[int | None, typer.Option(min=0, help="For a repeatable draw.")] = None,
    output: options.Output = None,
    format: options.Format = None,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Write K members drawn at random, with their payloads.

    \b
    Example:
      hvarchive sample 2 --format jsonl
    """

    def choose(snapshot: "Snapshot") -> Any:
        import numpy as np

        return np.random.default_rng(seed).choice(len(snapshot), min(k, len(snapshot)), False)

    _write(target.client(), choose, output, format)


def _write_log(client: "Client", output: str | None, format: str | None) -> None:
    from hvarchive.files.writers import choose_format, write_evaluations

    def pages(status: "Status") -> Iterator["Evaluations"]:
        """End with the log as it was at the start, however fast the workers push meanwhile."""
        start, left = 0, status.log["entries"] if status.log else 1
        at_once = max(1, _PAGE_BYTES * left // max(1, status.log["bytes"] if status.log else 0))
        while left > 0:
            page = client.evaluations(start, min(left, at_once))
            if len(page) and status.objectives not in (None, page.points.shape[1]):
                raise InputError("the archive was reset during the export. Export it again.")
            yield page
            if page.next is None:
                return
            start, left = page.next, left - len(page)

    format = choose_format(output, format)
    with client:
        status = client.status()
        payloads = (payload for page in pages(status) for payload in page.payloads)
        write_evaluations(pages(status), status.names, output, format, status.maximize, payloads)
    remark_on_lost_directions(format, status.maximize)
    if status.log and status.log["dropped"]:
        remark(f"the log lacks {reports.dropped_text(status.log)}.")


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
    names, maximize = snapshot.status.names, snapshot.status.maximize
    front = Front(snapshot.points[rows], snapshot.ids[rows], values, payloads, names, maximize)
    write_points(front, output, format)
    remark_on_lost_directions(format, maximize)
    if is_full and snapshot.status.is_estimate:
        remark("the contributions are estimates.")
