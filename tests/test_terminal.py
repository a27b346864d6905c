import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.daemon import clean_environment

START = """
import os, sys, threading
from hvarchive import terminal
terminal._LOG_SECONDS = 0
line = terminal.ProgressLine()
"""
TEXT = "[red]a:smile:\x1b[2J"
SHOWN = r"[red]a:smile:\x1b[2J"
FOLLOW = f"""
def texts():
    yield from ("", {TEXT!r})
    reported.set()

reported = threading.Event()
with line.following(texts()):
    reported.wait()
"""


def start(code, stderr, kind="xterm"):
    environment = clean_environment(TERM=kind, COLUMNS="40")
    command = [sys.executable, "-c", START + code]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stderr=stderr, env=environment)


def on_terminal(code, kind="xterm"):
    screen, its_end = pty.openpty()
    output = b""
    with start(code, its_end, kind), os.fdopen(screen, "rb", 0) as file, suppress(OSError):
        os.close(its_end)
        while chunk := file.read(4096):
            output += chunk
    return output.decode()


def test_a_terminal_shows_the_text_as_it_is_and_erases_it():
    output = on_terminal(FOLLOW)
    assert SHOWN in output
    assert output.endswith("\x1b[2K")


def test_a_log_and_a_dumb_terminal_get_plain_lines_without_rich():
    code = FOLLOW + "assert 'rich' not in sys.modules"
    assert start(code, subprocess.PIPE).communicate()[1].decode() == SHOWN + "\n"
    assert on_terminal(code, "dumb") == SHOWN + "\r\n"


def test_the_line_is_cut_to_the_screen_and_a_remark_goes_above_it_whole():
    remark = "[bold] words" * 9
    output = on_terminal(f"line.report('x' * 99); print({remark!r}, file=sys.stderr); line.clear()")
    assert f"\x1b[2K{remark}\r\n" in output
    assert set(re.findall("x+", output)) == {"x" * 40}


def test_a_killed_process_leaves_the_cursor_visible():
    output = on_terminal(f"line.report('at work'); os.kill(os.getpid(), {signal.SIGKILL:d})")
    assert "at work" in output
    assert output.rfind("\x1b[?25h") >= output.rfind("\x1b[?25l")


@pytest.mark.parametrize("ends", [pty.openpty, os.pipe])
def test_the_work_goes_on_when_nobody_reads(ends):
    reader, writer = ends()
    code = "line.report('a'); sys.stdin.read(); line.report('b'); line.clear(); line.report('c')"
    with start(code + "; os._exit(7)", writer) as process:
        os.close(writer)
        os.read(reader, 1)
        os.close(reader)
    assert process.returncode == 7
