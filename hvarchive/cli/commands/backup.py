"""The commands that copy, restore and check stored archives."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.reports import print_table, value_text
from hvarchive.errors import InputError
from hvarchive.store import DEFAULT_DATA_DIR, check_platform

app = typer.Typer()

_DEFAULT_FOLDER = Path(DEFAULT_DATA_DIR)


@app.command()
@with_option_groups
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write, on this machine.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    data_dir: Annotated[
        Path | None,
        typer.Option("--data-dir", metavar="DIR", help="Copy this folder of a stopped daemon."),
    ] = None,
    *,
    daemon: options.Daemon,
) -> None:
    """Copy all of a daemon's archives and their logs, as of one moment.

    A running daemon goes on taking pushes. FILE appears only once the copy is whole and has passed
    its checksums.

    \b
    Examples:
      hvarchive backup study.backup
      hvarchive backup study.backup --data-dir hvarchive-data
    """
    from hvarchive.client.backup import BackupClient
    from hvarchive.daemon.audit import audit
    from hvarchive.store.copies import check_backup_path, drafting

    check_backup_path(file, force)
    if data_dir is not None and daemon.connect is not None:
        raise InputError("give --connect for a running daemon or --data-dir for a stopped one.")
    # A scheduler ends a job with SIGTERM, which would leave a draft as large as the store behind.
    # A job's script ignores it for its last backup, which must then be finished.
    if signal.getsignal(signal.SIGTERM) != signal.SIG_IGN:
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with drafting(file) as draft:
        if data_dir is not None:
            audit(data_dir, recompute=False, copy_to=draft)
        else:
            client = BackupClient(daemon.connect, timeout=daemon.timeout)
            with client, draft.open("wb") as stream:
                client.download(stream)
        statuses = audit(draft, recompute=False)
    _show(statuses, f"saved to {file}")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file from `hvarchive backup`.")],
    data_dir: Annotated[
        Path,
        typer.Option(
            "--data-dir", metavar="DIR", envvar="HVARCHIVE_DATA_DIR", help="The folder to make."
        ),
    ] = _DEFAULT_FOLDER,
) -> None:
    """Make a data folder from a backup. A folder that holds archives is never overwritten.

    \b
    Example:
      hvarchive restore study.backup --data-dir study
    """
    from hvarchive.daemon.audit import audit
    from hvarchive.store.copies import restore_copy

    check_platform()
    statuses = audit(file, recompute=False)
    if file.is_dir():
        raise InputError(f"{file} is a data folder already. Give it to serve as --data-dir.")
    restore_copy(file, data_dir)
    _show(statuses, f"restored into {data_dir}")


@app.command()
def verify(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="[PATH]", envvar="HVARCHIVE_DATA_DIR", help="A data folder, or a backup."
        ),
    ] = _DEFAULT_FOLDER,
) -> None:
    """Check a stopped daemon's data folder, or a backup, and change nothing.

    It checks the structure and checksums of the database and its logs, that no commit is missing,
    that no member is dominated, and each hypervolume against a fresh computation.

    \b
    Examples:
      hvarchive verify hvarchive-data
      hvarchive verify study.backup
    """
    from hvarchive.daemon.audit import audit

    _show(audit(path, recompute=True), f"{path} is sound")


def _show(statuses: list[dict[str, Any]], verdict: str) -> None:
    rows = [
        (s["archive"], s["size"], s["received"], value_text(s["hypervolume"], s["is_estimate"]))
        for s in statuses
    ]
    print_table([("archive", "size", "received", "hypervolume"), *rows])
    print_table([(verdict,)])
