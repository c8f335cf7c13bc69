"""Spacecraft trajectories from ESA's GTOP collection, whose best minima are narrow.

python benchmarks/trajectories.py [--seeds 16] [--first-seed 101] [--jobs 2]

The figure is the mean final value, with its standard error. fcmaes has the compiled problems.
"""

import argparse
from unittest.mock import patch

import minionpy
import numpy as np
import pygmo
from fcmaes import astro
from joblib import Parallel, delayed

from abc_optim import abc_minimize
from abc_optim._auto import table
from abc_optim._auto.evolution import Evolution

# A problem, and its evaluations for each variable.
CASES = [("Cassini1", 10_000), ("Cassini1", 2500), ("Gtoc1", 2500), ("Sagas", 2500)]
CASES += [("Messenger", 2500), ("Rosetta", 2500)]


class PygmoProblem:
    def __init__(self, func, bounds):
        self.fitness, self.get_bounds = lambda x: (func(x),), lambda: np.transpose(bounds)


def run_auto(func, bounds, budget, seed):
    return abc_minimize(func, bounds, maxfev=budget, rng=seed).fun


def run_without_evolution(*arguments):
    with patch.object(table, "TABLE", [row for row in table.TABLE if row.strategy != Evolution]):
        return run_auto(*arguments)


def run_sade(func, bounds, budget, seed):
    sade = pygmo.algorithm(pygmo.sade(gen=budget // 20 - 1, ftol=0, xtol=0, seed=seed))
    return sade.evolve(pygmo.population(PygmoProblem(func, bounds), 20, seed=seed)).champion_f[0]


def run_lsrtde(func, bounds, budget, seed):
    def batch(points):
        return [func(np.array(x)) for x in points]

    return minionpy.LSRTDE(batch, bounds, maxevals=budget, seed=seed).optimize().fun


OPTIMIZERS = {
    "`auto`": run_auto,
    "`auto` without L-SHADE": run_without_evolution,
    "pygmo `sade`": run_sade,
    "L-SRTDE": run_lsrtde,
}


def final_value(optimizer, name, per_variable, seed):
    problem = getattr(astro, name)()
    bounds = list(zip(problem.bounds.lb.tolist(), problem.bounds.ub.tolist(), strict=True))
    return optimizer(problem.fun, bounds, per_variable * len(bounds), seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    parallel = Parallel(arguments.jobs)

    print(f"| Problem | Evaluations for each variable | {' | '.join(OPTIMIZERS)} |")
    print("|---" * (len(OPTIMIZERS) + 2) + "|")
    for name, budget in CASES:
        cells = []
        for optimizer in OPTIMIZERS.values():
            values = parallel(delayed(final_value)(optimizer, name, budget, k) for k in seeds)
            error = np.std(values, ddof=1) / len(values) ** 0.5
            cells.append(f"{np.mean(values):.3g} ± {error:.2g}")
        print(f"| {name} | {budget:,} | {' | '.join(cells)} |", flush=True)
