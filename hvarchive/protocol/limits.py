"""The bounds on what a daemon takes and keeps. It tells them to clients in its hello."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.errors import InputError, LimitError

KIB, MIB, GIB = 2**10, 2**20, 2**30

# Fixed by the protocol's version.
MAX_PAYLOAD_DEPTH = 32
MAX_TEXT_LENGTH = 128
BATCH_WINDOW = 8
# Of a longer vector of constraint values, the log keeps only the total violation.
MAX_CONSTRAINTS = 1000
HEARTBEAT_SECONDS = 1.0
LEASE_SECONDS, MAX_LEASED_DESIGNS = 12.0, 1000
# Of a study's evaluations under way, its status lists so many.
RUNNING_SHOWN = 20

# The part of a frame that is kept for everything but points, violations and payloads.
FRAME_RESERVE_BYTES = 32 * KIB


@dataclass(frozen=True, slots=True)
class Limits:
    """The limits that the configuration can change."""

    frame_bytes: int = 4 * MIB
    batch_points: int = 10_000
    payload_bytes: int = MIB
    archive_payload_bytes: int = GIB
    capacity: int = 2_000_000
    archives: int = 100
    clients: int = 10_000
    backlog_bytes: int = 64 * MIB
    log_bytes: int = GIB

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = 0 if name == "log_bytes" else 1
            if type(value) is not int or not least <= value < 2**53:
                raise InputError(
                    f"the limit {name} must be a whole number from {least}, not {value!r}"
                )
        least_frame = self.payload_bytes + 2 * FRAME_RESERVE_BYTES
        if self.frame_bytes < least_frame:
            raise InputError(
                f"the limit frame_bytes must be at least {least_frame}, to carry a payload of "
                f"{self.payload_bytes} bytes. Raise it, or lower payload_bytes."
            )

    @classmethod
    def from_wire(cls, plain: Mapping[str, int]) -> "Limits":
        return cls(
            **{field.name: plain[field.name] for field in fields(cls) if field.name in plain}
        )

    def to_wire(self) -> dict[str, Any]:
        return asdict(self) | {
            "objectives": MAX_OBJECTIVES,
            "constraints": MAX_CONSTRAINTS,
            "payload_depth": MAX_PAYLOAD_DEPTH,
            "text_length": MAX_TEXT_LENGTH,
            "window": BATCH_WINDOW,
        }

    def exceeded(self, name: str, what: str, remedy: str) -> LimitError:
        return LimitError(
            f"{what}, but the limit {name} is {getattr(self, name)}. "
            f"{remedy}, or raise the limit in the daemon's configuration."
        )


DEFAULT_LIMITS = Limits()
