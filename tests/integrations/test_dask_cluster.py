import os
import socket
import sys

import psutil
import pytest

from hvarchive import HvarchiveError, InputError
from hvarchive.errors import MissingExtraError
from hvarchive.integrations.dask_cluster import dask_client


def listeners(processes):
    sockets = [found for process in processes for found in process.net_connections()]
    return {found.laddr for found in sockets if found.status == psutil.CONN_LISTEN}


def test_a_local_cluster_is_processes_on_loopback_that_end_with_it(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = listeners([psutil.Process()])
    with dask_client("local:1") as client:
        worker = client.submit(lambda: psutil.Process().pid).result()
        assert client.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
        assert "OMP_NUM_THREADS" not in os.environ
        opened = listeners([psutil.Process(), psutil.Process(worker)]) - before
    assert {address.ip for address in opened} == {"127.0.0.1"}
    assert not psutil.pid_exists(worker)


@pytest.mark.parametrize(
    "scheduler", ["", "threads", "local:0", "inproc://x/1/1", "tcp://127.0.0.1"]
)
def test_a_wrong_argument_lists_the_choices(scheduler):
    with pytest.raises(InputError, match="local:WORKERS"), dask_client(scheduler):
        pass


def test_a_scheduler_that_is_not_there_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(HvarchiveError, match=address), dask_client(address, 0.2):
            pass


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"\[dask\]"), dask_client("local"):
        pass
