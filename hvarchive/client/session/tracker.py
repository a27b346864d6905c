"""Getting each request answered over a link that loses, repeats and reorders. No socket, no clock.

After a silence the client says hello. The answer lists the requests that the daemon still holds:
any other that was sent before the hello is lost, and goes again. So a busy daemon is waited for
however long it takes, and the time-out counts only time without a sign that the work is in hand.

If not even a hello is answered for a few seconds, a router or a firewall may have forgotten the
connection, so the tracker asks for a new one. A slow link that is busy with one large frame looks
the same, so each new connection that turns out to work is given longer than the one before.
"""

import math
from dataclasses import dataclass

from hvarchive.errors import HvarchiveError, InputError, ProtocolError, UnreachableError
from hvarchive.protocol.codec import (
    BUSY,
    OUT_OF_ORDER,
    VERSION,
    Message,
    decode_from_daemon,
    encode,
    error_from_wire,
)
from hvarchive.protocol.limits import BATCH_WINDOW, Limits

PROBE_SECONDS = 0.25
_RECONNECT_SECONDS = 3.0
_RECONNECT_GROWTH = 4
_RETRY_SECONDS = {BUSY: 0.2, OUT_OF_ORDER: 0.05}
# A longer gap between ticks is time in which this side was not listening.
_ABSENCE_SECONDS = 2.0
_NOT_A_REPLY = "the answer is not a reply to a request. Check the endpoint."


def no_answer(endpoint: str, seconds: float, obstacle: str | None) -> UnreachableError:
    advice = obstacle or "Start one with `hvarchive serve`, or check the endpoint."
    return UnreachableError(f"no daemon answered at {endpoint} for {seconds:g} s. {advice}")


@dataclass(slots=True, eq=False)
class Call:
    """One request, from its first sending until it is answered or given up."""

    message: Message
    done: bool = False
    answer: Message | None = None
    error: HvarchiveError | None = None
    frame_bytes: int = 0
    sent_at: float = 0.0
    # Hellos numbered above this were sent after the latest copy.
    sent_after: int = 0
    retry_at: float | None = None

    def result(self) -> Message:
        if self.answer is None:
            raise self.error or AssertionError("the call is not finished")
        return self.answer


class RequestTracker:
    """Send what appears in `outbox`, pass replies to `receive`, and keep telling it the time."""

    def __init__(self, endpoint: str, client_id: str, timeout: float | None) -> None:
        self.outbox: list[bytes] = []
        self.calls: dict[int, Call] = {}
        # Known from the first hello on.
        self.limits: Limits | None = None
        self.keeps_constraints = False
        # For the driver to act on and clear.
        self.wants_new_socket = False
        # What the driver knows to be in the way, with its remedy, for the error at a time-out.
        self.obstacle: str | None = None
        self.now = 0.0
        self._endpoint, self._client_id = endpoint, client_id
        self._timeout = math.inf if timeout is None else timeout
        self.probe_seconds = min(PROBE_SECONDS, self._timeout / 4)
        self._last_id = self._last_batch = 0
        self._numbered: dict[int, Call] = {}
        self._assured_at = self._probe_at = 0.0
        # The connection has had `_patience` seconds to deliver any frame since `_quiet_since`.
        self._least_patience = self._patience = min(_RECONNECT_SECONDS, self._timeout / 2)
        self._quiet_since = 0.0
        self._is_reconnecting = False

    @property
    def has_window(self) -> bool:
        """Whether another numbered request may start."""
        return not self._numbered or self._last_batch + 1 - min(self._numbered) < BATCH_WINDOW

    @property
    def silent_seconds(self) -> float:
        """How long requests have waited with no sign that the daemon has them."""
        return self.now - self._assured_at if self.calls else 0.0

    def start(self, message: Message, numbered: bool = False) -> Call:
        """Send a request. A numbered one is applied once, and after the earlier ones."""
        if not self.calls:
            self._note_progress()
            if self.now - self._quiet_since > self._least_patience:
                self._patience = self._least_patience
            self._quiet_since = self.now
        self._last_id += 1
        message["v"], message["id"] = VERSION, self._last_id
        call = Call(message)
        if numbered:
            message["client"], message["batch"] = self._client_id, self._last_batch + 1
        try:
            self._send(call)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the {message['op']} request cannot be sent: {error}") from None
        self.calls[self._last_id] = call
        if numbered:
            self._last_batch += 1
            self._numbered[self._last_batch] = call
        return call

    def receive(self, frame: bytes) -> None:
        try:
            reply = decode_from_daemon(frame)
        except HvarchiveError as error:
            self.fail_all(error)
            return
        if "op" in reply and "ok" not in reply:
            # This is our own request. TCP can join a socket to itself, if it is given the very
            # port that it calls, and that also keeps the daemon from listening there.
            self.wants_new_socket = True
            return
        if "ok" not in reply:
            self.fail_all(ProtocolError(_NOT_A_REPLY))
            return
        self._quiet_since = self.now
        if self._is_reconnecting:
            self._is_reconnecting, self._assured_at = False, self.now
            self._patience *= _RECONNECT_GROWTH
        reply_id = reply.get("id")
        if type(reply_id) is not int:
            return
        call = self.calls.get(reply_id)
        if "limits" in reply:
            self.limits = Limits.from_wire(reply["limits"])
            self.keeps_constraints = "constraints" in reply["limits"]
            self._resend_lost(reply_id, reply["waiting"], self.limits)
        if call is None:
            return
        if reply["ok"]:
            call.answer = reply
        elif (code := reply["error"]["code"]) in _RETRY_SECONDS:
            call.retry_at = self.now + _RETRY_SECONDS[code]
            if code == BUSY:
                self._assured_at = self.now
            return
        else:
            call.error = error_from_wire(reply["error"])
        self.abandon(call)
        self._note_progress()
        self._patience = max(self._least_patience, 2 * (self.now - call.sent_at))

    def set_time(self, now: float) -> None:
        if now - self.now > _ABSENCE_SECONDS:
            self._assured_at += now - self.now
            self._quiet_since += (now - self.now) if self.calls else 0.0
        self.now = now

    def tick(self) -> None:
        """Do what is due: give up, reconnect, retry, or say hello."""
        if not self.calls:
            return
        now = self.now
        if now - self._assured_at >= self._timeout:
            self.fail_all(no_answer(self._endpoint, self._timeout, self.obstacle))
            return
        if now - self._quiet_since >= self._patience:
            self.wants_new_socket = self._is_reconnecting = True
            self._quiet_since = self._probe_at = now
        for call in self.calls.values():
            if call.retry_at is not None and now >= call.retry_at:
                self._send(call)
        if now >= self._probe_at:
            self._probe_at = now + self.probe_seconds
            self._last_id += 1
            self.outbox.append(encode({"v": VERSION, "id": self._last_id, "op": "hello"}))

    def note_no_room(self, frames: list[bytes]) -> None:
        """Hear that the socket did not take all of these. They count as lost, and go again."""
        # One that takes not even a hello after a silence has given up, as after a refused key.
        if len(frames) == 1 and self.silent_seconds >= self.probe_seconds:
            self.wants_new_socket = True

    def abandon(self, call: Call) -> None:
        """Stop waiting for a call."""
        call.done = True
        self.calls.pop(call.message["id"], None)
        self._numbered.pop(call.message.get("batch", 0), None)

    def _send(self, call: Call) -> None:
        message = call.message
        if "batch" in message:
            message["oldest"] = min(self._numbered, default=message["batch"])
        frame = encode(message)
        call.frame_bytes, call.sent_after, call.retry_at = len(frame), self._last_id, None
        call.sent_at = self.now
        self.outbox.append(frame)

    def _resend_lost(self, hello_id: int, waiting: list[int], limits: Limits) -> None:
        for call_id, call in list(self.calls.items()):
            if call_id in waiting:
                self._assured_at = self.now
            elif call.frame_bytes > limits.frame_bytes:
                what = f"the request has {call.frame_bytes} bytes"
                call.error = limits.exceeded("frame_bytes", what, "Send it again in smaller parts")
                self.abandon(call)
            elif call.sent_after < hello_id and call.retry_at is None:
                self._send(call)

    def _note_progress(self) -> None:
        self._assured_at = self.now
        self._probe_at = self.now + self.probe_seconds

    def fail_all(self, error: HvarchiveError) -> None:
        """End every call with this error, and ask for a new socket."""
        for call in list(self.calls.values()):
            call.error = error
            self.abandon(call)
        self.outbox.clear()
        self.limits = None
        # Frames that are still queued in the socket must not reach a later daemon.
        self.wants_new_socket = True
        self._is_reconnecting, self._patience = False, self._least_patience
