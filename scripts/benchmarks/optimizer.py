"""The optimizer's hypervolume beside NSGA-II's and TPE's, and the cost of an ask beside TPE's.

Every optimizer is measured by all of its feasible evaluations, and not by its last population.
"""

import time
from collections import deque

import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from hvarchive import Archive, Optimizer
from scripts.benchmarks.design_problems import FURTHER, STANDARD, total_violation
from scripts.benchmarks.report import duration

SEEDS, UNDER_WAY, FEW, MANY = range(3), 4, 300, 2000
TIMED_AFTER, TIMED_ASKS = 1000, 40
TIMED = ("Two-bar truss", "Welded beam", "Car side impact", "ZDT1, 30 variables")


def run(report):
    compare_volumes(report, "The optimizer on a dozen problems", STANDARD)
    compare_volumes(report, "The optimizer on further design problems", FURTHER)
    compare_asks(report)


def compare_volumes(report, title, problems):
    """A cell is a median hypervolume, as a share of that of all runs together."""
    report.table(
        title,
        *("Problem", "Tuned on", f"Ours at {FEW}", "NSGA-II", "TPE"),
        *(f"Ours at {MANY:,}", "NSGA-II", "Lost to"),
    )
    wins = 0
    for name, problem in problems.items():
        ours = [run_ours(problem, seed, MANY) for seed in SEEDS]
        small, large = ([run_nsga2(problem, seed, size) for seed in SEEDS] for size in (20, 100))
        tpes = [run_tpe(problem, seed) for seed in SEEDS]
        best = volume(problem, [row for rows in ours + small + large + tpes for row in rows])

        def share(runs, count, problem=problem, best=best):
            return np.median([volume(problem, rows[:count]) for rows in runs]) / best

        early, late, tpe_early = share(ours, FEW), share(ours, MANY), share(tpes, FEW)
        nsga2_early, nsga2_late = (max(share(small, n), share(large, n)) for n in (FEW, MANY))
        contests = {
            f"NSGA-II at {FEW}": early > nsga2_early,
            "TPE": early > tpe_early,
            f"NSGA-II at {MANY:,}": late > nsga2_late,
        }
        losses = [rival for rival, is_won in contests.items() if not is_won]
        wins += not losses
        report.row(
            name,
            "yes" if problem.was_tuned_on else "no",
            *(f"{each:.2%}" for each in (early, nsga2_early, tpe_early, late, nsga2_late)),
            ", ".join(losses),
        )
    report.row("All three won", *[""] * 6, report.at_least(100 * wins / len(problems), 80, "%"))


def compare_asks(report):
    """Both are given the same evaluations. The mean counts the asks that fit a model, too."""
    report.table(f"An ask after {TIMED_AFTER:,} evaluations", "Problem", "Ours", "TPE", "Ratio")
    for name in TIMED:
        ours, rival = Ours(STANDARD[name], 0), Optuna(STANDARD[name], tpe(0))
        for _ in range(TIMED_AFTER):
            design = ours.ask()
            rival.add(design, *ours.tell(design))
        seconds = [_seconds_per_ask(each) for each in (ours, rival)]
        report.row(name, *map(duration, seconds), report.at_most(seconds[0] / seconds[1], 0.1))


def volume(problem, evaluations):
    feasible = [values for values, margins in evaluations if total_violation(margins) <= 0]
    points = np.reshape(feasible, (-1, len(problem.reference)))
    points = points[(points < problem.reference).all(axis=1)]
    if not len(points):
        return 0.0
    return moocore.hypervolume(moocore.filter_dominated(points), ref=problem.reference)


def run_ours(problem, seed, count):
    return run_asynchronously(Ours(problem, seed), count)


def run_tpe(problem, seed):
    return run_asynchronously(Optuna(problem, tpe(seed)), FEW)


def tpe(seed):
    return optuna.samplers.TPESampler(seed=seed, constant_liar=True)


def run_nsga2(problem, seed, size):
    """It waits for whole generations, and sees integers and choices as rounded real numbers."""
    evaluations = []

    class Rounded(ElementwiseProblem):
        def _evaluate(self, units, out):
            design = dict(enumerate(map(_value_at, problem.ranges, units.tolist())))
            evaluations.append(problem.evaluate(design))
            out["F"], out["G"] = evaluations[-1][0], total_violation(evaluations[-1][1])

    shape = {"n_var": len(problem.ranges), "n_obj": len(problem.reference), "n_ieq_constr": 1}
    minimize(Rounded(**shape, xl=0.0, xu=1.0), NSGA2(size), ("n_eval", MANY), seed=seed)
    return evaluations[:MANY]


class Ours:
    def __init__(self, problem, seed):
        self._problem = problem
        self._optimizer = Optimizer(Archive(), problem.variables, seed)
        self.ask = self._optimizer.ask

    def tell(self, design):
        evaluation = self._problem.evaluate(design)
        self._optimizer.tell(design, *evaluation)
        return evaluation


class Optuna:
    def __init__(self, problem, sampler):
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._problem = problem
        self._space = {name: _distribution(each) for name, each in problem.variables.items()}
        directions = ["minimize"] * len(problem.reference)
        self._study = optuna.create_study(directions=directions, sampler=sampler)

    def ask(self):
        return self._study.ask(self._space)

    def tell(self, trial):
        values, margins = self._problem.evaluate({key: trial.params[key] for key in self._space})
        for number, margin in enumerate(margins):
            trial.set_constraint(str(number), margin)
        self._study.tell(trial, values)
        return values, margins

    def add(self, design, values, margins):
        trial = optuna.trial.create_trial(
            params=design,
            distributions=self._space,
            values=values,
            constraints={str(number): margin for number, margin in enumerate(margins)},
        )
        self._study.add_trial(trial)


def run_asynchronously(optimizer, count):
    waiting, evaluations = deque(optimizer.ask() for _ in range(UNDER_WAY - 1)), []
    for _ in range(count):
        waiting.append(optimizer.ask())
        evaluations.append(optimizer.tell(waiting.popleft()))
    return evaluations


def _seconds_per_ask(optimizer):
    seconds = 0.0
    for _ in range(TIMED_ASKS):
        start = time.perf_counter()
        asked = optimizer.ask()
        seconds += time.perf_counter() - start
        optimizer.tell(asked)
    return seconds / TIMED_ASKS


def _value_at(declared, unit):
    if isinstance(declared, tuple):
        return declared[0] + unit * (declared[1] - declared[0])
    values = declared.get("choices") or range(declared["low"], declared["high"] + 1)
    return values[min(int(unit * len(values)), len(values) - 1)]


def _distribution(declared):
    if isinstance(declared, tuple):
        return optuna.distributions.FloatDistribution(*declared)
    if "choices" in declared:
        return optuna.distributions.CategoricalDistribution(declared["choices"])
    return optuna.distributions.IntDistribution(declared["low"], declared["high"])
