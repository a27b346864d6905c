"""The page as one file that needs no server: its code, plotly.js and an archive's present state."""

import base64
import math
import re
from collections.abc import Sequence

from hvarchive.archive.curves import least_telling
from hvarchive.archive.display.designs import design_columns
from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.dashboard.assets import (
    STATIC,
    content_policy,
    hash_source,
    page_html,
    plotly_path,
    static_text,
)
from hvarchive.dashboard.documents import Document, encode, open_csv, payload_rows, status_document
from hvarchive.dashboard.evaluations.failures import Failures, logged_details
from hvarchive.dashboard.evaluations.fronts import EarlierFronts
from hvarchive.dashboard.evaluations.reader import LogReader
from hvarchive.dashboard.evaluations.sample import LogSample
from hvarchive.dashboard.live.frames import make_frame
from hvarchive.dashboard.live.rates import RecentRates

_MOST_CSV_BYTES = 20 * 2**20
# For each of the sample, the failures and the replay. The report says how far each got.
_READING_SECONDS = 5.0
_MOST_FRAMES, _MOST_REPLAY_BYTES, _MEASURING_SECONDS = 24, 4 * 2**20, 0.2
_IMPORT_FOLDER = re.compile(r'(?<=from ")[.\w/]+/')


def report_html(client: Client, others: Sequence[Client] = ()) -> str:
    """`others` have their histories laid over this archive's."""
    plotly = plotly_path().read_text(encoding="utf-8").replace("</script", r"<\/script")
    # Only an escaped "<" is sure not to end the script element.
    data = encode(_contents(client, others)).decode().replace("<", r"\u003c")
    # Modules in data URLs cannot import by relative path, so they go by bare names.
    modules = {
        path.name: _data_url("text/javascript", _IMPORT_FOLDER.sub("", path.read_text("utf-8")))
        for path in sorted(STATIC.rglob("*.js"))
    }
    imports, start = encode({"imports": modules}).decode(), 'import "main.js";'
    style = static_text("theme.css") + static_text("page.css")
    scripts = " ".join(map(hash_source, (plotly, imports, start)))
    policy = content_policy(f"{scripts} data:", hash_source(style), "img-src data:")
    parts = {
        "head": f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<style>{style}</style>",
        "scripts": f'<script type="application/json" id="report">{data}</script>'
        f'<script>{plotly}</script><script type="importmap">{imports}</script>'
        f'<script type="module">{start}</script>',
    }
    page = page_html().replace(
        "static/icon.svg", _data_url("image/svg+xml", static_text("icon.svg"))
    )
    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", lambda m: parts[m[1]], page, flags=re.DOTALL)


def _contents(client: Client, others: Sequence[Client]) -> Document:
    reader = LogReader(math.inf, math.inf)
    comparison = reader.comparison([client, *others]) if others else None
    snapshot, history, now = client.snapshot(), client.history(), client.info()["time"]
    status, rates = snapshot.status, RecentRates()
    rates.start_from_history(status, history)
    frame = make_frame(status, snapshot.ids, snapshot.points, snapshot.contributions)
    by_id = dict(zip(snapshot.ids.tolist(), snapshot.payloads, strict=True))
    payloads = {member: by_id[member] for member in frame.ids.tolist()}
    with open_csv(snapshot) as file:
        csv = file.read(_MOST_CSV_BYTES + 1)
    logged = _from_log(client, status)
    details = {member: {"payload": payload_rows(payload)} for member, payload in payloads.items()}
    listed = {"archive": status.archive, "comparable": [other.archive for other in others]}
    return logged | {
        "overview": {"endpoint": client.endpoint, "archives": [listed]},
        "status": status_document(status) | rates.figures(now),
        "front": frame.document(design_columns(list(payloads.values()))),
        "history": history,
        "workers": client.workers(),
        "comparison": comparison,
        "details": details | logged["details"],
        "csv": csv.decode() if len(csv) <= _MOST_CSV_BYTES else None,
    }


def _from_log(client: Client, status: Status) -> Document:
    sample, failures, fronts = (
        LogSample(status),
        Failures(status),
        EarlierFronts(status, _MOST_FRAMES),
    )
    for summary in (sample, failures, fronts) if status.counts["invalid"] else (sample, fronts):
        summary.advance(client, _READING_SECONDS)
    replay = [fronts.document(frame, client, _MEASURING_SECONDS) for frame in fronts.frames]
    while len(encode(replay)) > _MOST_REPLAY_BYTES:
        dropped = least_telling(len(replay), [frame["received"] for frame in replay]) or {0}
        replay = [frame for row, frame in enumerate(replay) if row not in dropped]
    return {
        "evaluations": sample.document(),
        "failures": failures.document(),
        "details": {each["id"]: logged_details(client, each["id"]) for each in failures.latest},
        "fronts": replay,
    }


def _data_url(kind: str, text: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(text.encode()).decode()}"
