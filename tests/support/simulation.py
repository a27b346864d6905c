"""Several clients and a subscriber against the daemon's logic and store, under one seed.

Frames are lost, repeated and reordered. The daemon crashes before and after commits, its disk
refuses writes, and its offloaded work ends late. The rules are checked after every step, against
an oracle that sees each answer the daemon ever made.
"""

import random
from collections import Counter
from concurrent.futures import Future

import msgpack
import numpy as np

from hvarchive import StorageError, UnreachableError
from hvarchive.client.results import Status
from hvarchive.client.session.mirror import Mirror
from hvarchive.client.session.operations import Session
from hvarchive.daemon.context import run_now
from hvarchive.protocol.limits import Limits
from hvarchive.protocol.operations import Role
from hvarchive.store.store import Store
from tests.support.oracle import OracleArchive
from tests.support.service import Bench

# Whole numbers keep every sum exact, and make ties common.
REFERENCE = [40, 40, 40]
OUTCOMES = ("accepted", "crowded", "dominated", "duplicate")


class Crash(BaseException):
    pass


class Wire:
    def __init__(self, world):
        self.world, self.frames = world, []

    def deliver(self):
        """Each frame is delivered, kept for later, both, or neither."""
        happens, waiting = self.world.happens, self.frames
        self.frames = [frame for frame in waiting if happens("delayed or repeated")]
        return [frame for frame in waiting if not happens("lost or delayed")]


class Worker:
    def __init__(self, world, name):
        self.world, self.name, self.random = world, name, world.random
        self.session = Session("tcp://daemon:1", "default", 3.0, name, name)
        self.out, self.back = Wire(world), Wire(world)
        self.sent = 0
        # By the serial number in its payload, each point that the caller was told is not stored.
        self.unsent = set()
        self.is_done = False
        self._life, self._is_met = self._live(), lambda: True

    def step(self):
        for frame in [*self.back.deliver(), None]:
            self.session.advance(self.world.bench.now, frame)
        if not self.is_done and self._is_met():
            self._is_met = next(self._life, None)
            self.is_done = self._is_met is None
        self.out.frames += self.session.tracker.outbox
        self.session.tracker.outbox.clear()

    def _live(self):
        while self.world.is_stormy:
            act = self.random.choice([self._push] * 4 + [self._submit] * 3 + [self._other])
            yield from self._noting_failure(act())
            yield lambda: True
        yield from self._noting_failure(self.session.flush())

    def _noting_failure(self, steps):
        try:
            yield from steps
        except (StorageError, UnreachableError) as error:
            self.world.counts[type(error).__name__] += 1
            if error.unsent is not None:
                self.unsent.update(serial for _, serial in error.unsent.payloads)

    def _new_point(self):
        x, y = self.random.randrange(12), self.random.randrange(12)
        self.sent += 1
        level = 45 - self.world.oracle.next_id // 25 + self.random.randrange(3)
        return [x, y, level - x - y], [self.name, self.sent - 1]

    def _push(self):
        drawn = [self._new_point() for _ in range(self.random.choice([1, 1, 4, 30]))]
        points, payloads = zip(*drawn, strict=True)
        result = yield from self.session.push(list(points), payloads)
        decided = [self.world.decided[tuple(payload)] for payload in payloads]
        assert list(zip(result.ids.tolist(), result.outcomes, strict=True)) == decided

    def _submit(self):
        for _ in range(self.random.randrange(1, 8)):
            yield from self.session.submit(*self._new_point(), 0.0, self.world.bench.now) or ()

    def _other(self):
        if (draw := self.random.random()) < 0.3:
            yield from self.session.resize(self.random.randrange(3, 9))
        elif draw < 0.5 and (members := list(self.world.oracle.members)):
            is_undo = bool(self.world.retracted) and self.random.random() < 0.3
            chosen = self.random.choice(sorted(self.world.retracted) if is_undo else members)
            yield from self.session.retract([chosen], None, is_undo)
        elif draw < 0.6:
            start = max(0, self.world.oracle.next_id - 20)
            log = yield from self.session.evaluations(start, 10, True)
            assert [self.world.decided[tuple(each)][0] for each in log.payloads] == log.ids.tolist()
        else:
            snapshot = yield from self.session.snapshot()
            assert front_of(snapshot) == self.world.fronts[snapshot.sequence]


def front_of(members):
    return dict(zip(members.ids.tolist(), map(tuple, members.points.tolist()), strict=True))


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
        settings = {"reference": REFERENCE, "capacity": 6, "engine": choice([None, "sweep"])}
        self.bench = Bench(
            {"default": settings},
            limits=Limits(batch_points=choice([2, 5]), backlog_bytes=choice([9000, 10**6])),
            slice_effort=choice([1, 10**7]),
            turn_seconds=choice([0, 0.02, 0.02]),
            offload=self._offload,
        )
        self._meddle_with_commits()
        self.oracle = OracleArchive(REFERENCE, 6)
        # (id, outcome) by payload; the first answer by client and batch; the front by sequence.
        self.decided, self._answers, self.fronts = {}, {}, {0: {}}
        self._payloads, self._last_serial, self._asked = {}, {}, {}
        self._points, self.retracted = [], set()
        self.workers = {name: Worker(self, name) for name in "abc"}
        self._mirror, self._updates = Mirror(True), Wire(self)

    def happens(self, fault):
        if self.is_stormy and self.random.random() < self._rates[fault]:
            self.counts[fault] += 1
            return True
        return False

    def run(self, steps):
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
        assert front_of(self._mirror.front()) == self.oracle.members
        if self._points:
            log = self.bench.store.read_log("default", 0, 2**30, payloads=True)
            assert (log.points.tolist(), log.payloads) == (self._points, [*self._payloads.values()])
            assert [OUTCOMES[code] for code in log.outcomes] == [
                o for _, o in self.decided.values()
            ]
        assert self.bench.service.backlog.waiting_ids((b"a",)) == []
        return self.counts + Counter(points=self.oracle.next_id)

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
            assert code in ("storage", "busy", "out_of_order", "stale"), reply
            assert code != "storage" or key not in self._answers, "a stored batch was disowned"
        elif key in self._answers:
            self.counts["resends recognised"] += 1
            assert reply == self._answers[key], "a resend got another answer"
        elif "batch" in request:
            self._answers[key] = reply
            if request["op"] == "resize":
                self.oracle.resize(request["capacity"])
            elif request["op"] == "retract":
                self._witness_retraction(request)
            else:
                self._witness_push(request, reply)
            assert reply["hypervolume"] == self.oracle.hypervolume
            self.fronts[reply["sequence"]] = dict(self.oracle.members)

    def _witness_retraction(self, request):
        chosen = set(np.frombuffer(request["ids"], np.int64).tolist())
        self.retracted = self.retracted - chosen if request["undo"] else self.retracted | chosen
        self.counts["retractions"] += 1
        self.oracle = OracleArchive(REFERENCE, self.oracle.capacity)
        for point_id, point in enumerate(self._points):
            if point_id not in self.retracted:
                self.oracle.add(point)
            self.oracle.next_id = point_id + 1

    def _witness_push(self, request, reply):
        assert reply["first_id"] == self.oracle.next_id, "a batch was lost or counted twice"
        points = np.frombuffer(request["points"]).reshape(-1, 3).astype(int).tolist()
        payloads = msgpack.unpackb(request["payloads"])
        for point, (name, serial), code in zip(points, payloads, reply["outcomes"], strict=True):
            assert serial > self._last_serial.get(name, -1), "a client's points changed order"
            self._last_serial[name], point_id = serial, self.oracle.next_id
            assert OUTCOMES[code] == self.oracle.add(point)
            self.decided[name, serial] = point_id, OUTCOMES[code]
            self._payloads[point_id] = msgpack.packb([name, serial])
            self._points.append(point)

    def _check_store_and_memory(self):
        archive = Store(self.bench.database).load()["default"]
        stored = archive.members
        (logged,) = self.bench.database.execute("SELECT total(size) FROM log").fetchone()
        assert logged == archive.log_totals.entries == self.oracle.next_id, "the log differs"
        assert [(member, tuple(np.frombuffer(point)), data) for member, point, data in stored] == [
            (member, point, self._payloads[member]) for member, point in self.oracle.members.items()
        ], "the disk differs from what was answered"
        status = self._status()
        assert (status.received, status.hypervolume, status.capacity, status.discrepancy) == (
            self.oracle.next_id - len(self.retracted),
            self.oracle.hypervolume,
            self.oracle.capacity,
            None,
        ), "status differs from what was answered"

    def _status(self):
        return Status.from_wire(self.bench.service.catalog.find("default").durable.status)

    def _follow(self):
        mirror = self._mirror
        for frame in self._updates.deliver():
            if update := mirror.apply(msgpack.unpackb(frame, strict_map_key=False)):
                assert front_of(mirror.front()) == self.fronts[update.sequence]
        if mirror.is_stale:
            members = self.oracle.members
            points = np.array(list(members.values()), float).reshape(-1, 3)
            mirror.restart(self._status(), np.array(list(members), np.int64), points)
