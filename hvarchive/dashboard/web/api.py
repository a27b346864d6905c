"""The routes for machines. Each asks the daemon, so an answer is never stale."""

import threading
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from hvarchive.client.client import Client
from hvarchive.dashboard.documents import encode, open_csv, payload_document, status_document
from hvarchive.dashboard.web.metrics import CONTENT_TYPE, render_metrics
from hvarchive.errors import HvarchiveError

_CHUNK_BYTES = 2**18
# A whole front can be large, so only one is in memory at a time.
_whole_front = threading.Lock()


def answer(document: Any, status_code: int = 200) -> Response:
    return Response(encode(document), status_code, media_type="application/json")


def client_for(request: Request) -> Client:
    client: Client = request.app.state.hub.connector.client(
        request.path_params.get("name", "default")
    )
    return client


def find_member(request: Request) -> tuple[list[float], Any]:
    with client_for(request) as client:
        members = client.members([request.path_params["id"]])
    if not len(members):
        raise HTTPException(404, "no member has this id. It may have left the archive.")
    return members.points[0].tolist(), members.payloads[0]


def _health(request: Request) -> Response:
    try:
        with client_for(request) as client:
            client.info()
    except HvarchiveError:
        return answer({"status": "unreachable"}, 503)
    return answer({"status": "ok"})


def _metrics(request: Request) -> Response:
    try:
        with client_for(request) as client:
            statuses = client.archives()
    except HvarchiveError:
        statuses = None
    return Response(render_metrics(statuses), media_type=CONTENT_TYPE)


def _archives(request: Request) -> Response:
    with client_for(request) as client:
        return answer([status_document(status) for status in client.archives()])


def _status(request: Request) -> Response:
    with client_for(request) as client:
        return answer(status_document(client.status()))


def _history(request: Request) -> Response:
    with client_for(request) as client:
        return answer(client.history())


def _workers(request: Request) -> Response:
    with client_for(request) as client:
        return answer(client.workers())


def _front(request: Request) -> Response:
    with _whole_front, client_for(request) as client:
        snapshot = client.snapshot(payloads=False)
        members = {name: getattr(snapshot, name) for name in ("ids", "points", "contributions")}
        return answer({"status": status_document(snapshot.status)} | members)


def _member(request: Request) -> Response:
    point, payload = find_member(request)
    return answer({"id": request.path_params["id"], "point": point} | payload_document(payload))


def _csv(request: Request) -> Response:
    with _whole_front, client_for(request) as client:
        file = open_csv(client.snapshot())

    def chunks() -> Iterator[bytes]:
        with file:
            yield from iter(lambda: file.read(_CHUNK_BYTES), b"")

    disposition = f"attachment; filename*=UTF-8''{quote(client.archive)}.csv"
    return StreamingResponse(chunks(), 200, {"Content-Disposition": disposition}, "text/csv")


ROUTES = [
    Route("/healthz", _health),
    Route("/metrics", _metrics),
    Route("/api/archives", _archives),
    Route("/api/archives/{name}", _status),
    Route("/api/archives/{name}/history", _history),
    Route("/api/archives/{name}/workers", _workers),
    Route("/api/archives/{name}/front", _front),
    Route("/api/archives/{name}/front.csv", _csv),
    Route("/api/archives/{name}/members/{id:int}", _member),
]
