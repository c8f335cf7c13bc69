"""What `noisy=True` costs: milliseconds of CPU time for each evaluation, beside pycma.

python benchmarks/noisy_cost.py [--dims 2 10 32 100 300] [--budgets 30 100]

The objective is Rosenbrock's, shifted and rotated, with noise. Its own time is left out. A curved
valley is dearer than a bowl, because the region stays small and so the fits stay frequent.
"""

import argparse
import time

import numpy as np
from noisy_peers import run_pycma
from noisy_problems import SHAPES, shifted

from abc_optim import abc_minimize


def run_noisy(func, bounds, budget, seed):
    abc_minimize(func, bounds, maxfev=budget, rng=seed, noisy=True)


def milliseconds(optimizer, dim, per_variable):
    problem = shifted(SHAPES["Rosenbrock, 2"][0], dim, "normal", instance=1)
    rng, own_times = np.random.default_rng(1), []

    def func(x):
        start = time.process_time()
        value = problem.draw(x, rng)
        own_times.append(time.process_time() - start)
        return value

    start = time.process_time()
    optimizer(func, problem.bounds, per_variable * dim, 1)
    return 1e3 * (time.process_time() - start - sum(own_times)) / len(own_times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dims", type=int, nargs="+", default=[2, 10, 32, 100, 300])
    parser.add_argument("--budgets", type=int, nargs="+", default=[30, 100])
    arguments = parser.parse_args()
    print("| Variables |", *(f"{dim} |" for dim in arguments.dims))
    print("|---" * (len(arguments.dims) + 1) + "|")
    for name, optimizer in {"`noisy=True`": run_noisy, "pycma": run_pycma}.items():
        for budget in arguments.budgets:
            cells = (f"{milliseconds(optimizer, dim, budget):.2f} |" for dim in arguments.dims)
            print(f"| {name}, {budget:,} for each variable |", *cells, flush=True)
