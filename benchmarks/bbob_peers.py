"""The scorer and the peers of bbob.py. Each peer makes one run with its usual settings."""

import warnings

import cma
import ioh
import numpy as np
import pygmo
from scipy.optimize import differential_evolution, dual_annealing

BOUNDS = (-5.0, 5.0)


class SpentError(Exception):
    """Ends a run whose budget is spent, or which has reached every target."""


class Scorer:
    """A BBOB function that notes when each target is first reached."""

    EVALUATIONS_PER_VARIABLE = 2000

    def __init__(self, function, dim, instance):
        self.problem = ioh.get_problem(function, instance, dim)
        self.dim, self.budget, self.nfev = dim, self.EVALUATIONS_PER_VARIABLE * dim, 0
        self.targets = (self.problem.optimum.y + np.logspace(-8, 2, 51)).tolist()
        self.costs = np.full(len(self.targets), np.inf)

    def __call__(self, x):
        if self.nfev == self.budget or not self.targets:
            raise SpentError
        self.nfev += 1
        value = self.problem(x)
        while self.targets and value <= self.targets[-1]:
            self.targets.pop()
            self.costs[len(self.targets)] = self.nfev
        return value


class PygmoProblem:
    def __init__(self, scorer):
        self.scorer = scorer

    def __deepcopy__(self, memo):  # pygmo copies its problem, but the count must be shared
        return self

    def fitness(self, x):
        return (self.scorer(x),)

    def get_bounds(self):
        return tuple([limit] * self.scorer.dim for limit in BOUNDS)


def evolve(algorithm, scorer, size, seed):
    pygmo.algorithm(algorithm).evolve(pygmo.population(PygmoProblem(scorer), size, seed=seed))


def run_bee_colony(scorer, seed):
    evolve(pygmo.bee_colony(gen=scorer.budget, limit=20 * scorer.dim, seed=seed), scorer, 20, seed)


def run_sade(scorer, seed):
    evolve(pygmo.sade(gen=scorer.budget, ftol=1e-10, xtol=1e-10, seed=seed), scorer, 20, seed)


def run_differential_evolution(scorer, seed):
    differential_evolution(scorer, [BOUNDS] * scorer.dim, rng=seed)


def run_dual_annealing(scorer, seed):
    dual_annealing(scorer, [BOUNDS] * scorer.dim, rng=seed)


def run_bipop(scorer, seed):
    rng = np.random.default_rng(seed)
    options = {"bounds": list(BOUNDS), "seed": seed, "verbose": -9, "verb_log": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cma.fmin2(
            scorer, lambda: rng.uniform(-4, 4, scorer.dim), 2, options, restarts=9, bipop=True
        )


PEERS = {
    "pycma BIPOP-CMA-ES": run_bipop,
    "pygmo `sade`": run_sade,
    "SciPy `dual_annealing`": run_dual_annealing,
    "pygmo `bee_colony`": run_bee_colony,
    "SciPy `differential_evolution`": run_differential_evolution,
}
