"""`hvarchive watch`: follow an archive."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.file_options import remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.errors import InputError, UnreachableError
from hvarchive.terminal import can_redraw

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.client.results import Status, Update
    from hvarchive.client.subscriber import Subscriber

app = typer.Typer()

_REDRAW_SECONDS = 0.2
_CONSULT_SECONDS = 2.0


@app.command()
@with_option_groups
def watch(
    json: Annotated[bool, typer.Option("--json", help="Print a line of JSON an update.")] = False,
    until_converged: Annotated[
        bool, typer.Option("--until-converged", help="End once the archive has converged.")
    ] = False,
    *,
    target: options.Target,
) -> None:
    """Follow an archive: a live view on a terminal, or else a line for each update.

    It waits out a daemon's restart.

    \b
    Examples:
      hvarchive watch
      hvarchive watch --json | jq .hypervolume
      hvarchive watch --until-converged && scancel --name optimizers
    """
    from hvarchive.client.subscriber import Subscriber

    with Subscriber(target.connect, target.archive, target.timeout, front=False) as subscriber:
        first = next(subscriber)
        if until_converged:
            _check_stopping_rule(first.status)
        if can_redraw(sys.stdout) and not json:
            with replace(target, timeout=_CONSULT_SECONDS).client() as client:
                _show_live(subscriber, client, first.status, until_converged)
            return
        for update in chain([first], _updates(subscriber)):
            if json:
                reports.print_json(vars(update.status))
            else:
                print(reports.update_line(update.status), flush=True)
            if until_converged and update.converged:
                return


def _check_stopping_rule(status: "Status") -> None:
    # A daemon from before the log does not tell its window.
    if status.target is None and status.window is None and status.log is not None:
        raise InputError(
            f"the archive {status.archive!r} has no stopping rule, so it will never converge. "
            "Create it with --target or --window, or leave out --until-converged."
        )


def _show_live(
    subscriber: "Subscriber", client: "Client", status: "Status", until_converged: bool
) -> None:
    from rich.live import Live

    from hvarchive.cli.live_view import LiveView

    view = LiveView(subscriber.endpoint, status)
    view.consult(client)
    consulted, consulted_at, drawn_at = status, monotonic(), 0.0
    with Live(view, auto_refresh=False) as live:
        while not (until_converged and status.converged):
            if monotonic() - drawn_at >= _REDRAW_SECONDS:
                live.refresh()
                drawn_at = monotonic()
            if update := subscriber.receive(_REDRAW_SECONDS):
                status = update.status
                view.note(status)
            view.is_reachable = subscriber.is_reachable
            is_behind = consulted is not status and monotonic() - consulted_at >= _CONSULT_SECONDS
            if view.is_reachable and (is_behind or (until_converged and status.converged)):
                consulted, consulted_at = status, monotonic()
                with suppress(UnreachableError):
                    view.consult(client)


def _updates(subscriber: "Subscriber") -> Iterator["Update"]:
    was_reachable = True
    while True:
        update = subscriber.receive(1.0)
        if subscriber.is_reachable != was_reachable:
            was_reachable = subscriber.is_reachable
            state = "is back" if was_reachable else "does not answer; waiting for it"
            remark(f"the daemon at {subscriber.endpoint} {state}.")
        if update is not None:
            yield update
