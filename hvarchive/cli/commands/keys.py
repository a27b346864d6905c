"""`hvarchive keys`: who may use a daemon."""

from pathlib import Path
from typing import Annotated

import typer

from hvarchive.cli.daemon_options import Json
from hvarchive.cli.file_options import remark
from hvarchive.cli.reports import print_json, print_table

app = typer.Typer()
keys = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(keys, name="keys")

_DEFAULT_FOLDER = Path("hvarchive-keys")

Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose key it is, such as workers.")]
Folder = Annotated[
    Path, typer.Option("--keys", metavar="DIR", envvar="HVARCHIVE_KEYS", help="The keys folder.")
]


@keys.callback()
def about() -> None:
    """Make, list and revoke keys. A running daemon follows the changes.

    \b
    Example:
      hvarchive keys add workers --endpoint tcp://head:5755
      hvarchive serve --keys hvarchive-keys --bind tcp://0.0.0.0:5755
      hvarchive status --connect workers.json
    """


@keys.command()
def add(
    name: Name,
    role: Annotated[
        str, typer.Option("--role", metavar="ROLE", help="read, push (and read) or admin (all).")
    ] = "push",
    endpoint: Annotated[
        str | None,
        typer.Option(
            "--endpoint",
            metavar="ENDPOINT",
            help="Where its holder reaches the daemon. Default: this machine's name, port 5755.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The connection file. Default: NAME.json."
        ),
    ] = None,
    folder: Folder = _DEFAULT_FOLDER,
) -> None:
    """Admit a new key, and write the connection file that its holders give to Client.

    \b
    Example:
      hvarchive keys add workers --role push --endpoint tcp://head:5755
    """
    import socket

    from hvarchive.access.keyring import Keyring, read_role
    from hvarchive.protocol.endpoints import DEFAULT_ENDPOINT, endpoint_to_connect, split_address

    if endpoint is None:
        endpoint = f"{socket.gethostname()}:{split_address(DEFAULT_ENDPOINT)[1]}"
    endpoint, output = endpoint_to_connect(endpoint), output or Path(f"{name}.json")
    Keyring(folder).add(name, read_role(role), endpoint, output)
    print_table([("key", name), ("role", role), ("endpoint", endpoint), ("connection", output)])
    remark(
        f"{output} is a secret. Give it to Client or --connect, or name it in HVARCHIVE_CONNECT. "
        f"The daemon needs --keys {folder}."
    )


@keys.command("list")
def list_keys(folder: Folder = _DEFAULT_FOLDER, as_json: Json = False) -> None:
    """Show the keys that a folder admits.

    \b
    Example:
      hvarchive keys list
    """
    from hvarchive.access.keyring import Keyring

    keyring = Keyring(folder)
    keyring.daemon_key()
    header = ("name", "role", "public_key")
    rows = [(key.name, key.role.label, key.public_key) for key in keyring.admissions(remark)]
    if as_json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        print_table([header, *rows])


@keys.command()
def revoke(name: Name, folder: Folder = _DEFAULT_FOLDER) -> None:
    """Stop admitting a key, on connections that are open too.

    \b
    Example:
      hvarchive keys revoke workers
    """
    from hvarchive.access.keyring import Keyring

    Keyring(folder).revoke(name)
    print(f"revoked {name}")
