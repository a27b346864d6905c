"""Fuzz the request decoder, and the handling behind it. It needs atheris: pip install atheris

    python scripts/fuzz_requests.py -max_total_time=60

An input is a few frames with a separator between them; tests/support/hostile.py has the rules.
Other arguments go to libFuzzer, which saves a failing input as crash-* in the current folder.
Keep each finding in tests/daemon/test_hostile_frames.py.
"""

import logging
import math
import random
import sys
import tempfile
from pathlib import Path

import atheris
import msgpack

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

with atheris.instrument_imports(include=["hvarchive"]):
    from hvarchive.errors import HvarchiveError
    from hvarchive.protocol.codec import failure
    from hvarchive.protocol.limits import Limits
    from hvarchive.protocol.operations import OPERATIONS, check_request, decode_request
    from tests.support.hostile import check_frames
    from tests.support.recording import REQUESTS

SEPARATOR = b"\xc1\xc1"
MOST_FRAMES = 4
LIMITS = Limits()
VALUES = [
    *(None, True, 0, 1, -1, 2, 31, 32, 2**31, 2**63 - 1, 2**63, 2**64 - 1, -(2**63)),
    *(0.5, 1e308, -1e308, 5e-324, math.nan, math.inf, "", "a", "auto", "unbounded", "1", "\0"),
    *(b"", bytes(8), bytes(16), b"\x91\x01", [], {}, [[]], [1, 1], [[1, 1]], [[1]], ["a", "b"]),
    *({"a": 1, "b": 1}, {b"a": 1}, msgpack.ExtType(1, b""), msgpack.Timestamp(2**62)),
    *("local", "sweep", "sampled", *OPERATIONS),
]
SETTINGS = "reference capacity maximize names ideal keep_extremes engine warmup target window"
KEYS = sorted({key for op in OPERATIONS.values() for key in op.fields} | set(SETTINGS.split()))


def mutated(value, rng):
    if isinstance(value, dict) and value and rng.random() < 0.95:
        key = rng.choice(KEYS if rng.random() < 0.2 else list(value))
        return value | {key: mutated(value.get(key), rng)}
    if isinstance(value, list) and value and rng.random() < 0.8:
        row = rng.randrange(len(value))
        return [*value[:row], mutated(value[row], rng), *value[row + rng.randrange(2) :]]
    return rng.choice(VALUES)


def mutate(data, max_size, seed):
    """Change bytes to try the decoder, or whole values to get past it."""
    rng, frames = random.Random(seed), data.split(SEPARATOR)
    row, choice = rng.randrange(len(frames)), rng.random()
    if choice < 0.15:
        frames.insert(row + rng.randrange(2), msgpack.packb(rng.choice(REQUESTS)))
    elif choice < 0.7:
        try:
            frames[row] = msgpack.packb(mutated(msgpack.unpackb(frames[row]), rng))
        except ValueError:
            frames[row] = msgpack.packb(rng.choice(REQUESTS))
    else:
        return atheris.Mutate(data, max_size)
    return SEPARATOR.join(frames[-MOST_FRAMES:])[:max_size]


def is_request(frame):
    message = {}
    try:
        message = decode_request(frame, LIMITS)
        check_request(message, frame)
    except HvarchiveError as error:
        failure(message.get("id"), error)
        return False
    return True


def check(data):
    """Handling takes far longer than decoding, so only well-formed inputs go on to it."""
    frames = data.split(SEPARATOR)[:MOST_FRAMES]
    if all(map(is_request, frames)):
        check_frames(frames)


def main():
    logging.getLogger().setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as corpus:
        for number, request in enumerate(REQUESTS):
            Path(corpus, str(number)).write_bytes(msgpack.packb(request))
        atheris.Setup(
            [*sys.argv, "-max_len=800", "-len_control=0", "-timeout=20", corpus],
            check,
            custom_mutator=mutate,
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
