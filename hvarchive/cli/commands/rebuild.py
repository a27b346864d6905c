"""`hvarchive retract` and `rebuild`: decide the logged evaluations anew."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.file_options import remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import Maximize, MaximizeCommand, parse_maximize
from hvarchive.errors import HvarchiveError
from hvarchive.names import default_names
from hvarchive.terminal import ProgressLine
from hvarchive.text import counted

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.client.results import RebuildResult

app = typer.Typer()


@app.command()
@with_option_groups
def retract(
    ids: Annotated[
        list[int] | None,
        typer.Argument(metavar="[ID]...", help="The evaluations, as `export --all` lists them."),
    ] = None,
    worker: Annotated[
        str | None,
        typer.Option("--worker", metavar="NAME", help="All that this worker has sent so far."),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take their retraction back.")] = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Undo wrong evaluations, as if they had never been sent.

    The points that they pushed out come back. The evaluations stay in the log, marked as
    retracted.

    \b
    Examples:
      hvarchive retract 1041
      hvarchive retract --worker node-7
      hvarchive retract --undo 1041
    """
    with target.client() as client:
        with _showing_progress(target):
            result = client.retract(ids or None, worker=worker, undo=undo)
        print("restored" if undo else "retracted", counted(abs(result.retracted), "evaluation"))
        _report(client, result)


@app.command(cls=MaximizeCommand)
@with_option_groups
def rebuild(
    reference: Annotated[
        str | None,
        typer.Option("--reference", "-r", metavar="POINT", help="A point, follow or auto."),
    ] = None,
    capacity: Annotated[
        str | None, typer.Option("--capacity", metavar="K", help="The most members, or unbounded.")
    ] = None,
    maximize: Maximize = None,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Decide all logged evaluations anew, under other settings.

    The settings that you leave out stay as they are, --maximize too. Give --maximize none to
    minimise all objectives.

    \b
    Examples:
      hvarchive rebuild --capacity 5000
      hvarchive rebuild --maximize yield --reference follow
    """
    with target.client() as client:
        status = client.status()
        corner = None if reference is None else options.parse_reference(reference)
        bound = ... if capacity is None else options.parse_capacity(capacity)
        names = status.names or default_names(status.objectives or 0)
        directions = maximize and parse_maximize(maximize, status.objectives, names)
        with _showing_progress(target):
            result = client.rebuild(corner, bound, directions)
        _report(client, result)


def _report(client: "Client", result: "RebuildResult") -> None:
    print(f"decided {counted(result.replayed, 'evaluation')} anew")
    status = client.status()
    reports.print_summary(status)
    if result.is_partial and status.log:
        remark(
            f"the rebuild was partial: the log lacks {reports.dropped_text(status.log)}. "
            "It started from the members and from what the log still has."
        )


@contextmanager
def _showing_progress(target: options.Target) -> Iterator[None]:
    def texts() -> Generator[str, None, None]:
        with suppress(HvarchiveError), target.client() as client:
            while True:
                progress = client.status().rebuilding
                yield f"rebuilding: {reports.progress_text(progress)}" if progress else ""

    try:
        with ProgressLine().following(texts()):
            yield
    except KeyboardInterrupt:
        remark("the daemon goes on with the rebuild. `hvarchive status` shows how far it is.")
        raise
