"""Reading a point file whole, and running the commands that need no daemon."""

from types import SimpleNamespace

from typer.testing import CliRunner

from hvarchive.cli.main import app
from hvarchive.files.options import ReadOptions
from hvarchive.files.reader import read_chunks


def save(folder, content, name="points"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_all(*paths, **options):
    """Join the chunks into plain lists. `sets` holds the size of each set."""
    notes = []
    found = SimpleNamespace(points=[], payloads=[], lines=[], violations=[], names=None)
    set_sizes = {}
    for chunk in read_chunks(paths, ReadOptions(**options), notes.append):
        found.names = chunk.names
        found.points += chunk.points.tolist()
        found.lines += chunk.lines.tolist()
        found.payloads += chunk.payloads or [None] * len(chunk)
        found.violations += [] if chunk.violations is None else chunk.violations.tolist()
        for number in [0] * len(chunk) if chunk.sets is None else chunk.sets.tolist():
            set_sizes[number] = set_sizes.get(number, 0) + 1
    found.sets, found.notes = list(set_sizes.values()), "\n".join(notes)
    return found


def invoke(*arguments, input=None):
    """Run a command in this process. An error that it raises reaches the test."""
    result = CliRunner().invoke(app, list(map(str, arguments)), input=input, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
