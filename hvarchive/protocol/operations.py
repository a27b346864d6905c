"""The table of operations, with the kind, role and fields of each, and the check of a request.

Requests are plain dictionaries. A library of typed messages could neither word its errors nor
bound its arrays as the protocol promises, so the checks would have to be written twice.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import lru_cache, partial
from types import NoneType
from typing import Any

import msgpack

from hvarchive.errors import InputError, LimitError, ProtocolError
from hvarchive.protocol.codec import VERSION, Message
from hvarchive.protocol.limits import MAX_PAYLOAD_DEPTH, MAX_TEXT_LENGTH, Limits
from hvarchive.protocol.payloads import may_nest_deeper, shallow_parser, too_deep

DEFAULT_ARCHIVE = "default"
# The capacity that stands for no bound, where nil would mean that none was given.
UNBOUNDED = "unbounded"

_ARCHIVE_NAME = re.compile(r"\w[\w.-]{0,63}")
_LEAST_ARRAY_BOUND = 10_000


class Role(IntEnum):
    """Each role may do all that the lower ones may."""

    READ = 1
    PUSH = 2
    ADMIN = 3

    @property
    def label(self) -> str:
        return self.name.lower()


class Kind(Enum):
    """How the daemon carries an operation out."""

    # Answered at once, from what is committed or with a commit of its own.
    IMMEDIATE = auto()
    # Waits for its turn in the archive's queue, and changes nothing.
    QUERY = auto()
    # A query whose answer may be a whole page, so that a turn holds only a few.
    LISTING = auto()
    # Waits for its turn, is applied once however often it is sent, and is answered after a commit.
    CHANGE = auto()


Fields = Mapping[str, tuple[type, ...]]


@dataclass(frozen=True, slots=True)
class Operation:
    kind: Kind
    role: Role
    fields: Fields
    required: tuple[str, ...]


_ARCHIVE: Fields = {"archive": (str,)}
_NUMBERING: Fields = {"client": (str,), "batch": (int,), "oldest": (int,)}
_LAYOUT: Fields = {"objectives": (int,), "columns": (list,)}
_POINTS: Fields = {"points": (list, bytes), **_LAYOUT}
_PREDICTIONS: Fields = {"mean": (list, bytes), "std": (list, bytes), **_LAYOUT}
_LISTED: Fields = {"packed": (bool,), "payloads": (bool,)}
_VIOLATIONS: Fields = {"violations": (list, bytes), "constraints": (list,)}
_PUSH: Fields = {"payloads": (list, bytes), **_VIOLATIONS, "worker": (str,)}
_PART: Fields = {"token": (str,), "start": (int,)}
_CAPACITY: Fields = {"capacity": (int, str)}
_REFERENCE: Fields = {"reference": (list, str)}
_LEASE: Fields = {"run": (str,), "designs": (list,), "running": (list,), "taken": (list,)}
_SHARE: Fields = {
    "holds": (int,),
    "wants_more": (bool,),
    "budget": (int,),
    "seconds_left": (float,),
}
_DEFINITION: Fields = {"definition": (dict,), "version": (int,)}
_RUN: Fields = {"join": (str,), "workers": (int,), "budget": (int,), "leave": (str,)}
_PLANS: Fields = {"queue": (list,), "suggest": (list,), "done": (list,), "set_aside": (int,)}
_FAILURES: Fields = {"excuse": (list, bytes), "blamed_until": (int,)}
_FIELDS_OF_KIND: Mapping[Kind, Fields] = {
    Kind.IMMEDIATE: {},
    Kind.QUERY: _ARCHIVE,
    Kind.LISTING: {**_ARCHIVE, **_LISTED},
    Kind.CHANGE: {**_ARCHIVE, **_NUMBERING},
}


def _operation(kind: Kind, role: Role, *groups: Fields, required: str = "") -> Operation:
    fields: dict[str, tuple[type, ...]] = {"v": (int,), "op": (str,), "id": (int, str)}
    for group in (_FIELDS_OF_KIND[kind], *groups):
        fields |= group
    return Operation(kind, role, fields, tuple(required.split()))


_immediate, _change = partial(_operation, Kind.IMMEDIATE), partial(_operation, Kind.CHANGE)
_query = partial(_operation, Kind.QUERY, Role.READ)
_listing = partial(_operation, Kind.LISTING, Role.READ)

OPERATIONS: Mapping[str, Operation] = {
    "hello": _immediate(Role.READ),
    "archives": _immediate(Role.READ),
    "status": _immediate(Role.READ, _ARCHIVE),
    "history": _immediate(Role.READ, _ARCHIVE),
    "workers": _immediate(Role.READ, _ARCHIVE),
    "study": _immediate(Role.READ, _ARCHIVE),
    "lease": _immediate(Role.PUSH, _ARCHIVE, _LEASE, _SHARE, required="run"),
    "page": _immediate(Role.READ, _PART, {"packed": (bool,)}, required="token start"),
    "backup": _immediate(Role.ADMIN, _PART, required="token start"),
    "create": _immediate(Role.ADMIN, _ARCHIVE, {"settings": (dict,)}),
    "delete": _immediate(Role.ADMIN, _ARCHIVE, {"uid": (str,)}),
    "snapshot": _listing({"contributions": (bool,)}),
    "members": _listing({"ids": (list,)}, required="ids"),
    "sample": _listing({"k": (int,), "seed": (int,)}, required="k"),
    "evaluations": _listing({"start": (int,), "limit": (int,)}),
    "select": _query({"k": (int,)}, required="k"),
    "pick": _query({"weights": (list, dict), "limits": (list, dict)}),
    "improvement": _query(_POINTS, {"uncrowded": (bool,)}, required="points"),
    "expected_improvement": _query(_PREDICTIONS, {"log": (bool,)}, required="mean std"),
    "improvement_probability": _query(_PREDICTIONS, required="mean std"),
    "indicators": _query(_POINTS, required="points"),
    "push": _change(Role.PUSH, _POINTS, _PUSH, required="points"),
    "update_study": _change(Role.PUSH, _DEFINITION, _RUN, _PLANS, _FAILURES),
    "judge": _change(Role.ADMIN, _DEFINITION, {"run": (str,)}, required="definition version"),
    "reset": _change(Role.ADMIN),
    "remove": _change(Role.ADMIN, {"member": (int,)}, required="member"),
    "resize": _change(Role.ADMIN, _CAPACITY, required="capacity"),
    "set_reference": _change(Role.ADMIN, _REFERENCE, {"label": (str,)}, required="reference"),
    "retract": _change(Role.ADMIN, {"ids": (list, bytes), "worker": (str,), "undo": (bool,)}),
    "rebuild": _change(Role.ADMIN, _REFERENCE, _CAPACITY, {"maximize": (bool, list)}),
}


def operations_of(*kinds: Kind) -> set[str]:
    return {name for name, operation in OPERATIONS.items() if operation.kind in kinds}


_TYPE_NAMES = {
    int: "an integer",
    float: "a float",
    bool: "a boolean",
    str: "a string",
    bytes: "binary",
    list: "an array",
    dict: "a map",
}


def check_archive_name(name: str) -> str:
    if not isinstance(name, str) or not _ARCHIVE_NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.80} cannot name an archive. Use up to 64 letters, digits and underscores, "
            "with dots and hyphens after the first."
        )
    return name


def decode_request(frame: bytes, limits: Limits) -> Message:
    """Return the frame's map, whose `id` is safe to echo. `check_request` checks the rest."""
    if len(frame) > limits.frame_bytes:
        raise limits.exceeded(
            "frame_bytes", f"the request has {len(frame)} bytes", "Send smaller batches"
        )
    longest = max(limits.batch_points, _LEAST_ARRAY_BOUND)
    try:
        message = msgpack.unpackb(frame, max_array_len=longest, max_map_len=longest)
    except msgpack.StackError:
        raise too_deep() from None
    except MemoryError:
        raise
    except Exception as error:
        if "exceeds max_array_len" in str(error) or "exceeds max_map_len" in str(error):
            raise limits.exceeded(
                "batch_points",
                f"an array or a map in the request has over {longest} entries",
                "Send smaller batches, and long payloads in packed form",
            ) from None
        cause = str(error) or type(error).__name__
        raise ProtocolError(f"the request is not one valid msgpack value: {cause:.200}") from None
    if type(message) is not dict:
        raise ProtocolError(f"a request must be a msgpack map, not {_describe(type(message))}")
    request_id = message.get("id")
    is_short_text = type(request_id) is str and len(request_id) <= MAX_TEXT_LENGTH
    if not (type(request_id) is int or request_id is None or is_short_text):
        raise ProtocolError(
            f"'id' must be an integer or a string of up to {MAX_TEXT_LENGTH} characters"
        )
    return message


def check_request(message: Message, frame: bytes) -> Operation:
    """Check the version, the operation, and each field's name and type. Nil means left out."""
    if message.get("v") != VERSION:
        raise ProtocolError(
            f"this daemon speaks protocol version {VERSION}. Send 'v': {VERSION} in each request, "
            "or upgrade the daemon if the client is newer."
        )
    name = message.get("op")
    if type(name) is not str or name not in OPERATIONS:
        given = repr(name[:40]) if type(name) is str else _describe(type(name))
        raise ProtocolError(f"'op' is {given}, but must be one of: {', '.join(OPERATIONS)}")
    operation, texts, counts, is_nested = _check_form(
        name, tuple(message), tuple(map(type, message.values()))
    )
    for key in texts:
        if len(message[key]) > MAX_TEXT_LENGTH:
            raise LimitError(
                f"{key!r} has {len(message[key])} characters, but the limit text_length is "
                f"{MAX_TEXT_LENGTH}. Shorten it."
            )
    for key in counts:
        if message[key] >> 63:
            raise InputError(f"{key!r} must be from 0 to 2**63 - 1, not {message[key]}")
    if is_nested and may_nest_deeper(frame, MAX_PAYLOAD_DEPTH + 2):
        try:
            shallow_parser(frame, MAX_PAYLOAD_DEPTH + 2).skip()
        except msgpack.StackError:
            raise too_deep() from None
    return operation


@lru_cache(maxsize=256)
def _check_form(
    name: str, keys: tuple[str, ...], kinds: tuple[type, ...]
) -> tuple[Operation, list[str], list[str], bool]:
    """A worker's requests all have one form. Also name its texts and counts, and if any nests."""
    operation, given = OPERATIONS[name], dict(zip(keys, kinds, strict=True))
    for key, kind in given.items():
        if key not in operation.fields:
            known = ", ".join(operation.fields)
            raise ProtocolError(f"{name} has no field {key[:40]!r}. It takes: {known}")
        if kind is not NoneType and kind not in operation.fields[key]:
            wanted = " or ".join(_TYPE_NAMES[each] for each in operation.fields[key])
            raise ProtocolError(f"{key!r} must be {wanted}, not {_describe(kind)}")
    for key in operation.required:
        if given.get(key, NoneType) is NoneType:
            raise ProtocolError(f"{name} needs the field {key!r}")
    texts = [key for key in keys if given[key] is str and key not in ("op", "id")]
    counts = [key for key in keys if given[key] is int and key not in ("v", "id")]
    return operation, texts, counts, list in kinds or dict in kinds


def _describe(kind: type) -> str:
    return "missing" if kind is NoneType else _TYPE_NAMES.get(kind, "an extension value")


def bound_of(capacity: Any) -> Any:
    """Return None for either spelling of no bound, and any other capacity as it is."""
    return None if isinstance(capacity, str) and capacity == UNBOUNDED else capacity
