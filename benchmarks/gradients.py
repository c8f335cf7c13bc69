"""Many minima with a cheap gradient: `jac=True` beside basin hopping and a multistart of L-BFGS-B.

python benchmarks/gradients.py [--seeds 10] [--development] [--cache folder]

A run has 40,000 calls to come within 1e-6 of the best known value, relative to it or to 1 if it is
0. A cell has the runs that did, and the geometric mean of the calls, in which a miss counts as
40,000. The better peer is the one with the lower mean, for each problem.
"""

import argparse
import time
from contextlib import suppress

import numpy as np
from gradient_problems import DEVELOPMENT, HELD_OUT
from joblib import Memory
from scipy.optimize import Bounds, basinhopping, minimize
from scipy.stats import gmean

from abc_optim import abc_minimize

BUDGET, ACCURACY = 40_000, 1e-6
PROBLEMS = DEVELOPMENT | HELD_OUT


class EndError(Exception):
    """The target is reached, or the budget is spent."""


def run_auto(func, box, rng):
    abc_minimize(func, box, jac=True, maxfev=2 * BUDGET, rng=rng)


def run_multistart(func, box, rng):
    while True:
        minimize(func, rng.uniform(box.lb, box.ub), jac=True, method="L-BFGS-B", bounds=box)


def run_basinhopping(func, box, rng):
    descent = {"jac": True, "method": "L-BFGS-B", "bounds": box}
    basinhopping(func, rng.uniform(box.lb, box.ub), BUDGET, minimizer_kwargs=descent, rng=rng)


PEERS = {"`basinhopping`": run_basinhopping, "multistart": run_multistart}


def run_once(optimizer, name, seed, best):
    """Return the calls, whether they sufficed, the optimizer's own CPU time, and the best value."""
    target, calls, inside, lowest = best + ACCURACY * (abs(best) or 1), 0, 0, np.inf

    def func(x):
        nonlocal calls, inside, lowest
        inside -= time.process_time()
        value, gradient = PROBLEMS[name].func(x)
        inside += time.process_time()
        calls, lowest = calls + 1, min(lowest, value)
        if value <= target or calls == BUDGET:
            raise EndError
        return value, gradient

    started = time.process_time()
    with suppress(EndError):
        optimizer(func, Bounds(*np.transpose(PROBLEMS[name].bounds)), np.random.default_rng(seed))
    return calls, lowest <= target, time.process_time() - started - inside, lowest


def cell(runs):
    return f"{runs[..., 1].mean():.0%}, {gmean(runs[..., 0], axis=None):,.0f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--cache", help="a folder that keeps the peers' runs, which are slow")
    arguments = parser.parse_args()
    run_peer = Memory(arguments.cache, verbose=0).cache(run_once)
    print(f"| Problem | Variables | `jac=True` | {' | '.join(PEERS)} |\n{'|---' * 5}|")
    rows = []
    for name, problem in (DEVELOPMENT if arguments.development else HELD_OUT).items():
        cases = [(name, seed, problem.best) for seed in range(arguments.seeds)]
        ours = [run_once(run_auto, *case) for case in cases]
        row = np.array([ours, *([run_peer(each, *c) for c in cases] for each in PEERS.values())])
        rows.append([*row, min(row[1:], key=lambda runs: gmean(runs[:, 0]))])
        print(f"| {name} | {len(problem.bounds):,} | {' | '.join(map(cell, row))} |", flush=True)
        if (lowest := row[..., 3].min()) < problem.best - ACCURACY * abs(problem.best):
            print(f"A new best value: {lowest!r}")
    *columns, better = np.swapaxes(rows, 0, 1)
    print(f"| all | | {' | '.join(map(cell, columns))} |\n\nThe better peer: {cell(better)}.")
    ours, _, theirs = (each[..., 2].sum(axis=1) / each[..., 0].sum(axis=1) for each in columns)
    ratios = ours / theirs
    print(
        f"Own time for each call, over L-BFGS-B's: {gmean(ratios):.2f}; {ratios.max():.2f} at most."
    )
