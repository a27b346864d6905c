"""`hvarchive plot`: a stand-alone HTML report."""

import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.errors import InputError
from hvarchive.text import printable

app = typer.Typer()


@app.command()
@with_option_groups
def plot(
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The same as --output.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Where to write; - is standard output. Default: the archive's name and .html.",
        ),
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            "--compare",
            metavar="NAME",
            help="Overlay this archive's history, under one reference. May be repeated.",
        ),
    ] = None,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Write the dashboard, as it is now, to one HTML file that opens without a server or network.

    \b
    Examples:
      hvarchive plot report.html
      hvarchive plot --archive nsga2 --compare random
    """
    from hvarchive.dashboard.report import report_html
    from hvarchive.files.output import output_file

    if file and output:
        raise InputError("give the file once: as an argument, or with --output.")
    # Someone who takes FILE for the input would otherwise lose it.
    if file and file != "-" and not file.lower().endswith((".html", ".htm")):
        raise InputError(
            f"FILE is the report to write, so end it in .html, not as in {file}. "
            "To plot a file of points, push it to a daemon first."
        )
    path = file or output or f"{target.archive}.html"
    with ExitStack() as stack:
        names = dict.fromkeys([target.archive, *(compare or ())])
        clients = [stack.enter_context(target.client(name)) for name in names]
        html = report_html(clients[0], clients[1:])
    with output_file(path) as stream:
        stream.write(html.encode())
    if path != "-":
        print(f"wrote {printable(path)}", file=sys.stderr)
