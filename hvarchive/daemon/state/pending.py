"""What the daemon holds about an archive between one commit and the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hvarchive.store.blocks import Block, LoggedPush
from hvarchive.store.journal import MemberRow


@dataclass(slots=True)
class PendingChange:
    """What requests have done since the last `prepare_commit`, which starts a new one."""

    # Whether a request has finished, and whether a batch is partly applied.
    is_due: bool = False
    is_midway: bool = False
    erases_log: bool = False
    is_rebuild: bool = False
    # The whole log, if a new question has changed its entries.
    new_log: list[Block] | None = None
    logged: list[LoggedPush] = field(default_factory=list)
    payload_bytes: int = 0
    # The hypervolumes of the history's fronts, if the reference has moved.
    remeasured: dict[int, float] | None = None


class PreparedMembers:
    """The members as of the last `prepare_commit`. The store may look while a thread works."""

    def __init__(self, rows: list[MemberRow]) -> None:
        self.payload_sizes = {row[0]: len(row[2] or b"") for row in rows}
        self.payload_bytes = sum(self.payload_sizes.values())

    def update(
        self, joined: list[int], payloads: Sequence[bytes | None] | None, left: list[int]
    ) -> None:
        sizes = self.payload_sizes
        self.payload_bytes -= sum(map(sizes.pop, left))
        if payloads:
            new = [len(payload) if payload else 0 for payload in payloads]
            sizes.update(zip(joined, new, strict=True))
            self.payload_bytes += sum(new)
        else:
            sizes.update(dict.fromkeys(joined, 0))
