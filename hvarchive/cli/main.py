"""The `hvarchive` command: gathers the subcommands and turns errors into exit codes."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hvarchive.cli import commands
from hvarchive.errors import HvarchiveError
from hvarchive.text import printable
from hvarchive.version import __version__

# Every command is in one of these, in the order in which a study meets them.
TASKS = {
    "First steps": "demo optimize serve push status watch export",
    "Look at a study": "list history workers dashboard plot compare",
    "Choose and measure points": "pick select sample improvement indicators",
    "Correct an archive": "retract rebuild remove resize set-reference",
    "Work on files, with no daemon": "hv reduce",
    "Run a daemon for others": "create reset delete keys backup restore verify",
}


class _CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name, self._summary(name)) for name in names.split()])

    def _summary(self, name: str) -> str:
        """Return the whole first paragraph, which Click would cut to fit one line."""
        return " ".join((self.commands[name].help or "").partition("\n\n")[0].split())


app = typer.Typer(
    cls=_CommandsByTask,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hvarchive {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A durable, bounded Pareto archive with an exact incremental hypervolume.

    \b
    Examples:
      hvarchive demo
      hvarchive serve --reference "1.1 1.1 1.1" --capacity 100
      hvarchive push front.csv
    """


def main() -> None:
    try:
        app(prog_name="hvarchive")
    except HvarchiveError as error:
        print(f"hvarchive: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
