"""Options that several commands share, declared once as the fields of a dataclass.

@dataclass(frozen=True)
class Connection:
    help_panel: ClassVar[str] = "Daemon"  # Optional: a heading for them in the help.
    timeout: Annotated[float, typer.Option("--timeout")] = 5.0

@app.command()
@with_option_groups
def status(verbose: bool = False, *, daemon: Connection) -> None:
    print(daemon.timeout)
"""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Annotated, Any, TypeVar, get_args, get_origin

import typer
from typer.models import ParameterInfo

_Result = TypeVar("_Result")
_KEYWORD_ONLY = inspect.Parameter.KEYWORD_ONLY


def option(flags: str, metavar: str | None, text: str, **settings: Any) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, show_default=False, **settings)


def with_option_groups(command: Callable[..., _Result]) -> Callable[..., _Result]:
    """Show Typer the fields of each dataclass parameter, and hand the command the dataclass.

    One that is a context manager is entered for as long as the command runs.
    """
    signature = inspect.signature(command)
    groups: dict[str, Any] = {}
    parameters = []
    for name, parameter in signature.parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += _parameters_of(parameter.annotation)
        else:
            parameters.append(parameter.replace(kind=_KEYWORD_ONLY))

    @functools.wraps(command)
    def expanded(**values: Any) -> _Result:
        gathered = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        with ExitStack() as stack:
            for name, group in gathered.items():
                if isinstance(group, AbstractContextManager):
                    gathered[name] = stack.enter_context(group)
            return command(**values, **gathered)

    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _parameters_of(group: Any) -> list[inspect.Parameter]:
    panel = getattr(group, "help_panel", None)
    return [
        field.replace(kind=_KEYWORD_ONLY, annotation=_in_panel(field.annotation, panel))
        for field in inspect.signature(group).parameters.values()
    ]


def _in_panel(annotation: Any, panel: str | None) -> Any:
    if panel is None or get_origin(annotation) is not Annotated:
        return annotation
    # The copy leaves alone an alias that a command also uses outside the group.
    kind, *notes = get_args(annotation)
    notes = [copy.copy(note) for note in notes]
    for note in notes:
        if isinstance(note, ParameterInfo):
            note.rich_help_panel = note.rich_help_panel or panel
    return Annotated[(kind, *notes)]
