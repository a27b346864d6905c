import json
import logging

import pytest

from hvarchive.daemon.diagnostics import FORMATTERS
from tests.support.daemon import Daemon

FORGERY = "x\n2030-01-01T00:00:00 INFO stopped\r\x1b[2J\x9b\u2028"


@pytest.mark.parametrize("log_format", FORMATTERS)
def test_no_text_can_start_a_record_or_steer_a_terminal(log_format):
    failure = (ValueError, ValueError(FORGERY), None)
    record = logging.LogRecord("", logging.ERROR, "", 0, "got %s", (FORGERY,), failure)
    first, *others = FORMATTERS[log_format]().format(record).splitlines()
    assert all(line.isprintable() for line in (first, *others))
    assert all(line.startswith("    ") for line in others)
    assert "got x" in first


def test_the_json_log_has_an_object_a_line(tmp_path):
    with Daemon(tmp_path, env={"HVARCHIVE_LOG_FORMAT": "json"}) as daemon:
        pass
    entries = [json.loads(line) for line in daemon.log.splitlines() if line.startswith("{")]
    assert [entries[0]["message"], entries[-1]["message"]] == ["created archive default", "stopped"]
    assert entries[0].keys() == {"time", "level", "message"}
