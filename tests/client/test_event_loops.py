"""`AsyncClient` on event loops with and without `add_reader`, which Windows' default one lacks."""

import asyncio
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hvarchive import AsyncClient
from hvarchive.client import async_client
from hvarchive.errors import UnreachableError
from tests.support.daemon import Daemon


class LoopWithoutReaders(asyncio.SelectorEventLoop):
    add_reader = asyncio.AbstractEventLoop.add_reader
    remove_reader = asyncio.AbstractEventLoop.remove_reader


@pytest.fixture(params=[asyncio.SelectorEventLoop, LoopWithoutReaders])
def run(request, monkeypatch):
    monkeypatch.setitem(sys.modules, "tornado", None)

    def run(coroutine):
        with asyncio.Runner(loop_factory=request.param) as runner:
            return runner.run(coroutine)

    return run


@pytest.fixture
def archive(daemon, request):
    with daemon.client(f"loops{abs(hash(request.node.name))}") as client:
        client.create([1000, 1000])
        yield client


def test_every_reply_wakes_its_caller_without_waiting_for_a_tick(run, archive, monkeypatch):
    monkeypatch.setattr(async_client, "TICK_SECONDS", 3600)

    async def work(client, first):
        return [(await client.push([[x, 400 - x]])).ids[0] for x in range(first, first + 50)]

    async def study():
        async with AsyncClient(archive.endpoint, archive.archive) as client, asyncio.timeout(120):
            return await asyncio.gather(*(work(client, first) for first in range(0, 400, 50)))

    assert sorted(id_ for ids in run(study()) for id_ in ids) == list(range(400))
    assert archive.status().size == 400


def test_a_busy_executor_holds_up_no_call(run, archive):
    async def study():
        loop, release = asyncio.get_running_loop(), threading.Event()
        loop.set_default_executor(ThreadPoolExecutor(1))
        simulation = loop.run_in_executor(None, release.wait, 120)
        async with AsyncClient(archive.endpoint, archive.archive) as client:
            await client.push([[998, 997]])
        release.set()
        return await simulation

    assert run(study())
    assert archive.status().hypervolume == 6


def test_the_buffer_of_an_unclosed_client_is_sent_as_the_loop_ends(run, archive):
    run(AsyncClient(archive.endpoint, archive.archive).submit([998, 997]))
    assert archive.status().hypervolume == 6


def test_a_lost_daemon_is_reported_and_found_again(run, tmp_path):
    async def study(daemon):
        async with AsyncClient(daemon.endpoint, timeout=60) as client:
            await client.push([[2, 5]])
            daemon.kill()
            with pytest.raises(UnreachableError):
                await AsyncClient(daemon.endpoint, timeout=0.2).status()
            pushed = asyncio.create_task(client.push([[8, 1]]))
            await asyncio.to_thread(daemon.start)
            await pushed
            return await client.status()

    with Daemon(tmp_path, "-r", "10 10") as daemon:
        assert run(study(daemon)).hypervolume == 48
