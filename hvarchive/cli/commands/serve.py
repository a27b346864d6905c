"""`hvarchive serve`: the daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import MaximizeCommand
from hvarchive.store import check_platform

if TYPE_CHECKING:
    from hvarchive.daemon.config import Config

app = typer.Typer()

_LABELS = {"bind": "requests", "publish": "updates", "pull": "pull"}


class _ServeCommand(MaximizeCommand):
    """Every option has an environment variable: --data-dir is HVARCHIVE_DATA_DIR."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for option in self.params:
            option.envvar = f"HVARCHIVE_{option.name}".upper()


def _endpoint(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="ENDPOINT", help=text)


@app.command(cls=_ServeCommand)
@with_option_groups
def serve(
    context: typer.Context,
    flags: options.SettingFlags,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings.")
    ] = None,
    data_dir: Annotated[
        str | None,
        typer.Option("--data-dir", metavar="DIR", help="The data folder. Default: hvarchive-data."),
    ] = None,
    bind: Annotated[
        str | None, _endpoint("--bind", "For requests. Default: tcp://127.0.0.1:5755.")
    ] = None,
    publish: Annotated[
        str | None, _endpoint("--publish", "For updates. Default: the port after --bind.")
    ] = None,
    pull: Annotated[
        str | None, _endpoint("--pull", "For pushes that get no acknowledgement. Default: none.")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option("--http", metavar="HOST:PORT", help="The dashboard. Default: 127.0.0.1:8755."),
    ] = None,
    no_http: Annotated[bool, typer.Option("--no-http", help="Start no dashboard.")] = False,
    http_token: Annotated[
        str | None,
        typer.Option(
            "--http-token",
            metavar="TEXT",
            help="The dashboard's password. Prefer HVARCHIVE_HTTP_TOKEN, which `ps` does not show.",
        ),
    ] = None,
    keys: Annotated[
        str | None,
        typer.Option(
            "--keys", metavar="DIR", help="Admit only the keys of this `hvarchive keys` folder."
        ),
    ] = None,
    insecure: Annotated[
        bool | None,
        typer.Option("--insecure", help="Allow listening beyond this machine, open to all."),
    ] = None,
    log_size: Annotated[
        str | None,
        typer.Option(
            "--log-size",
            metavar="SIZE",
            help="The room for each archive's log of evaluations, or 0 for none. Default: 1GiB.",
        ),
    ] = None,
    log_format: Annotated[
        str | None,
        typer.Option("--log-format", metavar="FORMAT", help="text or json. Default: text."),
    ] = None,
) -> None:
    """Run the daemon, continuing whatever its data folder holds.

    Flags come before environment variables (--data-dir is HVARCHIVE_DATA_DIR), and those before
    the file. The archive's flags describe the archive named default.

    \b
    Examples:
      hvarchive serve
      hvarchive serve --reference "1.1 1.1 1.1" --capacity 100
      hvarchive serve --names cost,yield --maximize yield --data-dir study
      hvarchive serve --keys hvarchive-keys --bind tcp://0.0.0.0:5755
      hvarchive serve --config config/hvarchive.toml
    """
    check_platform()
    from hvarchive.daemon.config import Config, read_config_file
    from hvarchive.daemon.diagnostics import log_to_standard_error

    log_to_standard_error("json" if log_format == "json" else "text")
    tables = read_config_file(config) if config else {}
    settings = options.archive_settings(
        tables.get("archive", {}),
        flags,
    )
    if settings:
        tables["archive"] = settings
    if log_size is not None:
        tables["limits"] = tables.get("limits", {}) | {"log_bytes": log_size}
    if http is not None and _is_typed(context, "http") and not _is_typed(context, "no_http"):
        no_http = False
    given = {
        "data_dir": data_dir,
        "bind": bind,
        "publish": publish,
        "pull": pull,
        "http": False if no_http else http,
        "http_token": http_token,
        "keys": keys,
        "insecure": insecure,
        "log_format": log_format,
    }
    tables["daemon"] = tables.get("daemon", {}) | {k: v for k, v in given.items() if v is not None}
    checked = Config.from_tables(tables)
    log_to_standard_error(checked.log_format)
    _run(checked)


def _run(config: "Config") -> None:
    from contextlib import ExitStack

    from hvarchive.access.connection import Connection
    from hvarchive.access.keyring import Keyring
    from hvarchive.cli.reports import print_table
    from hvarchive.daemon import server
    from hvarchive.dashboard.launch import check_dashboard, running_dashboard
    from hvarchive.protocol.endpoints import local_endpoint
    from hvarchive.protocol.operations import Role

    http, token, is_required = config.http, config.http_token, config.is_http_required
    invited, credentials = [], None
    if http is not None:
        check_dashboard(http, token, is_required)
        if config.keys is not None:
            admission, credentials = Keyring(config.keys).invite("dashboard", Role.READ)
            invited.append(admission)

    def announce(endpoints: dict[str, str | None]) -> None:
        rows = {"data": str(config.data_dir.absolute()), "keys": config.keys}
        rows |= {_LABELS[name]: endpoint for name, endpoint in endpoints.items()}
        if http is not None:
            connection = Connection(local_endpoint(str(endpoints["bind"])), credentials)
            dashboard = running_dashboard(http, connection.to_target(), token, is_required)
            rows["dashboard"] = stack.enter_context(dashboard)
        print_table([row for row in rows.items() if row[1]])
        print("ready", flush=True)

    with ExitStack() as stack:
        server.serve(config, announce, invited)


def _is_typed(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"
