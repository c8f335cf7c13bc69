"""What ``surrogate=True`` gains on test functions at a budget of 100 evaluations.

    python benchmarks/tuning_surrogate.py

Each cell is the median error over the seeds. The minima are shifted away from the centre.
"""

from time import process_time

import numpy as np

from abc_optim import abc_minimize
from abc_optim.benchmark import get_problem

MAXFEV = 100
SEEDS = range(25)
PROBLEMS = [("sphere", 5), ("rosenbrock", 5), ("ackley", 5), ("rastrigin", 5), ("ackley", 20)]
SETTINGS = [(method, surrogate) for method in ("auto", "dabc") for surrogate in (False, True)]


def error(name, dim, method, surrogate, seed):
    problem = get_problem(name, dim, shift=True, rng=seed)
    options = {"method": method, "surrogate": surrogate, "maxfev": MAXFEV, "rng": seed}
    return abc_minimize(problem, problem.bounds, **options).fun - problem.minimum


if __name__ == "__main__":
    labels = [method + " screened" * surrogate for method, surrogate in SETTINGS]
    print(f"{'':16}", *(f"{label:>14}" for label in [*labels, "ms a choice"]))
    for name, dim in PROBLEMS:
        started = process_time()
        medians = [
            np.median([error(name, dim, *each, seed) for seed in SEEDS]) for each in SETTINGS
        ]
        cost = 1000 * (process_time() - started) / (2 * len(SEEDS) * MAXFEV)
        print(f"{f'{name} {dim}-D':16}", *(f"{cell:14.3g}" for cell in [*medians, cost]))
