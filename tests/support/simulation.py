"""Several clients and a subscriber against the daemon's logic and store, under one seed.

Frames are lost, repeated and reordered. The daemon crashes before and after commits, its disk
refuses writes, and its offloaded work ends late. The rules are checked after every step, against
a model that sees each answer the daemon ever made.
"""

import random
from collections import Counter
from concurrent.futures import Future
from unittest import mock

import msgpack
import numpy as np
import pytest

from hvarchive.client.results import Status
from hvarchive.client.session.mirror import Mirror
from hvarchive.daemon.context import run_now
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.protocol.limits import Limits
from hvarchive.protocol.operations import Role
from hvarchive.store.store import Store
from tests.support.following import Seen
from tests.support.model import Model
from tests.support.service import Bench
from tests.support.simulated_clients import CAPACITIES, Wire, Worker, front_of

# Whole numbers keep every sum exact, and make ties common.
REFERENCE = (40, 40, 40)
# Seeds go through these in turn: a whole log, one that is soon full, and none.
REFERENCES, LOG_SIZES = (REFERENCE, "follow", "auto", "follow"), (10**9, 3000, 10**9, 3000, 0)
# Of a full log, no fewer of the newest entries are in its newest quarter, and no more near it.
SURELY_WHOLE, PERHAPS_WHOLE = 3, 32
OUTCOMES = ("accepted", "crowded", "dominated", "duplicate")


class Crash(BaseException):
    pass


def ids_in(request):
    return set(np.frombuffer(request["ids"], np.int64).tolist())


class World:
    def __init__(self, seed):
        self.random, self.counts, self.is_stormy = random.Random(seed), Counter(), True
        choice = self.random.choice
        self._rates = {
            "lost or delayed": choice([0.02, 0.15, 0.3]),
            "delayed or repeated": choice([0.02, 0.15, 0.4]),
            "crash between turns": choice([0.0, 0.02]),
            "crash before a commit": choice([0.0, 0.05]),
            "crash before the answers": choice([0.0, 0.05]),
            "refused commit": choice([0.0, 0.05, 0.3]),
            "late work": 0.5,
            "outage": choice([0.0, 0.005]),
        }
        self._offloaded, self._down_until = [], 0.0
        self._log_bytes = LOG_SIZES[seed % len(LOG_SIZES)]
        settings = {
            "reference": REFERENCES[seed % len(REFERENCES)],
            "capacity": choice(CAPACITIES),
            "warmup": choice([2, 8]),
        }
        self.model = Model(*settings.values())
        self.bench = Bench(
            {"default": settings | {"engine": choice([None, "sweep"])}},
            limits=Limits(
                batch_points=choice([2, 5]),
                backlog_bytes=choice([9000, 10**6]),
                log_bytes=self._log_bytes,
            ),
            slice_effort=choice([1, 10**7]),
            turn_seconds=choice([0, 0.02, 0.02]),
            offload=self._offload,
        )
        self._meddle_with_commits()
        # (id, outcome) by payload; the first answer by client and batch; the front by sequence.
        self.decided, self._answers, self.fronts = {}, {}, {0: {}}
        self._payloads, self._last_serial, self._asked = {}, {}, {}
        # By client and batch, the archive just after that change. Ids below are on the disk.
        self._seen, self._checked_id = {}, 0
        self.workers = {name: Worker(self, name) for name in "abc"}
        self._mirror, self._updates = Mirror(True), Wire(self)

    def happens(self, fault):
        if self.is_stormy and self.random.random() < self._rates[fault]:
            self.counts[fault] += 1
            return True
        return False

    def run(self, steps):
        finish_change = DurableArchive.finish_change

        def look_and_finish(durable, answer, ticket):
            front, status = front_of(durable.archive.members()), durable.archive.status()
            spared = frozenset(getattr(status, "spared", None) or ())
            seen = Seen(front, durable.archive.reference, status.reference_moves, spared)
            self._seen[ticket.client, ticket.batch] = seen
            finish_change(durable, answer, ticket)

        with mock.patch.object(DurableArchive, "finish_change", look_and_finish):
            self._run(steps)
        return self.counts + self.model.counts + Counter(points=self.model.next_id)

    def _run(self, steps):
        for _ in range(steps):
            self._step()
        self.is_stormy = False
        for _ in range(2000):
            self._step()
            if all(worker.is_done for worker in self.workers.values()):
                break
        for name, worker in self.workers.items():
            assert worker.is_done, "a worker never finished, although the faults had ended"
            stored = {serial for sender, serial in self.decided if sender == name}
            assert stored | worker.unsent == set(range(worker.sent)), "a point vanished unreported"
        for _ in range(60):
            self._step()
        assert front_of(self._mirror.front()) == self.model.members
        assert self.bench.service.backlog.waiting_ids((b"a",)) == []

    def _step(self):
        bench = self.bench
        bench.now += 0.05
        self.counts["steps"] += 1
        if self.happens("outage"):
            self._down_until = bench.now + self.random.uniform(1, 5)
        for name, worker in self.workers.items():
            worker.step()
            for frame in worker.out.deliver():
                if bench.now >= self._down_until:
                    request = msgpack.unpackb(frame)
                    self._asked[name, request["id"]] = request
                    bench.service.receive((name.encode(),), frame, Role.ADMIN)
        if self._offloaded and not self.happens("late work"):
            run_now(*self._offloaded.pop(0))
        try:
            bench.service.turn()
            self._carry_answers()
            if self.happens("crash between turns"):
                raise Crash
        except Crash:
            self._offloaded.clear()
            bench.restart()
            self._meddle_with_commits()
        self._check_store_and_memory()
        self._follow()

    def _offload(self, work):
        self._offloaded.append((work, future := Future()))
        return future

    def _meddle_with_commits(self):
        store = self.bench.store

        def commit(changes):
            if self.happens("crash before a commit"):
                raise Crash
            self.bench.refuse_writes(self.happens("refused commit"))
            try:
                Store.commit(store, changes)
            finally:
                self.bench.refuse_writes(False)

        store.commit = commit

    def _carry_answers(self):
        service = self.bench.service
        replies = [(envelope[0].decode(), frame) for envelope, frame in service.replies]
        for name, frame in replies:
            reply = msgpack.unpackb(frame, strict_map_key=False)
            self._witness(self._asked[name, reply.pop("id")], reply)
        if replies and self.happens("crash before the answers"):
            raise Crash
        for name, frame in replies:
            self.workers[name].back.frames.append(frame)
        self._updates.frames += [frame for _, frame in service.publications]
        service.replies.clear()
        service.publications.clear()

    def _witness(self, request, reply):
        key = request.get("client"), request.get("batch")
        if not reply["ok"]:
            code = reply["error"]["code"]
            assert code in ("storage", "busy", "out_of_order", "stale") or self._is_wrong(
                request
            ), reply
            assert code != "storage" or key not in self._answers, "a stored batch was disowned"
        elif key in self._answers:
            self.counts["resends recognised"] += 1
            assert reply == self._answers[key], "a resend got another answer"
        elif "batch" in request:
            self._answers[key] = reply
            self._witness_change(request, reply, self._seen[key])
            self._check_hypervolume(reply["hypervolume"])
            self.fronts[reply["sequence"]] = self.model.members

    def _is_wrong(self, request):
        """Other workers may have changed the archive since this one chose its request."""
        if request["op"] == "retract":
            return not all(map(self.model.can_retract, ids_in(request)))
        return request["op"] == "remove" and request["member"] not in self.model.members

    def _witness_change(self, request, reply, seen):
        model, op = self.model, request["op"]
        self.counts[op] += 1
        reference, capacity, maximize = (
            tuple(value) if isinstance(value := request.get(name), list) else value
            for name in ("reference", "capacity", "maximize")
        )
        if op == "push":
            self._witness_push(request, reply, seen)
        elif op == "resize":
            model.resize(capacity, seen)
        elif op == "remove":
            model.remove(request["member"], seen)
        elif op == "set_reference":
            model.set_reference(reference, seen)
        elif op == "retract":
            model.retract(ids_in(request), request["undo"], seen)
        elif op == "rebuild":
            model.rebuild(reference, capacity, maximize, seen)
        else:
            model.reset(seen)

    def _witness_push(self, request, reply, seen):
        assert reply["first_id"] == self.model.next_id, "a batch was lost or counted twice"
        points = np.frombuffer(request["points"]).reshape(-1, 3).astype(int).tolist()
        outcomes = [OUTCOMES[code] for code in reply["outcomes"]]
        pairs = zip(msgpack.unpackb(request["payloads"]), outcomes, strict=True)
        for point_id, ((name, serial), outcome) in enumerate(pairs, reply["first_id"]):
            assert serial > self._last_serial.get(name, -1), "a client's points changed order"
            self._last_serial[name] = serial
            self.decided[name, serial] = point_id, outcome
            self._payloads[point_id] = msgpack.packb([name, serial])
        self.model.push(points, outcomes, seen)

    def _check_hypervolume(self, hypervolume):
        rounding = 1e-9 if self.model.setting in ("follow", "auto") else 0
        assert hypervolume == pytest.approx(
            float(self.model.hypervolume), rel=rounding, abs=rounding
        )

    def _check_store_and_memory(self):
        model, status = self.model, self._status()
        archive = (store := Store(self.bench.database)).load()["default"]
        stored = archive.members
        assert [(member, tuple(np.frombuffer(point)), data) for member, point, data in stored] == [
            (member, point, self._payloads[member]) for member, point in model.members.items()
        ], "the disk differs from what was answered"
        self._check_log(store, archive.log_totals)
        reference = status.reference and tuple(status.reference)
        assert (status.received, reference, status.capacity, status.discrepancy) == (
            model.received,
            model.reference,
            model.capacity,
            None,
        ), "status differs from what was answered"
        assert status.log["dropped"] == len(model.points) - len(model.logged)
        self._check_hypervolume(status.hypervolume)

    def _check_log(self, store, totals):
        model, entries = self.model, {}
        if log := store.read_log("default", 0, 2**30, payloads=True):
            outcomes = map(OUTCOMES.__getitem__, log.outcomes)
            rows = zip(map(tuple, log.points.tolist()), outcomes, log.payloads, strict=True)
            entries = dict(zip(log.ids.tolist(), rows, strict=True))
        due = model.logged | {each for each in model.points if each >= self._checked_id}
        assert (entries.keys() - due, len(entries)) == (set(), totals.entries), "the log differs"
        for each, entry in entries.items():
            assert entry == (model.points[each], model.outcomes[each], self._payloads[each])
        model.logged, self._checked_id = set(entries), model.next_id
        assert totals.bytes <= self._log_bytes
        if self._log_bytes and (gone := due - model.logged):
            self.counts["thinnings"] += 1
            assert totals.bytes > self._log_bytes / 2, "the log was thinned with room to spare"
            assert max(gone) < model.next_id - SURELY_WHOLE, "the newest quarter was thinned"
            older = sorted(entries)[:-PERHAPS_WHOLE]
            # A rebuild can make a member of any entry, which may then count as a former one.
            once = set().union(*self.fronts.values())
            worths = (max(self._worth(each), 2 * (each in once)) for each in older)
            least_kept = min(worths, default=len(OUTCOMES))
            assert max(map(self._worth, gone)) <= least_kept, "the log was thinned out of order"

    def _worth(self, point_id):
        if point_id in self.model.members:
            return 3
        return {"accepted": 2, "crowded": 1}.get(self.model.outcomes[point_id], 0)

    def _status(self):
        return Status.from_wire(self.bench.service.catalog.find("default").durable.status)

    def _follow(self):
        mirror = self._mirror
        for frame in self._updates.deliver():
            if update := mirror.apply(msgpack.unpackb(frame, strict_map_key=False)):
                assert front_of(mirror.front()) == self.fronts[update.sequence]
        if mirror.is_stale:
            members = self.model.members
            points = np.array(list(members.values()), float).reshape(-1, 3)
            mirror.restart(self._status(), np.array(list(members), np.int64), points)
