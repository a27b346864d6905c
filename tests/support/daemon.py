"""A real daemon process on free loopback ports.

with Daemon(tmp_path, "--reference", "1.1 1.1 1.1") as daemon:
    daemon.client().push(points)
    daemon.restart(kill=True)       # same folder, same ports
    daemon.run("status", "--json")  # the command, connected to it
"""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import zmq

from hvarchive import Client, Subscriber

COMMAND = (sys.executable, "-m", "hvarchive")
START_SECONDS = 60


class DaemonFailed(Exception):
    def __init__(self, exit_code, log):
        super().__init__(f"the daemon ended with {exit_code}:\n{log}")
        self.exit_code, self.log = exit_code, log


def free_port():
    """Below the ephemeral range, so no outgoing connection takes it while a daemon restarts."""
    for port in random.SystemRandom().sample(range(10_000, 32_000), 200):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise RuntimeError("no free port")


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def clean_environment(**variables):
    return {k: v for k, v in os.environ.items() if not k.startswith("HVARCHIVE_")} | variables


def run_command(*arguments, stdin="", env=None, cwd=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=120,
        env=clean_environment(**(env or {})),
        cwd=cwd,
    )


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


class Daemon:
    """`flags` go to `hvarchive serve`, with --no-http unless they name --http.

    `popen` goes to subprocess.Popen, for such things as preexec_fn.
    """

    def __init__(self, folder, *flags, env=None, **popen):
        self.folder = Path(folder)
        self.data_dir = self.folder / "data"
        self.flags = flags
        self.endpoint, self.publish_endpoint = free_endpoint(), free_endpoint()
        self.process = None
        self._env, self._popen = env or {}, popen
        self._log_path = self.folder / f"daemon-{self.endpoint.rpartition(':')[2]}.log"

    @property
    def log(self):
        """Standard output and error of the latest start."""
        return self._log_path.read_text()

    def launch(self, *flags):
        """Start, with other flags if any are given."""
        flags = [str(flag) for flag in flags or self.flags]
        flags += [] if "--http" in flags else ["--no-http"]
        place = ["--data-dir", self.data_dir, "--bind", self.endpoint]
        self.folder.mkdir(parents=True, exist_ok=True)
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "serve", *place, "--publish", self.publish_endpoint, *flags],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=clean_environment(**self._env),
                **self._popen,
            )

    def start(self, *flags):
        """Launch, and wait until it is ready."""
        self.launch(*flags)
        try:
            wait_until(self._has_settled, START_SECONDS)
        except BaseException:
            self.kill()
            raise
        if self.process.returncode is not None:
            raise DaemonFailed(self.process.returncode, self.log)
        return self

    def stop(self, signal_number=signal.SIGTERM):
        """Return the exit code."""
        self.process.send_signal(signal_number)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def restart(self, *flags, kill=False):
        self.stop(signal.SIGKILL if kill else signal.SIGTERM)
        return self.start(*flags)

    def client(self, archive="default", **options):
        return Client(self.endpoint, archive, **options)

    def subscriber(self, archive="default", **options):
        return Subscriber(self.endpoint, archive, **options)

    def ask(self, frame):
        """Return the reply to a frame, as a worker in another language would get it."""
        with zmq.Context() as context, context.socket(zmq.REQ) as request:
            request.linger, request.rcvtimeo = 0, 30_000
            request.connect(self.endpoint)
            request.send(frame)
            return request.recv()

    def run(self, *arguments, **options):
        return run_command(*arguments, env={"HVARCHIVE_CONNECT": self.endpoint}, **options)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def _has_settled(self):
        return self.process.poll() is not None or "ready" in self.log.splitlines()
