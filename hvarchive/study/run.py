"""One run of a study, from starting its processes to ending them in the right order."""

import math
import os
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hvarchive.access.connection import Connection
from hvarchive.access.keyring import Keyring
from hvarchive.client.client import Client
from hvarchive.client.results import Snapshot, Status
from hvarchive.daemon.child import running_daemon
from hvarchive.daemon.config import DEFAULT_HTTP
from hvarchive.dashboard.launch import check_dashboard, listen, running_dashboard
from hvarchive.errors import InputError, MissingExtraError
from hvarchive.geometry.threads import usable_cores
from hvarchive.integrations.dask_cluster import dask_client
from hvarchive.protocol.endpoints import local_endpoint
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, Role
from hvarchive.study import folders
from hvarchive.study.convergence import Convergence
from hvarchive.study.definition import Study
from hvarchive.study.display import Display, Failure
from hvarchive.study.evaluation.job import Evaluator
from hvarchive.study.evaluation.pools import DaskPool, LocalPool, Pool
from hvarchive.study.failures import outage_check, retry_failed
from hvarchive.study.importing import Import
from hvarchive.study.interruption import Interruption
from hvarchive.study.joining import Joining
from hvarchive.study.loop import Ending, StudyLoop
from hvarchive.study.reading.design_table import DesignTable, read_design_table
from hvarchive.study.reading.evaluate_table import check_program
from hvarchive.study.search import Search
from hvarchive.study.share import Share
from hvarchive.study.waiting import check_overwriting, drop_void_plans, suggest
from hvarchive.study.watch import Watch
from hvarchive.text import counted

ANY_PORT = "tcp://127.0.0.1:*"

_FIRST_CONTACT_SECONDS = 10.0
# Results are costly, so they wait this long for a daemon that is being restarted.
_JOINED_PATIENCE_SECONDS, _OWN_PATIENCE_SECONDS = 3600.0, 60.0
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
    imports: list[Path]
    retries_failed: bool
    suggestions: int | None
    # The file for the suggestions, or else for the front.
    output: str | None

    @property
    def has_stop(self) -> bool:
        return (self.evaluations, self.seconds, self.window) != (None, None, None)

    @property
    def budget(self) -> float:
        return math.inf if self.evaluations is None else self.evaluations


@dataclass(frozen=True)
class StudyResult:
    ending: Ending
    front: Snapshot
    names: list[str]
    # Where this run keeps its files.
    folder: Path
    # If failures have ended the run, the last of them, and how many were retracted.
    failure: Failure | None = None
    excused: int = 0
    signal_number: int = 0


def run_study(
    study: Study, options: Options, display: Display, announce: Callable[[dict[str, Any]], None]
) -> StudyResult:
    """`announce` gets what the user should know about the run, just before it starts."""
    runs_nothing = options.suggestions is not None or options.evaluations == 0
    simulation = None if runs_nothing else study.simulation
    if simulation and options.scheduler is None:
        check_program(simulation.evaluator)
    question, notify = study.question, display.remark
    tables = {path: read_design_table(path, question, notify) for path in options.imports}
    if options.http is not None:
        check_dashboard(options.http, _http_token(), required=True)
    with ExitStack() as stack:
        run = _Run(study, options, display, stack)
        run.take_in(tables)
        result = run.simulate(announce) if simulation else run.go_by_hand(announce)
    return replace(result, signal_number=run.interruption.number)


class _Run:
    """Reaches the daemon and joins the study. `stack` ends all that it starts."""

    def __init__(self, study: Study, options: Options, display: Display, stack: ExitStack) -> None:
        self._options, self._display, self._stack = options, display, stack
        seconds = math.inf if options.seconds is None else options.seconds
        self._deadline, self._facts = time.monotonic() + seconds, dict[str, Any]()
        self._is_owner = options.connect is None
        self.interruption = stack.enter_context(Interruption())
        self._target = options.connect or stack.enter_context(_own_daemon(options, self._facts))
        if not self._is_owner:
            with Client(self._target, options.archive, _FIRST_CONTACT_SECONDS) as probe:
                probe.info()
                self._facts["daemon"] = probe.endpoint
        self._client = stack.enter_context(self._connect())
        name = _OWNER if self._is_owner else folders.run_name()
        self._share = stack.enter_context(_sharing(self._client, name))
        self._study, seed = self._join(study)
        status = self._share.status()
        self._folder = _folder_of(options, status)
        self._stored = counted(status.received, "evaluation") if status.received else None
        self._search = Search(study.question, self._client, self._share, seed, display.remark)

    def take_in(self, tables: dict[Path, DesignTable]) -> None:
        notify, runs_designs = self._display.remark, self._study.simulation is not None
        shared = self._client, self._share, self._study.question
        for path, table in tables.items():
            imported = Import(*shared, runs_designs)
            for row in table.rows:
                imported.add(row)
            imported.store(path, self._connect)
            for remark in imported.remarks(path, _study_flags(self._options)):
                notify(remark)
        if self._options.retries_failed:
            retry_failed(*shared, notify)
        output, is_for_suggestions = self._options.output, self._options.suggestions is not None
        if output and (is_for_suggestions or (self._share.status().study or {}).get("by_hand")):
            check_overwriting(output, *shared, is_for_suggestions)
        drop_void_plans(*shared, notify)

    def go_by_hand(self, announce: Callable[[dict[str, Any]], None]) -> StudyResult:
        options, notify = self._options, self._display.remark
        folders.make(self._folder)
        announce({"data": self._folder, "resumes from": self._stored})
        if options.suggestions is not None:
            count, path = options.suggestions, options.output or "-"
            suggest(self._client, self._share, self._search, count, path, options.budget, notify)
        return self._end(Ending.BUDGET if options.evaluations == 0 else Ending.NO_SEARCH)

    def simulate(self, announce: Callable[[dict[str, Any]], None]) -> StudyResult:
        options, display, client = self._options, self._display, self._client
        question, simulation = self._study.question, self._study.simulation
        assert simulation is not None
        if options.has_dashboard:
            dashboard = _dashboard(options.http, self._target, options.archive, _http_token())
            self._facts["dashboard"] = self._stack.enter_context(dashboard)
        keep = simulation.keep_folders
        with (
            folders.Folders(self._folder, self._connect(), keep, self._is_owner) as kept,
            _pool(simulation.evaluator, options) as pool,
        ):
            loop = StudyLoop(
                self._search,
                pool,
                self._share,
                outage_check(client, self._share, question, display.remark),
                Convergence(client, options.window, options.min_gain),
                kept,
                display,
                Watch(question, simulation.evaluator, display.remark),
                simulation.retries,
                options.budget,
                options.has_stop,
                self._deadline,
                self.interruption.event,
            )
            facts = {"workers": pool.workers, "resumes from": self._stored}
            announce({"data": self._folder, **self._facts, **facts})
            waiting = f"waiting for the daemon at {client.endpoint}. Evaluations under way go on."
            with self.interruption.deferred(), display.explaining_silence(waiting):
                ending = loop.run()
        if ending not in (Ending.FAILING, Ending.OUTAGE):
            display.sum_up_failures(loop.stored)
        failure = loop.last_failure if ending in (Ending.FAILING, Ending.OUTAGE) else None
        return replace(self._end(ending), failure=failure, excused=loop.excused)

    def _connect(self, worker: str | None = None) -> Client:
        patience = _OWN_PATIENCE_SECONDS if self._is_owner else _JOINED_PATIENCE_SECONDS
        return Client(self._target, self._options.archive, patience, worker=worker)

    def _join(self, study: Study) -> tuple[Study, int | None]:
        """Return the study as it is to be run, and the seed of this run."""
        options = self._options
        joining = Joining(
            self._client,
            self._share,
            options.is_same_simulation,
            "--data-dir" if self._is_owner else "--archive",
            self._display.remark,
            lambda front: folders.spare(_folder_of(options, front.status), front.ids.tolist()),
        )
        # One more may start just before a result is stored. A run with none states no budget.
        has_budget = options.has_stop and options.evaluations != 0
        workers = (options.workers or usable_cores()) + 1 if has_budget else 0
        study, ordinal = joining.join(study, workers, options.budget)
        # Runs with the same --seed must not all begin with the same designs.
        return study, None if options.seed is None else options.seed + (ordinal << 32)

    def _end(self, ending: Ending) -> StudyResult:
        if self._is_owner:
            self._share.leave()
        if self._is_owner and ending is not Ending.INTERRUPTED:
            with self.interruption.deferred():
                self._serve_the_others()
        # The owner's daemon stays only until the last run has left.
        front = self._client.snapshot()
        self._share.leave()
        return StudyResult(ending, front, self._search.names, self._folder)

    def _serve_the_others(self) -> None:
        """Keep the daemon up for runs that have joined it, and are still storing or fetching."""
        notice_at = time.monotonic() + 2
        while self._share.renew()["runs"] and time.monotonic() < self._deadline:
            if time.monotonic() >= notice_at:
                self._display.remark(
                    "this run is done, and its daemon stays until those that joined it end."
                )
                notice_at = math.inf
            if self.interruption.event.wait(0.1):
                return


def _study_flags(options: Options) -> str:
    if options.connect is None:
        return f" --data-dir {shlex.quote(str(options.data_dir))}"
    # The text of a connection file has a secret key.
    target = "FILE" if "{" in options.connect else shlex.quote(options.connect)
    return f" --connect {target} --archive {options.archive}"


def _http_token() -> str | None:
    return os.environ.get("HVARCHIVE_HTTP_TOKEN")


def _folder_of(options: Options, status: Status) -> Path:
    """Ids are a daemon's own, so the folders of two daemons' evaluations must not mix."""
    return options.data_dir / ("" if options.connect is None else f"joined-{status.uid[:8]}")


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
def _sharing(client: Client, name: str) -> Iterator[Share]:
    share = Share(client, name)
    try:
        yield share
    except InputError:
        share.leave()
        raise
    # After any other error the daemon may be unreachable, and the lease lapses by itself.
    finally:
        share.close()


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
def _pool(evaluator: Evaluator, options: Options) -> Iterator[Pool]:
    if options.scheduler is None:
        with closing(LocalPool(evaluator, options.workers or usable_cores())) as pool:
            yield pool
        return
    with (
        dask_client(options.scheduler) as client,
        closing(DaskPool(evaluator, options.workers, client)) as cluster,
    ):
        yield cluster
