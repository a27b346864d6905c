"""The simulation's clients, which push and edit at random, and the wires that lose their frames."""

from hvarchive import InputError, StorageError, UnreachableError
from hvarchive.client.session.operations import Session

# The largest is seldom reached, so that a derived reference stays predictable.
CAPACITIES = (3, 4, 6, 8, 60, 60)
STRAY_SHARE = 0.02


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
            act = self.random.choice(
                [self._push] * 4
                + [self._submit] * 3
                + [self._edit] * 6
                + [self._regret] * 2
                + [self._read]
            )
            yield from self._noting_failure(act())
            yield lambda: True
        yield from self._noting_failure(self.session.flush())

    def _noting_failure(self, steps):
        try:
            yield from steps
        except InputError:
            self.world.counts["InputError"] += 1
        except (StorageError, UnreachableError) as error:
            self.world.counts[type(error).__name__] += 1
            if error.unsent is not None:
                self.unsent.update(serial for _, serial in error.unsent.payloads)

    def _new_point(self):
        x, y = self.random.randrange(12), self.random.randrange(12)
        self.sent += 1
        level = 45 - self.world.model.next_id // 25 + self.random.randrange(3)
        if self.random.random() < STRAY_SHARE:
            self.world.counts["strays"] += 1
            x, level = -self.random.randrange(1, 4), level + self.random.randrange(100, 900)
        return [x, y, level - x - y], [self.name, self.sent - 1]

    def _push(self):
        drawn = [self._new_point() for _ in range(self.random.choice([1, 1, 4, 30]))]
        points, payloads = zip(*drawn, strict=True)
        result = yield from self.session.push(list(points), payloads)
        decided = [self.world.decided[tuple(payload)] for payload in payloads]
        assert list(zip(result.ids.tolist(), result.outcomes, strict=True)) == decided

    def _regret(self):
        point, payload = self._new_point()
        result = yield from self.session.push([point], [payload])
        yield from self.session.retract(result.ids.tolist(), None, False)

    def _submit(self):
        for _ in range(self.random.randrange(1, 8)):
            yield from self.session.submit(*self._new_point(), 0.0, self.world.bench.now) or ()

    def _edit(self):
        session, model, choice = self.session, self.world.model, self.random.choice
        kind = choice(["resize", "turn", "reset"] + ["remove", "refer", "rebuild", "retract"] * 3)
        if kind == "resize":
            yield from session.resize(choice(CAPACITIES))
        elif kind == "remove" and model.members:
            yield from session.remove(choice(list(model.members)))
        elif kind == "retract" and model.points:
            is_undo = bool(model.retracted) and self.random.random() < 0.3
            among = model.retracted if is_undo else choice([model.members, model.points])
            yield from session.retract([choice(sorted(among or model.points))], None, is_undo)
        elif kind == "refer":
            yield from session.set_reference(self._new_reference(model.maximize))
        elif kind == "rebuild":
            yield from session.rebuild(None, choice([..., ..., choice(CAPACITIES)]), None)
        elif kind == "turn":
            maximize = [choice([False, False, True]) for _ in range(3)]
            yield from session.rebuild(self._new_reference(maximize), ..., maximize)
        elif kind == "reset":
            yield from session.reset()

    def _new_reference(self, maximize):
        choice = self.random.choice
        point = [choice([-5, 2] if is_up else [30, 40]) for is_up in maximize]
        return choice([point, "follow", "follow", "auto"])

    def _read(self):
        if self.random.random() < 0.3:
            start = max(0, self.world.model.next_id - 20)
            log = yield from self.session.evaluations(start, 10, True)
            assert [self.world.decided[tuple(each)][0] for each in log.payloads] == log.ids.tolist()
        else:
            snapshot = yield from self.session.snapshot()
            assert front_of(snapshot) == self.world.fronts[snapshot.sequence]


def front_of(members):
    return dict(zip(members.ids.tolist(), map(tuple, members.points.tolist()), strict=True))
