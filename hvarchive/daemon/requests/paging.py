"""Sending long answers a page at a time.

The pages of members all come from the one moment at which they were asked for. Those of the log
need no such care, since each names the id from which the next begins.
"""

from dataclasses import dataclass
from itertools import accumulate, takewhile

import numpy as np

from hvarchive.archive.results import LOGGED_OUTCOMES, Members
from hvarchive.arrays import Floats
from hvarchive.daemon.context import Context
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.exclusions import RETRACTED
from hvarchive.errors import InputError
from hvarchive.protocol.arrays import pack_doubles, pack_ids, unpack_doubles
from hvarchive.protocol.codec import BUSY, EXPIRED, Message, Refusal
from hvarchive.protocol.limits import MAX_TEXT_LENGTH, MIB
from hvarchive.protocol.payloads import unpack_payload
from hvarchive.store.blocks import Block

PAGE_BYTES = MIB
MAX_OPEN_LISTINGS = 16
LISTING_IDLE_SECONDS = 20.0


@dataclass(slots=True)
class _Listing:
    members: Members
    contributions: Floats | None
    has_payloads: bool
    last_read: float = 0.0


class Pager:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._open: dict[str, _Listing] = {}

    def first(self, asked: Message, members: Members, contributions: Floats | None) -> Message:
        listing = _Listing(members, contributions, asked.get("payloads") is not False)
        return self._page(listing, None, 0, bool(asked.get("packed")))

    def later(self, asked: Message) -> Message:
        listing, start = self._open.get(asked["token"]), asked["start"]
        if listing is None:
            raise Refusal(EXPIRED, "that listing is finished or has expired. Ask for a new one.")
        if start >= len(listing.members):
            raise InputError(f"'start' is {start}, but there are {len(listing.members)} members")
        return self._page(listing, asked["token"], start, bool(asked.get("packed")))

    def expire(self, now: float) -> None:
        self._open = {
            token: listing
            for token, listing in self._open.items()
            if now - listing.last_read < LISTING_IDLE_SECONDS
        }

    def _page(self, listing: _Listing, token: str | None, start: int, packed: bool) -> Message:
        members, stop = listing.members, _page_end(listing, start)
        is_last = stop == len(members)
        if is_last:
            self._open.pop(token or "", None)
        elif token is None:
            if len(self._open) >= MAX_OPEN_LISTINGS:
                raise Refusal(BUSY, "too many listings are being read at once. Ask again shortly.")
            token = self._context.new_token()
            self._open[token] = listing
        listing.last_read = self._context.monotonic()
        ids, points = members.ids[start:stop], members.points[start:stop]
        page = {
            "total": len(members),
            "objectives": points.shape[1],
            "token": token,
            "next": None if is_last else stop,
            "ids": pack_ids(ids) if packed else ids.tolist(),
            "points": pack_doubles(points) if packed else points.tolist(),
        }
        if listing.contributions is not None:
            contributions = listing.contributions[start:stop]
            page["contributions"] = (
                pack_doubles(contributions) if packed else contributions.tolist()
            )
        if listing.has_payloads:
            payloads = members.payloads[start:stop]
            page["payloads"] = payloads if packed else list(map(unpack_payload, payloads))
        return page


def _page_end(listing: _Listing, start: int) -> int:
    members = listing.members
    row_bytes = 9 * (members.points.shape[1] + 3)
    stop = min(len(members), start + PAGE_BYTES // row_bytes)
    if not listing.has_payloads or start == stop:
        return stop
    sizes = accumulate(row_bytes + len(payload or b"") for payload in members.payloads[start:stop])
    return start + max(1, len(list(takewhile(PAGE_BYTES.__ge__, sizes))))


def evaluations_page(durable: DurableArchive, asked: Message, block: Block | None) -> Message:
    """`next` is nil once the page ends with the latest evaluation, or the log has no more."""
    limit, packed = asked.get("limit"), asked.get("packed")
    if limit == 0:
        raise InputError("'limit' must be at least 1")
    objectives = durable.status["objectives"] or durable.freed_objectives or 0
    ids, points = np.empty(0, np.int64), np.empty((0, objectives))
    violations = times = np.empty(0)
    codes, workers, payloads, following = np.empty(0, np.uint8), [], [], None
    if block is not None:
        # Names are stored once for a push, and sent for each of its points.
        most = min(limit or block.size, PAGE_BYTES // (9 * (objectives + 4) + _longest(block)))
        block = block.only(np.arange(block.size) < most)
        ids, points, violations, times = block.ids, block.points, block.violations, block.times
        if points.shape[1] != objectives:
            # These were retracted before the present number of objectives was fixed.
            points = np.full((block.size, objectives), np.nan)
        workers, payloads, bits = block.workers, block.payloads, durable.exclusions.of(ids)
        excluded = np.where(bits & RETRACTED, *map(LOGGED_OUTCOMES.index, ("retracted", "removed")))
        codes = np.where(bits, excluded, block.codes).astype(np.uint8)
        following = block.end_id if block.end_id < durable.archive.state.tally.next_id else None
    page = {"objectives": objectives, "names": durable.status["names"], "next": following}
    page |= {"ids": pack_ids(ids) if packed else ids.tolist(), "workers": workers}
    for name, values in (("points", points), ("violations", violations), ("times", times)):
        page[name] = pack_doubles(values) if packed else values.tolist()
    page["outcomes"] = codes.tobytes() if packed else [LOGGED_OUTCOMES[code] for code in codes]
    if block is not None and (vectors := block.constraints):
        listed = (unpack_doubles(each).tolist() if each else None for each in vectors)
        page["constraints"] = vectors if packed else list(listed)
    if asked.get("payloads") is not False:
        page["payloads"] = payloads if packed else list(map(unpack_payload, payloads))
    return page


def _longest(block: Block) -> int:
    return min(4 * MAX_TEXT_LENGTH, len(block.push_workers))
