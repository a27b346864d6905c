"""The commands that make, change and delete a daemon's archives."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.values import Maximize, MaximizeCommand
from hvarchive.errors import InputError

if TYPE_CHECKING:
    from hvarchive.client.client import Client

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help="The archive's name.")]


@app.command(cls=MaximizeCommand)
def create(
    name: Name,
    reference: options.Reference = None,
    capacity: options.Capacity = None,
    maximize: Maximize = None,
    names: options.Names = None,
    ideal: options.Ideal = None,
    keep_extremes: options.KeepExtremes = None,
    engine: options.Engine = None,
    warmup: options.Warmup = None,
    target: options.Target = None,
    window: options.Window = None,
    min_gain: options.MinGain = None,
    connect: options.Connect = None,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Make an archive in a running daemon. Making the same one again is harmless.

    \b
    Example:
      hvarchive create wing --names drag,lift --maximize lift --reference "1 0"
    """
    settings = options.archive_settings(
        {},
        reference=reference,
        capacity=capacity,
        maximize=maximize,
        names=names,
        ideal=ideal,
        keep_extremes=keep_extremes,
        engine=engine,
        warmup=warmup,
        target=target,
        window=window,
        min_gain=min_gain,
    )
    with options.open_client(connect, name, timeout) as client:
        reports.print_table(reports.status_rows(client.create(**settings)))


@app.command()
def delete(
    name: Name,
    yes: options.Yes = False,
    connect: options.Connect = None,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Delete an archive, with its members and its history.

    \b
    Example:
      hvarchive delete wing --yes
    """
    with options.open_client(connect, name, timeout) as client:
        _confirm(client, "Delete", yes)
        client.delete()
    print(f"deleted {name}")


@app.command()
def reset(
    yes: options.Yes = False,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Drop an archive's members and counters, and keep its settings.

    \b
    Example:
      hvarchive reset --archive wing --yes
    """
    with options.open_client(connect, archive, timeout) as client:
        _confirm(client, "Empty", yes)
        client.reset()
        _show(client)


@app.command()
def resize(
    capacity: Annotated[str, typer.Argument(metavar="K", help="The most members, or unbounded.")],
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Change an archive's capacity, evicting the least contributors if need be.

    \b
    Example:
      hvarchive resize 500
    """
    with options.open_client(connect, archive, timeout) as client:
        client.resize(options.parse_capacity(capacity))
        _show(client)


@app.command()
def remove(
    member: Annotated[int, typer.Argument(metavar="ID", help="The member's id, as exported.")],
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Remove a member, such as one whose evaluation was wrong.

    \b
    Example:
      hvarchive remove 1041
    """
    with options.open_client(connect, archive, timeout) as client:
        client.remove(member)
        _show(client)


# A point may begin with a minus sign, which would otherwise read as an option.
@app.command(context_settings={"ignore_unknown_options": True})
def set_reference(
    point: Annotated[
        list[str], typer.Argument(metavar="POINT", help="The point, or auto to derive it now.")
    ],
    label: Annotated[
        str | None, typer.Option("--label", metavar="TEXT", help="A name for the new stretch.")
    ] = None,
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
) -> None:
    """Measure from another reference point, starting a new stretch of history.

    \b
    Examples:
      hvarchive set-reference "2 2 2" --label wider
      hvarchive set-reference auto
    """
    with options.open_client(connect, archive, timeout) as client:
        client.set_reference(options.parse_reference(" ".join(point)), label)
        _show(client)


def _confirm(client: "Client", verb: str, yes: bool) -> None:
    size = client.status().size
    if yes or not size:
        return
    if not sys.stdin.isatty():
        raise InputError(f"{client.archive} has {size} members, which would be lost. Give --yes.")
    typer.confirm(f"{verb} {client.archive}, losing its {size} members?", abort=True)


def _show(client: "Client") -> None:
    shown = ("archive", "hypervolume", "size", "reference", "outside")
    reports.print_table([row for row in reports.status_rows(client.status()) if row[0] in shown])
