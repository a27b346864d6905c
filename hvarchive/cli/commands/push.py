"""`hvarchive push`: send the points of files to a daemon."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import file_options, reports
from hvarchive.cli.file_options import ArchiveFileOptions, remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.errors import HvarchiveError

if TYPE_CHECKING:
    from hvarchive.client.client import Client
    from hvarchive.files.chunks import Chunk

app = typer.Typer()

_INVALID_ROWS_SHOWN = 5


@app.command()
@with_option_groups
def push(
    files: file_options.Files = None,
    worker: Annotated[
        str, typer.Option("--worker", metavar="NAME", help="The name in the workers' figures.")
    ] = "hvarchive push",
    json: options.Json = False,
    *,
    target: options.Target,
    layout: ArchiveFileOptions,
) -> None:
    """Send the points of files, with their other columns as payloads.

    \b
    Examples:
      hvarchive push front.txt
      hvarchive push trials.csv --columns cost,yield --constraints "stress<=250"
      ./optimizer | hvarchive push --connect tcp://127.0.0.1:5755
    """
    from hvarchive.files.reader import read_chunks

    paths = file_options.input_paths(files)
    with target.client(worker=worker) as client:
        before = client.status()
        reading = layout.for_archive(before)
        sender = _Sender(client)
        try:
            with file_options.reading(paths) as progress:
                for chunk in read_chunks(paths, reading, *progress):
                    sender.send(chunk)
        except (HvarchiveError, KeyboardInterrupt):
            remark(sender.progress())
            raise
        status = client.status()
    if json:
        figures = {"pushed": sender.counts.total(), "counts": dict(sender.counts)}
        names = ("hypervolume", "is_estimate", "size", "converged")
        reports.print_json(figures | {name: getattr(status, name) for name in names})
        return
    counts = reports.counts_text(sender.counts)
    rows = dict(reports.status_rows(status))
    shown = ["hypervolume", "size", *reports.EXPLANATIONS, "infeasible"]
    shown += ["reference"] if status.reference is None or before.reference is None else []
    reports.print_table(
        [("pushed", f"{sender.counts.total()}: {counts}" if counts else 0)]
        + [(name, rows[name]) for name in shown if name in rows]
    )


class _Sender:
    def __init__(self, client: "Client") -> None:
        from hvarchive.archive.results import OUTCOMES

        self.counts = Counter({outcome.value: 0 for outcome in OUTCOMES})
        self._client = client
        self._stored = 0
        self._last_place = ""

    def send(self, chunk: "Chunk") -> None:
        try:
            result = self._client.push(chunk.points, chunk.payloads, chunk.violations)
        except HvarchiveError as error:
            if error.unsent is not None:
                self._note_stored(chunk, len(chunk) - len(error.unsent))
            raise
        self._note_stored(chunk, len(chunk))
        room = max(0, _INVALID_ROWS_SHOWN - self.counts["invalid"])
        for row, reason in list(result.reasons.items())[:room]:
            remark(f"{chunk.place(row)} is invalid: {reason}.")
        self.counts.update({outcome: result.outcomes.count(outcome) for outcome in self.counts})

    def progress(self) -> str:
        if not self._stored:
            return "no point was acknowledged."
        return f"the first {self._stored} points are stored, up to {self._last_place}."

    def _note_stored(self, chunk: "Chunk", rows: int) -> None:
        if rows:
            self._stored += rows
            self._last_place = chunk.place(rows - 1)
