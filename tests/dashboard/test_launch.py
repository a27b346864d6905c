import logging
import socket
import subprocess
import sys

import psutil
import pytest

from hvarchive.dashboard import launch
from hvarchive.dashboard.launch import check_dashboard, running_dashboard
from hvarchive.errors import InputError, MissingExtraError
from tests.support.browser import dashboard_url
from tests.support.daemon import Daemon, free_endpoint, wait_until
from tests.support.dashboard import get_json


def test_beyond_loopback_needs_a_token():
    check_dashboard("0.0.0.0:8755", "secret", True)
    for http, token in (("0.0.0.0:8755", None), ("*:0", ""), ("[::]:1", None)):
        with pytest.raises(InputError, match="needs a token"):
            check_dashboard(http, token, False)
    with pytest.raises(InputError, match="HOST:PORT"):
        check_dashboard("8755", None, False)


@pytest.mark.parametrize("is_port_taken", [True, False])
def test_an_obstacle_is_an_error_only_if_the_dashboard_was_asked_for(
    is_port_taken, caplog, monkeypatch
):
    caplog.set_level(logging.INFO)
    if not is_port_taken:
        monkeypatch.setattr(launch, "_LIBRARIES", ("a_library_that_is_absent",))
    error, hint = (InputError, "--http") if is_port_taken else (MissingExtraError, "pip install")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = (f"127.0.0.1:{taken.getsockname()[1]}", free_endpoint(), None)
        with running_dashboard(*arguments, False) as url:
            assert url is None
        assert hint in caplog.text
        with pytest.raises(error, match=hint), running_dashboard(*arguments, True):
            pass


def test_launching_loads_no_web_library():
    code = "import sys, hvarchive.dashboard.launch as l; l.check_dashboard('localhost:0', '', True)"
    output = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"])
    assert not {b"plotly", b"starlette", b"uvicorn", b"prometheus_client"} & set(output.split())


def test_it_ends_with_a_killed_daemon_and_keeps_its_token_off_the_command_line(tmp_path):
    token = {"HVARCHIVE_HTTP_TOKEN": "sesame"}
    with Daemon(tmp_path, "--http", "127.0.0.1:0", env=token) as daemon:
        get_json(f"{dashboard_url(daemon.log)}/api/archives", Authorization="Bearer sesame")
        (child,) = psutil.Process(daemon.process.pid).children()
        assert "sesame" not in " ".join(child.cmdline()) + daemon.log
        daemon.kill()

        def has_ended():
            try:
                return child.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_until(has_ended)
