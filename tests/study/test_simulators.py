"""The examples with ngspice and CalculiX, and a case folder, from the study file to the front."""

import csv
import math
import secrets
from pathlib import Path

import pytest

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def optimize(study, daemon):
    """Give a function that runs the study, and returns its front, what it printed, and its log."""

    def run(evaluations, code=0):
        name, output = secrets.token_hex(4), study.folder / "front.csv"
        flags = ["--connect", daemon.endpoint, "--archive", name, "--data-dir", study.data]
        flags += ["--workers", 1, "--seed", 1, "-o", output]
        printed = study.run("--evaluations", evaluations, *flags, code=code)
        rows = csv.DictReader(output.read_text().splitlines() if output.exists() else [])
        with daemon.client(name) as client:
            log = client.evaluations()
        return [{key: float(cell) for key, cell in row.items()} for row in rows], printed, log

    return run


def test_ngspice_agrees_with_the_filters_equations(study, optimize):
    study.file = CONFIG / "filter.toml"
    front, printed, log = optimize(10)
    assert (len(front) > 1, "hvarchive:" in printed) == (True, False), printed
    for row in front:
        s = 2j * math.pi * 20e3
        gain = 1 / abs(1 + s * row["r"] * row["c"] + s**2 * row["l"] * row["c"])
        assert row["ripple"] == pytest.approx(20 * math.log10(gain), abs=0.01)
        assert row["r"] / 2 * math.sqrt(row["c"] / row["l"]) > 0.68, "damping for 5% overshoot"
    assert ("trig" in log.payloads[0], "trig" in front[0]) == (True, False)


def test_calculix_agrees_with_beam_theory(study, optimize):
    study.file = CONFIG / "tube.toml"
    front, printed, _ = optimize(6)
    assert (len(front) > 1, "hvarchive:" in printed) == (True, False), printed
    for row in front:
        outer, inner = row["radius"], row["radius"] - row["wall"]
        assert row["mass"] == pytest.approx(math.pi * (outer**2 - inner**2) * 7.85e-3, rel=1e-5)
        inertia = math.pi / 4 * (outer**4 - inner**4)
        assert row["stiffness"] == pytest.approx(3 * 210e3 * inertia / 1000**3, rel=0.04)


def test_calculix_gets_a_long_number_whole_and_its_complaint_is_quoted(study, optimize):
    text = (CONFIG / "tube.toml").read_text().replace("folder = ", "template = ")
    text = text.replace('= "tube"', f'= ["{CONFIG}/tube/mesh.inp", "tube.inp"]')
    study.file.write_text(
        text.replace("[objectives]", "rho.choices = [4.026546664295206e-09]\n[objectives]")
    )
    deck = (CONFIG / "tube" / "tube.inp.template").read_text().replace("7.85e-9", "{rho}")
    (study.folder / "tube.inp").write_text(deck)
    [row], _, _ = optimize(1)
    area = math.pi * row["wall"] * (2 * row["radius"] - row["wall"])
    assert row["mass"] == pytest.approx(area * 4.026546664295206e-3, rel=1e-5)
    (study.folder / "tube.inp").write_text(deck.replace("MATERIAL=STEEL", "MATERIAL=GOLD"))
    assert "nonexistent material" in optimize(1, code=1)[1]


def test_a_case_folder_with_orders_an_exit_code_and_no_folders_kept(study, optimize):
    (study.folder / "case").mkdir()
    (study.folder / "case" / "orders.template").write_text(
        "echo area = {x}, n = 0; echo {n} > out; exit 1"
    )
    study.edit(
        ', "{study_folder}/simulate.sh", "{x}", "{n}"]', "]\nfolder = 'case'\nstdin = 'orders'"
    )
    study.edit("[evaluate]", "[evaluate]\nexit_codes = [1]\nkeep_folders = 'none'")
    entries = "gain = { file = 'out', column = 1 }\ncost = { formula = 'area * sqrt(n - 5)' }"
    study.edit("[evaluate]", f"[results]\n{entries}\n[evaluate]")
    front, printed, log = optimize(10)
    assert front
    for row in front:
        assert (row["cost"], row["gain"]) == (row["x"] * math.sqrt(row["n"] - 5), row["n"])
    assert "the formula of cost gives no finite number" in printed
    failed = {f"failed-{id_:06}" for id_, design in enumerate(log.payloads) if design["n"] < 5}
    assert {path.name for path in study.data.glob("*/folders/*")} == failed
