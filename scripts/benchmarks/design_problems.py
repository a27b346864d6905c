"""The problems of the optimizer's benchmark. Objectives are minimised, and constraints are <= 0.

Those named RE follow the formulas of Tanabe and Ishibuchi, "An Easy-to-use Real-world
Multi-objective Optimization Problem Suite", 2020. That suite adds the constraints up to a last
objective, which is kept here unless the name says "constrained".
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot, pi, sqrt

import numpy as np
from pymoo.problems import get_problem
from pymoo.problems.multi.wrm import WRM


@dataclass
class Problem:
    """`function` takes the variables in order, and returns the objectives and the constraints."""

    ranges: list
    function: Callable
    reference: tuple
    was_tuned_on: bool = False

    @property
    def variables(self):
        return {f"x{axis}": each for axis, each in enumerate(self.ranges)}

    def evaluate(self, design):
        """Return the objectives, and each constraint's signed value."""
        with np.errstate(all="ignore"):
            values, constraints = self.function(*design.values())
        return [float(value) for value in values], [float(each) for each in constraints]


def total_violation(constraints):
    return float(sum(max(each, 0.0) for each in constraints))


def _whole(low, high):
    return {"low": low, "high": high, "integer": True}


def _from_pymoo(problem, reference, was_tuned_on=False, **sizes):
    problem = get_problem(problem, **sizes) if isinstance(problem, str) else problem

    def function(*row):
        out = {}
        problem._evaluate(np.array([row]), out)  # The public call would take longer than an ask.
        return np.ravel(out["F"]), np.ravel(out.get("G", ()))

    ranges = list(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True))
    return Problem(ranges, function, reference, was_tuned_on)


def _four_bar_truss(a, b, c, d):
    volume = 200 * (2 * a + sqrt(2) * b + sqrt(c) + d)
    return (volume, 0.02 * (1 / a + sqrt(2) / b - sqrt(2) / c + 1 / d)), ()


def _pressure_vessel(shell, head, radius, length):
    shell, head = shell / 16, head / 16
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = pi * radius**2 * (length + 4 * radius / 3)
    shortfalls = (0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume)
    return (cost, total_violation(shortfalls)), ()


def _hatch_cover(flange, height):
    bending = 4500 / (flange * height)
    sag = 562_000 / (700_000 * flange * height**2)
    loads = (bending / 700, 4 / height, sag / 1.5, bending / (7000 * flange**2))
    return (flange + 120 * height, total_violation(load - 1 for load in loads)), ()


def _disc_brake(inner, outer, force, surfaces):
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    mass, time = 4.9e-5 * squares * (surfaces - 1), 9.82e6 * squares / (force * surfaces * cubes)
    excesses = (
        20 - (outer - inner),
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * cubes / squares,
    )
    return (mass, time, total_violation(excesses)), ()


def _crashworthiness(a, b, c, d, e):
    mass = 1640.2823 + np.dot(
        (2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504), (a, b, c, d, e)
    )
    jolt = 6.5856 + a * (1.15 - 0.3695 * d + 0.0861 * e - 0.1106 * a) + b * (0.3628 * d - 1.0427)
    jolt += c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    intrusion = (
        -0.0551 + 0.0181 * a + b * (0.1024 - 0.0073 * a + 0.024 * c - 0.0118 * d - 0.0241 * b)
    )
    intrusion += c * (0.0421 - 0.0204 * d - 0.008 * e) + 0.0109 * d**2
    return (mass, jolt, intrusion), ()


def _speed_reducer(face, module, teeth, length1, length2, shaft1, shaft2):
    weight = 0.7854 * face * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
    pitch, stresses, excesses = module * teeth, [], []
    for length, shaft, torsion in ((length1, shaft1, 1.69e7), (length2, shaft2, 1.575e8)):
        weight += shaft**2 * (7.477 * shaft + 0.7854 * length - 1.508 * face)
        stresses.append(sqrt((745 * length / pitch) ** 2 + torsion) / (0.1 * shaft**3))
        excesses.append(length**3 / (pitch * shaft**4) - 1 / 1.93)
    excesses += [1 / (face * module * pitch) - 1 / 27, 1 / (face * pitch**2) - 1 / 397.5]
    excesses += [pitch - 40, face / module - 12, 5 - face / module]
    excesses += [1.9 + 1.5 * shaft1 - length1, 1.9 + 1.1 * shaft2 - length2]
    return (weight, stresses[0]), [*excesses, stresses[0] - 1300, stresses[1] - 1100]


def _gear_train(*teeth):
    error = abs(6.931 - teeth[2] * teeth[3] / (teeth[0] * teeth[1]))
    return (error, max(teeth), total_violation([error / 6.931 - 0.5])), ()


# Density, modulus, strength and price by the kilogram, in SI units.
_METALS = {
    "steel": (7850, 210e9, 350e6, 1.0),
    "aluminium": (2700, 70e9, 240e6, 3.5),
    "titanium": (4430, 114e9, 880e6, 20.0),
    "magnesium": (1780, 45e9, 160e6, 5.0),
}


def _cantilever(metal, section, height, width, wall, ribs):
    """Our own: a thin-walled beam of 2 m with 5 kN at its tip, whose ribs hold off buckling."""
    density, modulus, strength, price = _METALS[metal]
    webs, flanges, stability = {"box": (2, 2, 4.0), "I": (1, 2, 1.7), "channel": (1, 1.6, 0.9)}[
        section
    ]
    area = wall * (webs * height + flanges * width)
    inertia = wall * height**2 * (webs * height / 12 + flanges * width / 4)
    mass = density * (2 * area + ribs * wall * height * width)
    stress = 10_000 * height / (2 * inertia)
    buckling = stability * modulus * (wall / width) ** 2 * hypot(1, ribs / 3)
    sag = 40_000 / (3 * modulus * inertia)
    return (mass, mass * price + 2 * ribs, sag), (stress / strength - 1, stress / buckling - 1)


_REDUCER = [(2.6, 3.6), (0.7, 0.8), _whole(17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
_BEAM = [
    {"choices": list(_METALS)},
    {"choices": ["box", "I", "channel"]},
    (0.04, 0.3),
    (0.02, 0.2),
    {"choices": [0.001, 0.0015, 0.002, 0.003, 0.004, 0.006, 0.008]},
    _whole(0, 12),
]

# A design problem's reference lies a little beyond its front. The others' lie far enough out for
# NSGA-II to have some volume after 300 evaluations. No optimizer is told of them.
STANDARD = {
    "Welded beam": _from_pymoo("welded_beam", (40, 0.018), True),
    "Two-bar truss": _from_pymoo("truss2d", (0.057, 110_000), True),
    "Car side impact": _from_pymoo("carside", (45, 4.05, 12.7), True),
    "ZDT1, 30 variables": _from_pymoo("zdt1", (1.1, 4), True),
    "ZDT2, 10 variables": _from_pymoo("zdt2", (1.1, 4), n_var=10),
    "ZDT3, 10 variables": _from_pymoo("zdt3", (1.1, 4), True, n_var=10),
    "ZDT4, 10 variables": _from_pymoo("zdt4", (1.1, 60), True),
    "DTLZ1, 7 variables": _from_pymoo("dtlz1", (100, 100, 100), True),
    "DTLZ2, 10 variables": _from_pymoo("dtlz2", (1.1, 1.1, 1.1), True),
    "DTLZ7, 10 variables": _from_pymoo("dtlz7", (1.1, 1.1, 15)),
    "WFG4, 10 variables": _from_pymoo("wfg4", (2.2, 4.4, 6.6), True, n_var=10, n_obj=3),
    "WFG9, 10 variables": _from_pymoo("wfg9", (2.2, 4.4), True, n_var=10, n_obj=2),
}
FURTHER = {
    "RE21 four-bar truss": Problem(
        [(1, 3), (sqrt(2), 3), (sqrt(2), 3), (1, 3)], _four_bar_truss, (3050, 0.044)
    ),
    "RE23 pressure vessel": Problem(
        [_whole(1, 100), _whole(1, 100), (10, 200), (10, 240)],
        _pressure_vessel,
        (6500, 1.42e6),
        True,
    ),
    "RE24 hatch cover": Problem([(0.5, 4), (0.5, 50)], _hatch_cover, (525, 49)),
    "RE33 disc brake": Problem(
        [(55, 80), (75, 110), (1000, 3000), (11, 20)], _disc_brake, (5.9, 3.4, 27.5), True
    ),
    "RE34 crashworthiness": Problem([(1, 3)] * 5, _crashworthiness, (1699, 11.2, 0.29)),
    "RE35 speed reducer, constrained": Problem(_REDUCER, _speed_reducer, (6100, 1360)),
    "RE36 gear train": Problem([_whole(12, 60)] * 4, _gear_train, (6.5, 60.4, 0.39)),
    "Water resources": _from_pymoo(WRM(), (78_000, 1480, 3.1e6, 7.3e6, 27_000)),
    "OSY": _from_pymoo("osy", (-18, 83), True),
    "C2-DTLZ2": _from_pymoo("c2dtlz2", (1.1, 1.1), True, n_var=6, n_obj=2),
    "BNH": _from_pymoo("bnh", (150, 55)),
    "SRN": _from_pymoo("srn", (245, 25)),
    "Kursawe": _from_pymoo("kursawe", (-13.9, 1.2)),
    "CTP1": _from_pymoo("ctp1", (1.1, 1.1)),
    "MW7, 6 variables": _from_pymoo("mw7", (1.3, 1.3), n_var=6),
    "DTLZ5, 10 variables": _from_pymoo("dtlz5", (0.8, 0.8, 1.1)),
    "TNK": _from_pymoo("tnk", (1.15, 1.15), True),
    "Cantilever, with choices": Problem(_BEAM, _cantilever, (40, 150, 0.03)),
}
