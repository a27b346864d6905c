"""The options of the commands that talk to a daemon, and of those that define an archive."""

from contextlib import ExitStack
from dataclasses import dataclass, field, fields, make_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import typer

from hvarchive.archive.declaration import DeclaredSettings, is_derived
from hvarchive.cli.file_options import remark
from hvarchive.cli.values import Maximize, parse_list, parse_maximize, parse_point
from hvarchive.errors import InputError
from hvarchive.store import check_platform

if TYPE_CHECKING:
    from hvarchive.client.client import Client

# People at a terminal should not wait as long as workers do.
DEFAULT_TIMEOUT = 5.0

Connect = Annotated[
    str | None,
    typer.Option(
        "--connect",
        metavar="ENDPOINT|FILE",
        help="The daemon, or a connection file from `hvarchive keys`. "
        "Default: $HVARCHIVE_CONNECT, or tcp://127.0.0.1:5755.",
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="Work on this data folder, with no daemon."),
]
ArchiveName = Annotated[str, typer.Option("--archive", metavar="NAME", help="Which archive.")]
Timeout = Annotated[
    float,
    typer.Option(
        "--timeout", metavar="SECONDS", help="Give up after this long without a sign of the daemon."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation.")]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Where to write. Default: standard output."
    ),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="FORMAT",
        help="csv, jsonl, parquet, npy or plain. Default: by the output's name, or csv.",
    ),
]


@dataclass(frozen=True)
class Daemon:
    """The flags that lead to a daemon."""

    connect: Connect = None
    timeout: Timeout = DEFAULT_TIMEOUT

    def client(self, archive: str = "default", worker: str | None = None) -> "Client":
        from hvarchive.client.client import Client

        return Client(self.connect, archive, self.timeout, worker=worker)


@dataclass(frozen=True)
class Target(Daemon):
    """The flags that lead to one of a daemon's archives."""

    archive: ArchiveName = "default"

    def client(self, archive: str | None = None, worker: str | None = None) -> "Client":
        return super().client(self.archive if archive is None else archive, worker)


@dataclass(frozen=True)
class DaemonOrFolder(Daemon):
    """Inside its `with` block it leads to a daemon, if need be to one that runs only that long."""

    data_dir: DataDir = None
    _stack: ClassVar[ExitStack] = ExitStack()

    def __enter__(self) -> Self:
        if self.data_dir is None:
            return self
        if self.connect is not None:
            raise InputError("give --connect for a daemon or --data-dir for a folder, not both.")
        check_platform()
        from hvarchive.daemon.visiting import visiting

        endpoint = self._stack.enter_context(visiting(self.data_dir.expanduser(), remark))
        return replace(self, connect=endpoint)

    def __exit__(self, *exception: object) -> None:
        self._stack.close()


@dataclass(frozen=True)
class TargetOrFolder(Target, DaemonOrFolder):
    """The flags of the commands that read or correct one archive."""


def parse_reference(text: str) -> str | list[float]:
    if is_derived(word := text.strip().lower()):
        return word
    if word.isalpha():
        raise InputError(f'the reference must be follow, auto or a point like "1 1", not {text!r}.')
    return list(parse_point(text, "the reference"))


def parse_capacity(text: str) -> int | None:
    if text.strip().lower() in ("unbounded", "none"):
        return None
    try:
        return int(text)
    except ValueError:
        raise InputError(f"capacity must be a whole number, or unbounded, not {text!r}.") from None


def archive_settings(base: dict[str, Any], flags: Any) -> dict[str, Any]:
    """Return `base` with those of the `SettingFlags` that were given laid over it."""
    given = {name: value for name, value in vars(flags).items() if value is not None}
    settings = base | {name: _parse_setting(name, value) for name, value in given.items()}
    if "maximize" in given:
        reference, names = settings.get("reference"), settings.get("names")
        objectives = len(reference) if isinstance(reference, list) else None
        names = names if isinstance(names, list) else None
        settings["maximize"] = parse_maximize(given["maximize"], objectives, names)
    return settings


def _parse_setting(name: str, value: Any) -> Any:
    match _DECLARED[name]["kind"]:
        case "reference":
            return parse_reference(value)
        case "capacity":
            return parse_capacity(value)
        case "names":
            return list(parse_list(value))
        case "point":
            return list(parse_point(value, f"--{name}"))
    return value


def _flag(name: str) -> Any:
    kind, summary, word = (
        _DECLARED[name]["kind"],
        _DECLARED[name]["summary"],
        name.replace("_", "-"),
    )
    if kind == "directions":
        return Maximize
    spellings = {"flag": [f"--{word}/--no-{word}"], "reference": [f"--{word}", "-r"]}
    flags, (typed, metavar) = spellings.get(kind, [f"--{word}"]), _TYPED_AS[kind]
    option = typer.Option(*flags, metavar=metavar, help=summary, show_default=False)
    return Annotated[typed | None, option]


_DECLARED = {setting.name: setting.metadata for setting in fields(DeclaredSettings)}
_TYPED_AS: dict[str, tuple[type, str | None]] = {
    "reference": (str, "POINT"),
    "point": (str, "POINT"),
    "capacity": (str, "K"),
    "names": (str, "LIST"),
    "engine": (str, "NAME"),
    "flag": (bool, None),
    "count": (int, "N"),
    "amount": (float, "NUMBER"),
}
SettingFlags: Any = make_dataclass(
    "SettingFlags",
    [(name, _flag(name), field(default=None)) for name in _DECLARED if _DECLARED[name]["summary"]],
)
