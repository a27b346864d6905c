"""Ctrl-C leaves an archive as if fewer candidates had been offered."""

import itertools
import signal
import sys

import pytest

from hvarchive import Archive
from hvarchive.archive.interrupts import HeldInterrupt
from tests.support import fronts

POINTS = fronts.advancing(12, 3, 4).tolist()


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def was_interrupted(action, archive, moment):
    """Press Ctrl-C at the start or the end of the action's nth call."""
    events = itertools.count()

    def press(frame, event, argument):
        if event in ("call", "return", "c_return") and next(events) == moment:
            signal.raise_signal(signal.SIGINT)

    try:
        sys.setprofile(press)
        action(archive)
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


def add_singly(archive):
    for row in range(8, 12):
        archive.add(POINTS[row], row)


def add_together(archive):
    archive.add_many(POINTS[8:], range(8, 12))


def filled(engine, count):
    archive = Archive([1.1] * 3, 4, engine=engine)
    archive.add_many(POINTS[:count], range(count))
    assert len(archive.ids) == 4
    return archive


@pytest.mark.parametrize("action", [add_singly, add_together])
@pytest.mark.parametrize(("engine", "stride"), [("local", 1), ("sweep", 1999), ("sampled", 499)])
def test_an_interrupt_at_any_moment(engine, stride, action):
    for moment in itertools.count(0, stride):
        archive = filled(engine, 8)
        if not was_interrupted(action, archive, moment):
            break
        expected = filled(engine, archive.status().received)
        assert archive.ids.tolist() == archive.payloads == expected.ids.tolist()
        assert archive.status() == expected.status()
        assert archive.add([0, 0, 0]) == expected.add([0, 0, 0])
    assert moment > stride


def test_a_second_interrupt_does_not_wait():
    reached = []

    def press_thrice():
        for press in range(3):
            signal.raise_signal(signal.SIGINT)
            reached.append(press)

    with pytest.raises(KeyboardInterrupt), HeldInterrupt():
        press_thrice()
    assert reached == [0]
