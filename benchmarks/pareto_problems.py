"""Problems with several objectives. The search's constants were chosen on TRAINING alone.

ZDT, DTLZ and WFG are pygmo's, the constrained designs are pymoo's, and the pairs of BBOB functions
are IOHexperimenter's. A name gives the number of objectives after a slash, if it is not two.
"""

from collections.abc import Callable
from dataclasses import dataclass

import ioh
import numpy as np
import pygmo
from pymoo.problems import get_problem
from scipy.stats import qmc

N_OPTIMAL = 2**16


@dataclass
class Problem:
    func: Callable  # returns the objectives or, with constraints, (objectives, violations)
    bounds: np.ndarray
    n_objectives: int = 2
    n_constraints: int = 0
    optimal: Callable | None = None  # returns points that span the front, if any are known


def from_pygmo(inner, n_positions, rest, stretch=1):
    """The front's points have any values in the first `n_positions` variables, then `rest`."""
    problem = pygmo.problem(inner)
    bounds = np.transpose(problem.get_bounds())

    def optimal():
        shares = np.full((N_OPTIMAL, len(bounds)), rest, float)
        spread = qmc.Sobol(n_positions, rng=0).random(N_OPTIMAL)
        shares[:, :n_positions] = np.clip(1.02 * spread - 0.01, 0, 1) ** stretch
        return bounds[:, 0] + shares * np.ptp(bounds, axis=1)

    return Problem(problem.fitness, bounds, problem.get_nobj(), optimal=optimal)


def zdt(number, dim):
    return from_pygmo(pygmo.zdt(number, dim), 1, 0.5 if number == 4 else 0)


def dtlz(number, dim, m):
    rest, stretch = 0 if number >= 6 else 0.5, 0.01 if number == 4 else 1
    return from_pygmo(pygmo.dtlz(number, dim, m), m - 1, rest, stretch)


def wfg(number, dim, m):
    k = 2 * (m - 1)
    problem = from_pygmo(pygmo.wfg(number, dim, m, k), k, 0.35, 50 if number == 1 else 1)
    if number == 9:  # each optimal value depends on the later ones (Huband et al., 2006)
        plain, widths = problem.optimal, problem.bounds[:, 1]

        def optimal():
            shares = plain() / widths
            for j in range(dim - 2, k - 1, -1):
                shares[:, j] = 0.35 ** (1 / (0.02 + 1.96 * shares[:, j + 1 :].mean(axis=1)))
            return shares * widths

        problem.optimal = optimal
    return problem


def design(name):
    inner = get_problem(name)

    def func(x):
        out = {}
        with np.errstate(all="ignore"):
            inner._evaluate(x[None], out)
        return out["F"].ravel(), out["G"].ravel()

    return Problem(func, np.column_stack([inner.xl, inner.xu]), inner.n_obj, inner.n_ieq_constr)


def bbob(dim, *numbers):
    parts = [ioh.get_problem(number, k + 1, dim) for k, number in enumerate(numbers)]
    return Problem(
        lambda x: [part(x) for part in parts],
        np.array([(-5.0, 5.0)] * dim),
        len(parts),
        optimal=lambda: np.array([part.optimum.x for part in parts]),
    )


TRAINING = {
    "ZDT1": (zdt, 1, 10),
    "ZDT6": (zdt, 6, 10),
    "DTLZ1/3": (dtlz, 1, 7, 3),
    "DTLZ4/3": (dtlz, 4, 8, 3),
    "DTLZ2/4": (dtlz, 2, 8, 4),
    "WFG2": (wfg, 2, 8, 2),
    "WFG4": (wfg, 4, 8, 2),
    "WFG6/3": (wfg, 6, 8, 3),
    "OSY": (design, "osy"),
    "truss": (design, "truss2d"),
    "BBOB 1+2": (bbob, 10, 1, 2),
    "BBOB 9+10": (bbob, 5, 9, 10),
    "BBOB 6+14": (bbob, 8, 6, 14),
    "BBOB 3+21": (bbob, 5, 3, 21),
    "BBOB 15+17": (bbob, 5, 15, 17),
    "BBOB 1+8+14/3": (bbob, 6, 1, 8, 14),
}
HELD_OUT = {
    "ZDT2": (zdt, 2, 30),
    "ZDT3": (zdt, 3, 10),
    "ZDT4": (zdt, 4, 10),
    "DTLZ2/3": (dtlz, 2, 12, 3),
    "DTLZ3/3": (dtlz, 3, 7, 3),
    "DTLZ7/3": (dtlz, 7, 10, 3),
    "WFG1": (wfg, 1, 8, 2),
    "WFG5/3": (wfg, 5, 10, 3),
    "WFG7": (wfg, 7, 10, 2),
    "WFG9": (wfg, 9, 8, 2),
    "TNK": (design, "tnk"),
    "welded beam": (design, "welded_beam"),
    "car side/3": (design, "carside"),
    "BBOB 1+8": (bbob, 10, 1, 8),
    "BBOB 2+13": (bbob, 5, 2, 13),
    "BBOB 7+11": (bbob, 5, 7, 11),
    "BBOB 1+15": (bbob, 10, 1, 15),
    "BBOB 20+22": (bbob, 5, 20, 22),
}
MANY = {
    "DTLZ2/5": (dtlz, 2, 9, 5),
    "DTLZ7/4": (dtlz, 7, 8, 4),
    "WFG4/4": (wfg, 4, 10, 4),
    "BBOB 1+2+6+9+14/5": (bbob, 6, 1, 2, 6, 9, 14),
}
SETS = {"training": TRAINING, "held-out": HELD_OUT, "many": MANY}


def make(name):
    build, *arguments = (TRAINING | HELD_OUT | MANY)[name]
    return build(*arguments)
