"""The commands that make, change and delete a daemon's archives."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import MaximizeCommand
from hvarchive.errors import InputError

if TYPE_CHECKING:
    from hvarchive.client.client import Client

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="NAME", help="The archive's name.")]


@app.command(cls=MaximizeCommand)
@with_option_groups
def create(
    name: Name,
    flags: options.SettingFlags,
    *,
    daemon: options.Daemon,
) -> None:
    """Make another archive in a running daemon.

    Making the same one again is harmless.

    \b
    Example:
      hvarchive create wing --names drag,lift --maximize lift --reference "1 0"
    """
    settings = options.archive_settings(
        {},
        flags,
    )
    with daemon.client(name) as client:
        reports.print_table(reports.status_rows(client.create(**settings)))


@app.command()
@with_option_groups
def delete(
    name: Name,
    yes: options.Yes = False,
    *,
    daemon: options.DaemonOrFolder,
) -> None:
    """Delete an archive, with its members, history and log.

    \b
    Example:
      hvarchive delete wing --yes
    """
    with daemon.client(name) as client:
        _confirm(client, "Delete", yes)
        client.delete()
    print(f"deleted {name}")


@app.command()
@with_option_groups
def reset(
    yes: options.Yes = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Empty an archive and its log, and keep its settings.

    \b
    Example:
      hvarchive reset --archive wing --yes
    """
    with target.client() as client:
        _confirm(client, "Empty", yes)
        client.reset()
        reports.print_summary(client.status())


@app.command()
@with_option_groups
def resize(
    capacity: Annotated[str, typer.Argument(metavar="K", help="The most members, or unbounded.")],
    *,
    target: options.TargetOrFolder,
) -> None:
    """Change an archive's capacity.

    The least contributors are evicted if need be. A larger capacity brings back no point that
    was evicted earlier; `rebuild --capacity` does.

    \b
    Example:
      hvarchive resize 500
    """
    with target.client() as client:
        client.resize(options.parse_capacity(capacity))
        reports.print_summary(client.status())


@app.command()
@with_option_groups
def remove(
    member: Annotated[int, typer.Argument(metavar="ID", help="The member's id, as exported.")],
    *,
    target: options.TargetOrFolder,
) -> None:
    """Remove a member.

    The points that it had pushed out come back at the next `rebuild` or `retract`.

    \b
    Example:
      hvarchive remove 1041
    """
    with target.client() as client:
        client.remove(member)
        reports.print_summary(client.status())


# A point may begin with a minus sign, which would otherwise read as an option.
@app.command(context_settings={"ignore_unknown_options": True})
@with_option_groups
def set_reference(
    point: Annotated[
        list[str],
        typer.Argument(
            metavar="POINT", help="The point, or follow or auto to derive one from the members."
        ),
    ],
    label: Annotated[
        str | None, typer.Option("--label", metavar="TEXT", help="A name for the new stretch.")
    ] = None,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Measure from another reference point.

    This starts a new stretch of the history.

    \b
    Examples:
      hvarchive set-reference "2 2 2" --label wider
      hvarchive set-reference follow
    """
    with target.client() as client:
        client.set_reference(options.parse_reference(" ".join(point)), label)
        reports.print_summary(client.status())


def _confirm(client: "Client", verb: str, yes: bool) -> None:
    status = client.status()
    if yes or not status.size:
        return
    held = f"{status.size} members"
    if status.log and status.log["entries"]:
        held += f" and {status.log['entries']} logged evaluations"
    if not sys.stdin.isatty():
        raise InputError(f"{client.archive} has {held}, which would be lost. Give --yes.")
    typer.confirm(f"{verb} {client.archive}, losing its {held}?", abort=True)
