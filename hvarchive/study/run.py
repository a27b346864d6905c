"""One run of a study, from starting its processes to ending them in the right order."""

import copy
import math
import os
import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hvarchive.access.connection import Connection
from hvarchive.access.keyring import Keyring
from hvarchive.client.client import Client
from hvarchive.client.results import Snapshot
from hvarchive.daemon.child import running_daemon
from hvarchive.daemon.config import DEFAULT_HTTP
from hvarchive.dashboard.launch import check_dashboard, listen, running_dashboard
from hvarchive.errors import InputError, MissingExtraError
from hvarchive.geometry.threads import usable_cores
from hvarchive.integrations.dask_cluster import dask_client
from hvarchive.optimizer.optimizer import Optimizer
from hvarchive.protocol.endpoints import local_endpoint
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, Role
from hvarchive.study import folders, ledger
from hvarchive.study.convergence import Convergence
from hvarchive.study.definition import Study
from hvarchive.study.display import Display, Failure
from hvarchive.study.evaluation.pools import DaskPool, LocalPool, Pool
from hvarchive.study.joining import join, resumed
from hvarchive.study.loop import Ending, StudyLoop
from hvarchive.study.reading.evaluate_table import check_program
from hvarchive.study.watch import Watch

ANY_PORT = "tcp://127.0.0.1:*"

_FIRST_CONTACT_SECONDS = 10.0
# Results are costly, so they wait this long for a daemon that is being restarted.
_JOINED_PATIENCE_SECONDS, _OWN_PATIENCE_SECONDS = 3600.0, 60.0
# After a signal, a daemon that does not answer is given up on after this long.
_SIGNAL_PATIENCE_SECONDS = 20
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# The run that has the daemon always goes by this name, so it takes over a killed one's hold.
_OWNER = "owner"


@dataclass(frozen=True)
class Options:
    """The command's flags, which its help describes."""

    data_dir: Path
    evaluations: int | None
    seconds: float | None
    window: int | None
    min_gain: float
    workers: int | None
    seed: int | None
    scheduler: str | None
    is_same_simulation: bool
    connect: str | None
    archive: str
    # For a daemon of the run's own: the keys of its configuration's table [daemon].
    daemon: dict[str, Any]
    http: str | None
    has_dashboard: bool


@dataclass(frozen=True)
class StudyResult:
    ending: Ending
    front: Snapshot
    names: list[str]
    # Where this run keeps its files.
    folder: Path
    # If every evaluation of this run failed and the study cannot go on so, the last of them.
    failure: Failure | None
    signal_number: int


def run_study(
    study: Study, options: Options, display: Display, announce: Callable[[dict[str, Any]], None]
) -> StudyResult:
    """`announce` gets what the user should know about the run, just before it starts."""
    deadline = time.monotonic() + (math.inf if options.seconds is None else options.seconds)
    is_owner, facts = options.connect is None, dict[str, Any]()
    if options.scheduler is None and options.evaluations != 0:
        check_program(study.evaluator)
    token = os.environ.get("HVARCHIVE_HTTP_TOKEN")
    if options.http is not None:
        check_dashboard(options.http, token, required=True)
    with ExitStack() as stack:
        interruption = stack.enter_context(_Interruption())
        target = options.connect or stack.enter_context(_own_daemon(options, facts))
        if not is_owner:
            with Client(target, options.archive, _FIRST_CONTACT_SECONDS) as probe:
                probe.info()
                facts["daemon"] = probe.endpoint
        patience = _OWN_PATIENCE_SECONDS if is_owner else _JOINED_PATIENCE_SECONDS
        client = stack.enter_context(Client(target, options.archive, patience))
        name = _OWNER if is_owner else folders.run_name()
        book = Client(target, options.archive + ledger.SUFFIX, patience, worker=name)
        shared = stack.enter_context(_entered(client, stack.enter_context(book), display))
        if not options.is_same_simulation:
            study = resumed(study, shared, display.remark)
        names = join(
            study,
            client,
            shared,
            is_same_simulation=options.is_same_simulation,
            elsewhere="--data-dir" if is_owner else "--archive",
            notify=display.remark,
        )
        status = shared.status()
        if options.has_dashboard:
            facts["dashboard"] = stack.enter_context(
                _dashboard(options.http, target, options.archive, token)
            )
        # Ids are a daemon's own, so the folders of two daemons' evaluations must not mix.
        folder = options.data_dir / ("" if is_owner else f"joined-{status.uid[:8]}")
        with (
            folders.Folders(folder, copy.copy(client), study.keep_folders, is_owner) as kept,
            _pool(study, options) as pool,
        ):
            loop = StudyLoop(
                study,
                names,
                Optimizer(client, study.variables, _seed(options.seed, shared)),
                pool,
                shared,
                Convergence(client, options.window, options.min_gain),
                kept,
                display,
                Watch(study, display.remark),
                math.inf if options.evaluations is None else options.evaluations,
                deadline,
                interruption.event,
            )
            stored = f"{status.received} evaluations" if status.received else None
            announce({"data": folder, **facts, "workers": pool.workers, "resumes from": stored})
            waiting = f"waiting for the daemon at {client.endpoint}. Evaluations under way go on."
            with interruption.deferred(), display.explaining_silence(waiting):
                ending = loop.run()
        shared.release(0)
        if is_owner and ending is not Ending.INTERRUPTED:
            with interruption.deferred():
                _serve_the_others(shared, display, deadline, interruption.event)
        front = client.snapshot()
    has_only_failures = front.status.counts["invalid"] == front.status.received
    is_failing = ending is Ending.FAILING or (has_only_failures and not interruption.number)
    failure = loop.last_failure if is_failing else None
    return StudyResult(ending, front, names, folder, failure, interruption.number)


class _Interruption:
    """Ctrl-C, SIGTERM and a closed terminal all unwind a run, and end the process.

    While `deferred`, the first of them only sets `event`, so that no result is half stored.
    """

    def __init__(self) -> None:
        self.event, self.number = threading.Event(), 0
        self._is_deferred = False

    def __enter__(self) -> "_Interruption":
        # What `nohup` or a shell's `&` has set to be ignored stays so.
        numbers = [each for each in _STOP_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
        self._before = {each: signal.signal(each, self._note) for each in numbers}
        self._before[signal.SIGALRM] = signal.signal(signal.SIGALRM, signal.default_int_handler)
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        if self.event.is_set():
            signal.alarm(0)
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if kind is KeyboardInterrupt:
            raise SystemExit(128 + self.number)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def _note(self, number: int, frame: object) -> None:
        is_first, self.number = not self.number, self.number or number
        if is_first and self._is_deferred:
            self.event.set()
            signal.alarm(_SIGNAL_PATIENCE_SECONDS)
        # A job's script and its scheduler may both send SIGTERM, but a second Ctrl-C is meant.
        elif is_first or number == signal.SIGINT:
            raise KeyboardInterrupt


@contextmanager
def _own_daemon(options: Options, facts: dict[str, Any]) -> Iterator[str]:
    table = {"bind": ANY_PORT, **options.daemon, "data_dir": str(options.data_dir), "http": False}
    admissions, credentials = [], None
    if "keys" in table:
        admission, credentials = Keyring(Path(table["keys"])).invite("optimize", Role.ADMIN)
        admissions.append(admission)
    with (
        folders.locked(options.data_dir) as lock,
        running_daemon({"daemon": table}, admissions) as endpoint,
    ):
        facts["daemon"] = endpoint
        print("FILE" if credentials else local_endpoint(endpoint), file=lock)
        yield Connection(local_endpoint(endpoint), credentials).to_target()


@contextmanager
def _entered(client: Client, book: Client, display: Display) -> Iterator[ledger.Ledger]:
    shared = ledger.Ledger(client, book)
    if not shared.is_shared:
        display.remark(
            f"this key may not create the archive {book.archive}, so the study file is not "
            "checked against other runs, and the budget may be exceeded by their workers. "
            "To avoid that, first run this line once with an admin key and --evaluations 0."
        )
    try:
        yield shared
    except InputError:
        shared.leave()
        raise
    # After any other error the daemon may be unreachable, and the hold lapses by itself.
    shared.leave()


@contextmanager
def _dashboard(http: str | None, target: str, archive: str, token: str | None) -> Iterator[str]:
    address = http or DEFAULT_HTTP
    if http is None:
        try:
            listen(address).close()
        except InputError:
            address = f"{address.rpartition(':')[0]}:0"
    with running_dashboard(address, target, token, required=http is not None) as url:
        page = "" if archive == DEFAULT_ARCHIVE else f"/?archive={quote(archive)}"
        yield url + page if url else f"none, since {MissingExtraError('dashboard')}"


@contextmanager
def _pool(study: Study, options: Options) -> Iterator[Pool]:
    if options.scheduler is None:
        with closing(LocalPool(study.evaluator, options.workers or usable_cores())) as pool:
            yield pool
        return
    with (
        dask_client(options.scheduler) as client,
        closing(DaskPool(study.evaluator, options.workers, client)) as cluster,
    ):
        yield cluster


def _seed(seed: int | None, shared: ledger.Ledger) -> int | None:
    """Runs with the same --seed must not all begin with the same designs."""
    if seed is None:
        return None
    return seed + ((shared.ordinal if shared.is_shared else secrets.randbits(30)) << 32)


def _serve_the_others(
    shared: ledger.Ledger, display: Display, deadline: float, interrupted: threading.Event
) -> None:
    """Keep the daemon up for runs that have joined it, and are still storing or fetching."""
    notice_at = time.monotonic() + 2
    while shared.look() and shared.other_runs and time.monotonic() < deadline:
        if time.monotonic() >= notice_at:
            display.remark("this run is done, and its daemon stays until those that joined it end.")
            notice_at = math.inf
        time.sleep(0.1)
        if interrupted.is_set():
            return
