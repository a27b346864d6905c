"""To replay a failure: SEED=1234 scripts/test tests/faults/test_simulation.py -k rules"""

import os
from collections import Counter

import pytest

from hvarchive.archive import replay
from hvarchive.daemon.requests.catalog import Catalog
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.resends import ResendRecords
from hvarchive.store import log, store, thinning
from hvarchive.store.journal import NetChange
from tests.support.simulation import World

STEPS = 200
QUICK_SEEDS = 12
# A deliberate fault ends the run at the first seed that shows it.
MOST_SEEDS_FOR_A_FAULT = 60
MUST_HAPPEN = (
    "points",
    "retract",
    "rebuild",
    "remove",
    "reset",
    "resize",
    "set_reference",
    "changes of directions",
    "changes predicted under given",
    "changes predicted under follow",
    "changes predicted under auto",
    "changes predicted under fitted",
    "changes checked by invariants",
    "moves",
    "strays",
    "idle points retracted",
    "thinnings",
    "partial rebuilds",
    "rebuilds compared",
    "resends recognised",
    "lost or delayed",
    "crash between turns",
    "crash before a commit",
    "crash before the answers",
    "refused commit",
    "StorageError",
)


@pytest.fixture(autouse=True)
def _fold_often(monkeypatch):
    monkeypatch.setattr(store, "FOLD_AT_COMMITS", 7)
    monkeypatch.setattr(thinning, "RECENT_BYTES", 600)


def simulate(seeds):
    counts = Counter()
    for seed in seeds:
        try:
            counts += World(seed).run(STEPS)
        except Exception as error:
            error.add_note(f"Replay it with SEED={seed}")
            raise
    return counts


def test_the_rules_hold_at_every_step(scale, tally):
    seeds = [int(os.environ["SEED"])] if "SEED" in os.environ else range(scale(QUICK_SEEDS, 200))
    counts = simulate(seeds)
    if len(seeds) > 1:
        assert [event for event in MUST_HAPPEN if not counts[event]] == []
    tally(seeds=len(seeds), **dict(sorted(counts.items())))


def test_one_seed_is_one_history():
    first, second = World(3), World(3)
    assert first.run(50) == second.run(50)
    assert first.decided == second.decided


FAULTS = {
    "no receipts": (ResendRecords, "earlier_answer", lambda self, ticket: None),
    "resends disowned": (ResendRecords, "is_resend", lambda self, message: False),
    "no rollback": (Catalog, "reload", lambda self, queue: None),
    "evictions not stored": (NetChange, "left", lambda self: []),
    "no log": (log.ArchiveLog, "append", lambda self, block: 0),
    "log outlasts a reset": (log.ArchiveLog, "erase", lambda self: None),
    "members thinned first": (thinning._Thinning, "_drop_former", lambda self: False),
    "removals forgotten": (DurableArchive, "note_removal", lambda self, member: None),
    "references forgotten": (DurableArchive, "note_derivations", lambda self, requests: None),
    "directions forgotten": (replay, "flip", lambda points, maximize: points),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_broken_code_is_caught(monkeypatch, fault):
    monkeypatch.setattr(*FAULTS[fault])
    with pytest.raises(AssertionError):
        simulate(range(MOST_SEEDS_FOR_A_FAULT))
