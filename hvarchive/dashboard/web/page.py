"""The routes of the page. Those under /page are private to it, and may change with it."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from hvarchive.archive.display.designs import design_columns
from hvarchive.archive.queries.picking import pick_row
from hvarchive.dashboard.assets import STATIC, page_html, plotly_path
from hvarchive.dashboard.documents import payload_rows
from hvarchive.dashboard.evaluations.comparison import MOST_COMPARED
from hvarchive.dashboard.evaluations.failures import logged_details
from hvarchive.dashboard.evaluations.summary import has_log
from hvarchive.dashboard.live.frames import MOST_DRAWN
from hvarchive.dashboard.live.hub import Hub
from hvarchive.dashboard.web.api import answer, client_for, find_member
from hvarchive.errors import InputError
from hvarchive.protocol.operations import check_archive_name

MOST_PAGES = 100
# A page that hears nothing for a few of these takes its connection for dead.
_PULSE_SECONDS = 3.0
_PULSE = b"event: pulse\ndata: 0\n\n"


def _index(request: Request) -> Response:
    return HTMLResponse(page_html())


def _plotly(request: Request) -> Response:
    path = plotly_path()
    response = FileResponse(path, media_type="text/javascript", stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304)
    return response


async def _events(request: Request) -> Response:
    hub: Hub = request.app.state.hub
    archive = check_archive_name(request.path_params["name"])
    if hub.pages >= MOST_PAGES:
        raise HTTPException(503, f"{MOST_PAGES} pages are open already. Close one.")
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_stream(hub, archive), 200, headers, "text/event-stream")


async def _stream(hub: Hub, archive: str) -> AsyncIterator[bytes]:
    loop, changed = asyncio.get_running_loop(), asyncio.Event()
    seen: dict[str, bytes] = {}

    def notify() -> None:
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(changed.set)

    with hub.watching(archive, notify) as streams:
        while not hub.is_stopped:
            changed.clear()
            yield b"".join(events.take_unseen(seen) for events in streams) or _PULSE
            with suppress(TimeoutError):
                async with asyncio.timeout(_PULSE_SECONDS):
                    await changed.wait()


def _evaluations(request: Request) -> Response:
    with client_for(request) as client:
        return answer(request.app.state.hub.log_reader.evaluations(client))


def _failures(request: Request) -> Response:
    with client_for(request) as client:
        return answer(request.app.state.hub.log_reader.failures(client))


def _earlier_front(request: Request) -> Response:
    hub: Hub = request.app.state.hub
    with client_for(request) as client:
        return answer(hub.log_reader.earlier_front(client, request.path_params["position"]))


def _comparison(request: Request) -> Response:
    hub: Hub = request.app.state.hub
    names = dict.fromkeys([request.path_params["name"], *request.query_params.getlist("with")])
    with ExitStack() as stack:
        # One too many is enough to be refused.
        listed = list(names)[: MOST_COMPARED + 2]
        clients = [stack.enter_context(hub.connector.client(name)) for name in listed]
        return answer(hub.log_reader.comparison(clients))


def _details(request: Request) -> Response:
    with suppress(HTTPException):
        point, payload = find_member(request)
        return answer({"point": point, "payload": payload_rows(payload)})
    with client_for(request) as client:
        is_logged = has_log(client.status())
        return answer(logged_details(client, request.path_params["id"]) if is_logged else None)


def _pick(request: Request) -> Response:
    """The choice among all members, as a table of one row, since the page may draw a sample."""
    status, front = request.app.state.hub.whole_front(request.path_params["name"])
    try:
        weights, limits = (
            json.loads(request.query_params.get(name, "null")) for name in ("weights", "limits")
        )
    except (ValueError, RecursionError):
        raise InputError("weights and limits must be lists in JSON.") from None
    try:
        row = pick_row(front.points, status.maximize, status.names, weights, limits, front.ids)
    except InputError as error:
        return answer({"problem": str(error)})
    ids, designs = front.ids[[row]], {}
    if len(front) > MOST_DRAWN:
        with client_for(request) as client:
            designs = design_columns(client.members(ids).payloads)
    return answer({"ids": ids, "columns": front.points[[row]].T, "designs": list(designs.items())})


ROUTES = [
    Route("/", _index),
    Route("/static/plotly.min.js", _plotly),
    Mount("/static", StaticFiles(directory=STATIC)),
    Route("/page/{name}/events", _events),
    Route("/page/{name}/evaluations", _evaluations),
    Route("/page/{name}/failures", _failures),
    Route("/page/{name}/fronts/{position:int}", _earlier_front),
    Route("/page/{name}/comparison", _comparison),
    Route("/page/{name}/details/{id:int}", _details),
    Route("/page/{name}/pick", _pick),
]
