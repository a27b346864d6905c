"""The command's surface, and what each entry point loads in a fresh process."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from hvarchive import __version__
from hvarchive.cli.main import app
from hvarchive.store import schema
from tests.support.daemon import Daemon, clean_environment, free_port, run_command

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

WEB = {"starlette", "uvicorn", "plotly", "prometheus_client", "matplotlib"}
EXTRAS = WEB | {"dask", "distributed", "optuna", "pandas", "pymoo", "scipy"}
COMMAND_LINE = {"typer", "click", "rich", "hvarchive.cli"}
DAEMON = {"sqlite3", "hvarchive.daemon", "hvarchive.store.store"}
ENGINES = {"moocore", "sortedcontainers", "hvarchive.engines.local", "hvarchive.engines.sweep"}
NETWORK = {"zmq", "hvarchive.client"}
MAIN = "from hvarchive.cli.main import main; main()"

# Writes the names at the very end, however the program exits.
RECORD_MODULES = """
import atexit, pathlib, sys
atexit.register(lambda: pathlib.Path("modules").write_text("\\n".join(sys.modules)))
"""


def command_names(group):
    for name, command in getattr(group, "commands", {}).items():
        yield name
        yield from (f"{name} {inner}" for inner in command_names(command))


def python(code, *arguments, cwd=None, **variables):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        cwd=cwd,
        env=clean_environment(**variables),
    )


@pytest.fixture
def loaded(tmp_path):
    (tmp_path / "front.txt").write_text("1 2\n2 1\n")

    def modules(code, *arguments, **variables):
        done = python(RECORD_MODULES + code, *arguments, cwd=tmp_path, **variables)
        assert done.returncode == 0, done.stderr
        return set((tmp_path / "modules").read_text().split())

    return modules


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("start-up"), "--reference", "3 3") as running:
        with running.client() as client:
            client.push([[1, 2], [2, 1]])
        yield running


def test_the_command_the_daemon_and_the_manual_name_one_version(daemon):
    assert run_command("--version").stdout == f"hvarchive {__version__}\n"
    assert f"daemon hvarchive {__version__} " in " ".join(daemon.run("status").stdout.split())
    assert json.loads(daemon.run("status", "--json").stdout)["daemon_version"] == __version__
    assert f"| {__version__} | {schema.VERSION} |" in (ROOT / "docs/upgrading.md").read_text()


@pytest.mark.parametrize("name", list(command_names(typer.main.get_command(app))))
def test_help_has_an_example(name, capsys):
    app([*name.split(), "--help"], prog_name="hvarchive", standalone_mode=False)
    printed = capsys.readouterr().out
    assert f"hvarchive {name}" in printed.partition("Example")[2]
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("typed", "offered"), [("ser", "serve"), ("serve --capa", "--capacity"), ("hv --un", "--union")]
)
def test_completion_in_bash(typed, offered):
    script = run_command(env={"_HVARCHIVE_COMPLETE": "source_bash"}).stdout
    press_tab = f"""
        {script}
        COMP_WORDS=(hvarchive {typed}) COMP_CWORD={len(typed.split())}
        _hvarchive_completion "$(dirname "$PYTHON")/hvarchive"
        echo "${{COMPREPLY[@]}}"
    """
    done = subprocess.run(
        ["bash", "-c", press_tab],
        capture_output=True,
        text=True,
        timeout=60,
        env=clean_environment(PYTHON=sys.executable),
    )
    assert done.stdout.split() == [offered], done.stderr


def test_completion_can_be_installed():
    assert "--install-completion" in run_command("--help").stdout


@pytest.mark.parametrize("extra", ["optuna", "pymoo"])
def test_a_callback_without_its_extra_gives_the_line_that_installs_it(extra):
    done = python(
        f"import sys; sys.modules[{extra!r}] = None; import hvarchive.integrations.{extra}"
    )
    assert extra in PROJECT["optional-dependencies"]
    assert done.stderr.endswith(f"pip install '.[{extra}]'\n")


@pytest.mark.parametrize(
    ("extra", "missing", "arguments"),
    [
        ("dask", ["dask", "distributed"], "reduce front.txt --capacity 1 --scheduler local:1"),
        ("dashboard", WEB, "dashboard --connect {endpoint} --http 127.0.0.1:{port}"),
        ("dashboard", WEB, "plot front.html --connect {endpoint}"),
    ],
)
def test_a_command_without_its_extra_gives_the_line_that_installs_it(
    extra, missing, arguments, tmp_path, daemon
):
    (tmp_path / "front.txt").write_text("1 2\n2 1\n")
    hide = f"import sys; sys.modules.update(dict.fromkeys({sorted(missing)})); "
    words = arguments.format(endpoint=daemon.endpoint, port=free_port()).split()
    done = python(hide + MAIN, *words, cwd=tmp_path)
    assert done.returncode == 1
    assert f"pip install '.[{extra}]'" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        *[(each, "under WSL") for each in ("serve", "demo", "optimize study.toml")],
        *[(each, "") for each in ("hv -r 3,3 front.txt", "push front.txt", "backup copy")],
    ],
)
def test_commands_without_the_modules_of_unix(arguments, refusal, tmp_path, daemon):
    (tmp_path / "front.txt").write_text("1 2\n2 1\n")
    hide = "import subprocess, sys; sys.modules.update(fcntl=None, resource=None); "
    done = python(hide + MAIN, *arguments.split(), cwd=tmp_path, HVARCHIVE_CONNECT=daemon.endpoint)
    assert (done.returncode, refusal in done.stderr) == (bool(refusal), True), done.stderr


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import hvarchive", {"numpy"} | NETWORK | ENGINES),
        ("from hvarchive import Archive; Archive([3, 3]).add([1, 2])", NETWORK),
        ("from hvarchive import Client; Client().push([[1, 2]])", ENGINES),
        ("from hvarchive import AsyncClient, Subscriber", ENGINES),
    ],
)
def test_the_library_loads_only_what_is_used(code, unwanted, loaded, daemon):
    modules = loaded(code, HVARCHIVE_CONNECT=daemon.endpoint)
    assert "hvarchive" in modules
    assert modules & (unwanted | EXTRAS | COMMAND_LINE | DAEMON) == set()


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--version", {"numpy", "rich", "msgpack"} | NETWORK),
        ("--help", {"numpy", "rich", "msgpack"} | NETWORK),
        ("hv -r 3,3 front.txt", NETWORK),
        ("reduce -r 3,3 --capacity 1 front.txt", NETWORK),
        ("select 1", {"moocore"}),
        *[
            (arguments, ENGINES)
            for arguments in (
                "push front.txt",
                "status --json",
                "list",
                "history",
                "workers",
                "export",
                "improvement front.txt",
                "create other -r 3,3",
            )
        ],
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, unwanted, loaded, daemon):
    modules = loaded(MAIN, *arguments.split(), HVARCHIVE_CONNECT=daemon.endpoint)
    assert "typer" in modules
    assert modules & (unwanted | EXTRAS | DAEMON) == set()


def test_the_daemon_loads_no_extra(tmp_path):
    with Daemon(tmp_path, "--reference", "3 3", env={"PYTHONPROFILEIMPORTTIME": "1"}) as daemon:
        daemon.run("push", stdin="1 2\n").check_returncode()
    modules = {line.rpartition("|")[2].strip() for line in daemon.log.splitlines()}
    assert "sqlite3" in modules
    assert modules & EXTRAS == set()
