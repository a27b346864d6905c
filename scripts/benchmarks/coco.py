"""The optimizer on COCO's bbob-biobj suite, one evaluation at a time. It needs coco-experiment.

The gap is what COCO logs: how far the hypervolume of all evaluations falls short of the best known,
with the objectives scaled to the front. TPB is a rival made for such budgets, and its figures are
those of its published runs.
"""

import re
import statistics
import tempfile
from contextlib import chdir
from pathlib import Path

import cocoex

from hvarchive import Archive, Optimizer
from scripts.benchmarks.report import require

EVALUATIONS_PER_VARIABLE, FUNCTIONS, INSTANCES = 20, 55, 5
GAPS_OF_TPB = {2: 0.17, 5: 0.15, 10: 0.096, 20: 0.072}


def run(report):
    report.table("COCO's bbob-biobj", "Variables", "Evaluations", "Median gap, beside TPB's")
    for dimensions, goal in GAPS_OF_TPB.items():
        gap = report.at_most(statistics.median(gaps(dimensions)), goal, "")
        report.row(dimensions, EVALUATIONS_PER_VARIABLE * dimensions, gap)


def gaps(dimensions):
    cocoex.log_level("error")
    # The optima of the single objectives lie in this box.
    variables = {f"x{axis}": (-5, 5) for axis in range(dimensions)}
    suite = cocoex.Suite("bbob-biobj", f"instances: 1-{INSTANCES}", f"dimensions: {dimensions}")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none")
        for seed, problem in enumerate(suite):
            problem.observe_with(observer)
            optimizer = Optimizer(Archive(), variables, seed)
            for _ in range(EVALUATIONS_PER_VARIABLE * dimensions):
                design = optimizer.ask()
                optimizer.tell(design, problem(list(design.values())))
            problem.free()
        logs = "".join(path.read_text() for path in Path().rglob("*.info"))
    # Each run is logged as instance:evaluations|gap.
    found = [float(gap) for gap in re.findall(r"\d+:\d+\|([-+.e\d]+)", logs)]
    require(len(found) == FUNCTIONS * INSTANCES, f"COCO logged {len(found)} runs")
    return found
