"""`hvarchive watch`: follow an archive."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.file_options import remark

if TYPE_CHECKING:
    from hvarchive.client.results import Update
    from hvarchive.client.subscriber import Subscriber

app = typer.Typer()


@app.command()
def watch(
    connect: options.Connect = None,
    archive: options.ArchiveName = "default",
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    json: Annotated[bool, typer.Option("--json", help="Print a line of JSON an update.")] = False,
    until_converged: Annotated[
        bool, typer.Option("--until-converged", help="End once the archive has converged.")
    ] = False,
) -> None:
    """Print the current value, then a line for each update. It waits out a daemon's restart.

    \b
    Examples:
      hvarchive watch
      hvarchive watch --until-converged && scancel --name optimizers
    """
    from hvarchive.client.subscriber import Subscriber

    with Subscriber(connect, archive, timeout, front=False) as subscriber:
        for update in _updates(subscriber):
            if json:
                reports.print_json(vars(update.status))
            else:
                print(reports.update_line(update.status), flush=True)
            if until_converged and update.converged:
                return


def _updates(subscriber: "Subscriber") -> Iterator["Update"]:
    yield next(subscriber)
    was_reachable = True
    while True:
        update = subscriber.receive(1.0)
        if subscriber.is_reachable != was_reachable:
            was_reachable = subscriber.is_reachable
            state = "is back" if was_reachable else "does not answer; waiting for it"
            remark(f"the daemon at {subscriber.endpoint} {state}.")
        if update is not None:
            yield update
