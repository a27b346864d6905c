"""The web server around the routes."""

import socket

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from hvarchive.dashboard.live.connector import DaemonConnector
from hvarchive.dashboard.live.hub import Hub
from hvarchive.dashboard.web import api, page
from hvarchive.dashboard.web.guard import Guard
from hvarchive.errors import HvarchiveError, InputError, UnknownArchiveError


def serve(listener: socket.socket, connector: DaemonConnector, token: str | None) -> None:
    """Answer on `listener` until SIGTERM or SIGINT."""
    hub = Hub(connector)
    app = Starlette(
        routes=[*page.ROUTES, *api.ROUTES],
        exception_handlers={HvarchiveError: _explain, HTTPException: _explain},
    )
    app.state.hub = hub
    config = uvicorn.Config(
        Guard(app, token),
        lifespan="off",
        ws="none",
        log_level="error",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=3,
    )

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            hub.stop()
            await super().shutdown(sockets)

    Server(config).run([listener])


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return api.answer({"error": error.detail}, error.status_code)
    if isinstance(error, UnknownArchiveError):
        return api.answer({"error": str(error)}, 404)
    return api.answer({"error": str(error)}, 400 if isinstance(error, InputError) else 503)
