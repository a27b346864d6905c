"""The options of the commands that talk to a daemon, and of those that define an archive."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli.values import parse_list, parse_maximize, parse_point
from hvarchive.errors import InputError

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
        help="csv, jsonl, npy or plain. Default: by the output's name, or csv.",
    ),
]


def _setting(flags: str, metavar: str | None, text: str) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, show_default=False)


Reference = Annotated[
    str | None,
    _setting(
        "--reference -r", "POINT", "The reference point. Default: auto, from the first points."
    ),
]
Capacity = Annotated[
    str | None, _setting("--capacity", "K", "The most members, or unbounded. Default: 1000.")
]
Names = Annotated[str | None, _setting("--names", "LIST", "The objectives' names: cost,mass.")]
Ideal = Annotated[
    str | None,
    _setting("--ideal", "POINT", "The best conceivable point, for the normalised value."),
]
KeepExtremes = Annotated[
    bool | None,
    _setting("--keep-extremes/--no-keep-extremes", None, "Spare the best on each objective."),
]
Engine = Annotated[str | None, _setting("--engine", "NAME", "local, sweep or sampled.")]
Warmup = Annotated[
    int | None, _setting("--warmup", "N", "Feasible points before auto fixes a reference.")
]
Target = Annotated[float | None, _setting("--target", "VALUE", "Converged at this hypervolume.")]
Window = Annotated[
    int | None, _setting("--window", "N", "Converged after N points with too little gain.")
]
MinGain = Annotated[
    float | None,
    _setting("--min-gain", "SHARE", "The least relative gain that counts for --window."),
]


def open_client(connect: str | None, archive: str, timeout: float) -> "Client":
    from hvarchive.client.client import Client

    return Client(connect, archive, timeout)


def parse_reference(text: str) -> str | list[float]:
    return "auto" if text.strip().lower() == "auto" else list(parse_point(text))


def parse_capacity(text: str) -> int | None:
    if text.strip().lower() in ("unbounded", "none"):
        return None
    try:
        return int(text)
    except ValueError:
        raise InputError(f"capacity must be a whole number, or unbounded, not {text!r}.") from None


def archive_settings(base: dict[str, Any], **options: Any) -> dict[str, Any]:
    """Return `base` with the options that were given laid over it."""
    parsers: dict[str, Any] = {
        "reference": parse_reference,
        "capacity": parse_capacity,
        "names": lambda text: list(parse_list(text)),
        "ideal": lambda text: list(parse_point(text, "--ideal")),
    }
    settings = base | {
        name: parsers[name](value) if name in parsers else value
        for name, value in options.items()
        if value is not None
    }
    if options["maximize"] is not None:
        reference, names = settings.get("reference"), settings.get("names")
        objectives = len(reference) if isinstance(reference, list) else None
        names = names if isinstance(names, list) else None
        settings["maximize"] = parse_maximize(options["maximize"], objectives, names)
    return settings
