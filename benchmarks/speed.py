"""CPU time per evaluation beside pygmo and SciPy, its growth with the dimension, and memory.

python benchmarks/speed.py [overhead] [paths] [scaling] [memory]
"""

import argparse
import re
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pygmo
from scipy.optimize import LinearConstraint, NonlinearConstraint, differential_evolution

from abc_optim import METHODS, abc_minimize

N_SOURCES = 20


def sphere(x):
    return x.dot(x)


def box(dim):
    return [(-100.0, 100.0)] * dim


class PygmoSphere:
    def __init__(self, dim):
        self.dim = dim

    def fitness(self, x):
        return (x.dot(x),)

    def get_bounds(self):
        return tuple(zip(*box(self.dim), strict=True))


# Each runner returns the number of evaluations that it made.


def run_ours(method, dim, budget, seed):
    return abc_minimize(sphere, box(dim), method=method, maxfev=budget, polish=False, rng=seed).nfev


def run_pygmo(dim, budget, seed):
    colony = pygmo.bee_colony(gen=budget // (2 * N_SOURCES), limit=N_SOURCES * dim, seed=seed)
    population = pygmo.population(PygmoSphere(dim), N_SOURCES, seed=seed)
    return pygmo.algorithm(colony).evolve(population).problem.get_fevals()


def run_scipy(dim, budget, seed):
    generations = budget // (10 * 15 * dim)  # a tenth of the budget is enough to time it
    settings = {"maxiter": generations, "tol": 0, "polish": False, "rng": seed}
    return differential_evolution(sphere, box(dim), **settings).nfev


def run_objective(dim, budget, seed):
    x = np.random.default_rng(seed).random(dim)
    for _ in range(budget):
        sphere(x)
    return budget


def time_interleaved(runners, rounds):
    """Return each runner's microseconds per evaluation, one figure for each round."""
    timings = {name: [] for name in runners}
    for seed in range(rounds):
        for name, runner in runners.items():
            started = time.process_time()
            evaluations = runner(seed)
            timings[name].append(1e6 * (time.process_time() - started) / evaluations)
    return timings


def report_overhead(dim=30, budget=100_000, rounds=9):
    runners = {
        "the objective alone": partial(run_objective, dim, budget),
        **{f"`{name}`": partial(run_ours, name, dim, budget) for name in METHODS},
        "pygmo `bee_colony`": partial(run_pygmo, dim, budget),
        "SciPy `differential_evolution`": partial(run_scipy, dim, budget),
    }
    timings = time_interleaved(runners, rounds)
    print("| | µs per evaluation | ratio to pygmo |\n|---|---|---|")
    for name, times in timings.items():
        ratios = np.divide(times, timings["pygmo `bee_colony`"])
        print(f"| {name} | {statistics.median(times):.2f} | {np.median(ratios):.2f} |")


HALF_SPACE = NonlinearConstraint(lambda x: x[:1] + x[1:2], -np.inf, 50)
LINEAR = LinearConstraint([1, 1] + [0] * 8, ub=50)
PATHS = {
    "vectorized": {"vectorized": True},
    "a constraint": {"constraints": HALF_SPACE},
    "vectorized with a constraint": {"vectorized": True, "constraints": HALF_SPACE},
    "vectorized with a linear constraint": {"vectorized": True, "constraints": LINEAR},
    "all integers": {"integrality": True},
}


def run_on_path(optimizer, path, dim, seed):
    n_points = 0

    def spheres(x):  # SciPy's nfev would count calls
        nonlocal n_points
        n_points += x.shape[1]
        return (x * x).sum(axis=0)

    if not path.get("vectorized"):
        return optimizer(sphere, box(dim), polish=False, rng=seed, **path).nfev
    optimizer(spheres, box(dim), polish=False, rng=seed, updating="deferred", **path)
    return n_points


def report_paths(dim=10, budget=20_000, rounds=7):
    optimizers = {
        "SciPy": partial(differential_evolution, maxiter=40, tol=0),
        "`auto`": partial(abc_minimize, maxfev=budget),
        "`dabc`": partial(abc_minimize, maxfev=budget, method="dabc"),
    }
    print("| ratio to SciPy | `auto` | `dabc` | SciPy's µs per evaluation |\n|---|---|---|---|")
    for title, path in PATHS.items():
        runners = {name: partial(run_on_path, each, path, dim) for name, each in optimizers.items()}
        peer, *ours = time_interleaved(runners, rounds).values()
        ratios = " | ".join(f"{np.median(np.divide(times, peer)):.2f}" for times in ours)
        print(f"| {title} | {ratios} | {statistics.median(peer):.1f} |")


def report_scaling(dims=(30, 300, 3000, 10_000), budget=100_000, rounds=3):
    print("| µs per evaluation |", " | ".join(f"D = {dim:,}" for dim in dims), "|")
    print("|---" * (len(dims) + 1) + "|")
    for name in METHODS:
        timings = time_interleaved({d: partial(run_ours, name, d, budget) for d in dims}, rounds)
        cells = " | ".join(f"{statistics.median(times):.2f}" for times in timings.values())
        print(f"| `{name}` | {cells} |")


def report_memory(methods=("dabc", "auto"), cases=((30, 10**5), (30, 10**7), (10_000, 10**5))):
    print("| peak MB |", " | ".join(f"D = {dim:,}, {n:.0e} evaluations" for dim, n in cases), "|")
    print("|---" * (len(cases) + 1) + "|")
    for method in methods:
        # A process each, because a peak cannot be reset.
        peaks = [
            subprocess.check_output([sys.executable, __file__, "--peak", method, str(dim), str(n)])
            for dim, n in cases
        ]
        print(f"| `{method}` |", " | ".join(f"{float(peak):.1f}" for peak in peaks), "|")


def print_peak(method, dim, budget):
    run_ours(method, int(dim), int(budget), 0)
    # Linux only. The portable ru_maxrss starts at the parent's peak, which would hide any growth.
    print(int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10)


if __name__ == "__main__":
    reports = {
        "overhead": report_overhead,
        "paths": report_paths,
        "scaling": report_scaling,
        "memory": report_memory,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="*", help=f"any of {', '.join(reports)}; default: all")
    parser.add_argument("--peak", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.peak:
        print_peak(*arguments.peak)
    else:
        for report in arguments.reports or reports:
            reports[report]()
            print()
