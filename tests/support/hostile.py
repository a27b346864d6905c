"""What must hold whatever frames a peer sends. The fuzzer and its findings' tests share it."""

import msgpack

from hvarchive.protocol.limits import Limits
from tests.support.service import Bench

_LIMITS = Limits(capacity=1000, archives=3)
_ARCHIVES = {
    "default": {"reference": [10, 10], "capacity": 3, "names": ["a", "b"]},
    "auto": {"warmup": 2},
}


def check_frames(frames):
    """Each frame gets one reply, and no internal error. A refusal changes nothing. What the
    requests leave behind can be read, and is the same after a restart."""
    bench, replies = Bench(_ARCHIVES, limits=_LIMITS), []
    bench.ok("push", points=[[1, 5], [5, 1]], payloads=[None, {"x": 1}])
    for frame in frames:
        commits = bench.store.commits
        answer = bench.exchange(frame)[0]
        # Payloads may have keys that a dictionary cannot hold.
        reply = dict(msgpack.unpackb(answer, strict_map_key=False, object_pairs_hook=list))
        if not reply["ok"]:
            assert dict(reply["error"])["code"] != "internal", reply
            assert bench.store.commits == commits
        replies.append(reply)
    before = _contents(bench)
    bench.restart()
    # A daemon that starts with no archive makes the default one.
    assert _contents(bench) == before or before == repr([])
    return replies


def _contents(bench):
    names = sorted(bench.store.load())
    return repr([bench.ok("snapshot", archive=name, packed=True) for name in names])
