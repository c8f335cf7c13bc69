"""Standard constrained problems, with their best known values.

The g-problems go by their usual names. Their equalities are held exactly, not to within 1e-4.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint


class Problem(NamedTuple):
    func: object
    bounds: list
    constraints: list
    best: float
    integrality: list | None = None


def at_most_zero(function):
    return NonlinearConstraint(function, -np.inf, 0)


def zero(function):
    return NonlinearConstraint(function, 0, 0)


def pressure_vessel():
    """The two thicknesses are whole numbers of sixteenths of an inch."""

    def cost(x):
        shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
        return (
            0.6224 * shell * radius * length
            + 1.7781 * head * radius**2
            + 3.1661 * shell**2 * length
            + 19.84 * shell**2 * radius
        )

    def limits(x):
        shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
        volume = math.pi * radius**2 * (length + 4 / 3 * radius)
        return [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume]

    bounds = [(1, 99), (1, 99), (10, 200), (10, 200)]
    return Problem(cost, bounds, [at_most_zero(limits)], 6059.714335, [1, 1, 0, 0])


def welded_beam():
    load, span, young, shear = 6000, 14, 30e6, 12e6

    def cost(x):
        return 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (span + x[1])

    def limits(x):
        weld, length, height, width = x
        radius = math.hypot(length, weld + height) / 2
        inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
        direct = load / (math.sqrt(2) * weld * length)
        torsion = load * (span + length / 2) * radius / inertia
        buckling = 4.013 * young * height * width**3 / (6 * span**2)
        return [
            math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2) - 13_600,
            6 * load * span / (width * height**2) - 30_000,
            weld - width,
            0.10471 * weld**2 + 0.04811 * height * width * (span + length) - 5,
            0.125 - weld,
            4 * load * span**3 / (young * height**3 * width) - 0.25,
            load - buckling * (1 - height / (2 * span) * math.sqrt(young / (4 * shear))),
        ]

    bounds = [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    return Problem(cost, bounds, [at_most_zero(limits)], 1.724852309)


def spring():
    def limits(x):
        wire, coil, turns = x
        with np.errstate(divide="ignore"):
            stress = (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4))
        return [
            1 - coil**3 * turns / (71_785 * wire**4),
            stress + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]

    def weight(x):
        return (x[2] + 2) * x[1] * x[0] ** 2

    return Problem(weight, [(0.05, 2), (0.25, 1.3), (2, 15)], [at_most_zero(limits)], 0.012665233)


def speed_reducer():
    """The number of teeth, x[2], is an integer."""

    def weight(x):
        face, module, teeth, length1, length2, shaft1, shaft2 = x
        return (
            0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
            - 1.508 * face * (shaft1**2 + shaft2**2)
            + 7.4777 * (shaft1**3 + shaft2**3)
            + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
        )

    def limits(x):
        face, module, teeth, length1, length2, shaft1, shaft2 = x
        pitch = module * teeth
        ratios = [
            27 / (face * module * pitch),
            397.5 / (face * pitch**2),
            1.93 * length1**3 / (pitch * shaft1**4),
            1.93 * length2**3 / (pitch * shaft2**4),
            math.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
            math.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
            pitch / 40,
            5 * module / face,
            face / (12 * module),
            (1.5 * shaft1 + 1.9) / length1,
            (1.1 * shaft2 + 1.9) / length2,
        ]
        return np.array(ratios) - 1

    bounds = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    return Problem(weight, bounds, [at_most_zero(limits)], 2994.471066, [0, 0, 1, 0, 0, 0, 0])


def g03():
    sphere = zero(lambda x: x @ x - 1)
    return Problem(lambda x: -(10**5) * np.prod(x), [(0, 1)] * 10, [sphere], -1)


def g05():
    def cost(x):
        return 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3

    def balance(x):
        return [
            1000 * (math.sin(-x[2] - 0.25) + math.sin(-x[3] - 0.25)) + 894.8 - x[0],
            1000 * (math.sin(x[2] - 0.25) + math.sin(x[2] - x[3] - 0.25)) + 894.8 - x[1],
            1000 * (math.sin(x[3] - 0.25) + math.sin(x[3] - x[2] - 0.25)) + 1294.8,
        ]

    constraints = [zero(balance), LinearConstraint([0, 0, 1, -1], -0.55, 0.55)]
    return Problem(cost, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, constraints, 5126.4981)


def g11():
    parabola = zero(lambda x: x[1] - x[0] ** 2)
    return Problem(lambda x: x[0] ** 2 + (x[1] - 1) ** 2, [(-1, 1)] * 2, [parabola], 0.75)


def g13():
    def surfaces(x):
        return [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]

    bounds = [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3
    return Problem(lambda x: math.exp(np.prod(x)), bounds, [zero(surfaces)], 0.0539498)


def g14():
    """A chemical equilibrium, with three linear balances of atoms."""
    energies = [6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]
    atoms = [
        [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
        [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
    ]

    def free_energy(x):
        return x @ (np.log(x / x.sum()) - energies)

    balances = LinearConstraint(atoms, [2, 1, 1], [2, 1, 1])
    return Problem(free_energy, [(1e-6, 10)] * 10, [balances], -47.761091)


def g15():
    def cost(x):
        return 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * x[1] - x[0] * x[2]

    constraints = [zero(lambda x: x @ x - 25), LinearConstraint([8, 14, 7], 56, 56)]
    return Problem(cost, [(0, 10)] * 3, constraints, 961.715172)


PROBLEMS = {
    build.__name__.replace("_", " "): build()
    for build in [pressure_vessel, welded_beam, spring, speed_reducer, g03, g05, g11, g13, g14, g15]
}

CEC_2006 = 1, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24  # all that have only inequalities, but g02


def from_pygmo(number):
    import pygmo

    source = pygmo.cec2006(number)
    problem = pygmo.problem(source)
    bounds, limits = np.transpose(problem.get_bounds()), lambda x: problem.fitness(x)[1:]
    best = problem.fitness(source.best_known())[0]
    return Problem(lambda x: problem.fitness(x)[0], bounds, [at_most_zero(limits)], best)
