"""Applying each numbered batch once, and each client's batches in order.

A client says which of its batches is the oldest that it still waits for. A batch is applied if it
is that one, or follows the last one applied. Answers are kept from the oldest on, for resends.
"""

import zlib
from typing import Any, NamedTuple

from hvarchive.errors import InputError, LimitError, ProtocolError
from hvarchive.protocol.codec import OUT_OF_ORDER, STALE, Message, Refusal, encode
from hvarchive.protocol.limits import BATCH_WINDOW, MIB
from hvarchive.store.journal import Records

MAX_RESEND_BYTES = 64 * MIB

_PREFIX = "client/"
# Fingerprints are stored, so a new operation's fields must not change those of an old one.
_CONTENT_FIELDS = ("op", "points", "member", "capacity", "reference")
_LATER_FIELDS = ("ids", "worker", "undo", "maximize")
_NEW_ID_ADVICE = "A worker that starts its numbering again needs a new client id."


class Ticket(NamedTuple):
    client: str
    batch: int
    oldest: int
    fingerprint: int


def read_ticket(message: Message) -> Ticket | None:
    client, batch, oldest = message.get("client"), message.get("batch"), message.get("oldest")
    if client is None and batch is None and oldest is None:
        return None
    if client is None or batch is None:
        raise ProtocolError("give both 'client' and 'batch', or neither")
    if oldest is None:
        oldest = batch
    elif oldest > batch:
        raise ProtocolError(f"'oldest' is {oldest}, but cannot be above 'batch', {batch}")
    elif batch - oldest >= BATCH_WINDOW:
        raise LimitError(
            f"batches {oldest} to {batch} are unacknowledged, but the limit window is "
            f"{BATCH_WINDOW}. Wait for the oldest first."
        )
    content = message.get("points")
    if type(content) is not bytes:
        content = encode(list(map(message.get, _CONTENT_FIELDS)))
        if message["op"] != "push":
            content += b"".join(encode(message[name]) for name in _LATER_FIELDS if name in message)
    return Ticket(client, batch, oldest, zlib.crc32(content))


class ResendRecords:
    """Per client: (time, bytes, [(batch, fingerprint, answer), ...]). The idlest is dropped."""

    def __init__(self, stored: Records, unsaved: Records, most_clients: int) -> None:
        kept = [(key, entry) for key, entry in stored.items() if key.startswith(_PREFIX)]
        self._clients: dict[str, Any] = dict(sorted(kept, key=lambda item: item[1][0]))
        self._bytes = sum(entry[1] for entry in self._clients.values())
        self._unsaved = unsaved
        self._most_clients = most_clients

    def earlier_answer(self, ticket: Ticket) -> Message | None:
        """Return the first answer to a resend, or None if it is the batch's turn to be applied."""
        entry = self._clients.get(_PREFIX + ticket.client)
        last = -1 if entry is None else entry[2][-1][0]
        if entry is None or ticket.batch > last:
            if ticket.batch not in (ticket.oldest, last + 1):
                raise Refusal(
                    OUT_OF_ORDER,
                    f"batch {ticket.batch} came before batch {ticket.batch - 1} was applied. "
                    "Send it again after that one.",
                )
            return None
        for batch, fingerprint, answer in entry[2]:
            if batch == ticket.batch:
                if fingerprint != ticket.fingerprint:
                    raise InputError(
                        f"this client already sent a different batch {batch}; nothing was "
                        f"stored. {_NEW_ID_ADVICE}"
                    )
                return dict(answer)
        raise Refusal(
            STALE,
            f"this client is past batch {ticket.batch}, at {last}; nothing was stored. "
            + _NEW_ID_ADVICE,
        )

    def is_resend(self, message: Message) -> bool:
        client, batch = message.get("client"), message.get("batch")
        entry = None if client is None or batch is None else self._clients.get(_PREFIX + client)
        return entry is not None and batch <= entry[2][-1][0]

    def note(self, ticket: Ticket, answer: Message, now: float) -> None:
        key, clients = _PREFIX + ticket.client, self._clients
        _, old_bytes, answers = clients.pop(key, (0.0, 0, ()))
        # A worker that waits for each answer has none to keep.
        is_waiting = ticket.oldest == ticket.batch
        answers = [] if is_waiting else [kept for kept in answers if kept[0] >= ticket.oldest]
        new_bytes = _rough_bytes(answer)
        for kept in answers:
            new_bytes += _rough_bytes(kept[2])
        answers.append((ticket.batch, ticket.fingerprint, answer))
        clients[key] = self._unsaved[key] = (now, new_bytes, answers)
        self._bytes += new_bytes - old_bytes
        while len(clients) > self._most_clients or (
            self._bytes > MAX_RESEND_BYTES and len(clients) > 1
        ):
            idlest = next(iter(clients))
            self._bytes -= clients.pop(idlest)[1]
            self._unsaved[idlest] = None


def _rough_bytes(answer: Message) -> int:
    return 500 + len(answer.get("outcomes", b"")) + 200 * len(answer.get("reasons", ()))
