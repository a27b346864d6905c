"""`hvarchive dashboard`: the live page, apart from its daemon."""

from typing import Annotated

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports

app = typer.Typer()


@app.command()
def dashboard(
    connect: options.Connect = None,
    data_dir: options.DataDir = None,
    http: Annotated[
        str,
        typer.Option(
            "--http",
            metavar="HOST:PORT",
            envvar="HVARCHIVE_HTTP",
            help="Where to listen. Port 0 is any free one.",
        ),
    ] = "127.0.0.1:8755",
    http_token: Annotated[
        str | None,
        typer.Option(
            "--http-token",
            metavar="TEXT",
            envvar="HVARCHIVE_HTTP_TOKEN",
            help="The dashboard's password. Prefer the variable, which `ps` does not show.",
        ),
    ] = None,
) -> None:
    """Serve the dashboard of a daemon that runs elsewhere, or of a data folder.

    It waits out a daemon's absence.

    \b
    Examples:
      hvarchive dashboard --connect viewer.json
      hvarchive dashboard --data-dir beam-data
      HVARCHIVE_HTTP_TOKEN=... hvarchive dashboard --http 0.0.0.0:8755
    """
    from hvarchive.dashboard.launch import check_dashboard, listen, url_of
    from hvarchive.dashboard.live.connector import DaemonConnector

    check_dashboard(http, http_token, required=True)
    from hvarchive.dashboard.web.server import serve

    with options.DaemonOrFolder(connect, data_dir=data_dir) as daemon, listen(http) as listener:
        connector = DaemonConnector(daemon.connect)
        reports.print_table([("daemon", connector.endpoint), ("dashboard", url_of(listener))])
        print("ready", flush=True)
        serve(listener, connector, http_token)
