"""Noisy objectives: `noisy=True` beside its peers.

python benchmarks/noisy.py [--seeds 3] [--budgets 100 1000] [--valleys] [--only NAME ...]

The regret is the true mean at the returned point, above the minimum, as a geometric mean over the
seeds. A seed also picks the shift and the rotation. PyBADS is slow, so it gets 100 evaluations for
each variable and no more.
"""

import argparse
import warnings

import numpy as np
from joblib import Memory, Parallel, delayed
from noisy_peers import run_once, run_pybads, run_pycma, run_scipy
from noisy_problems import NAMES, RELATIVE
from scipy.stats import gmean

from abc_optim import abc_minimize

LEAST_REGRET = 1e-6  # so that one lucky run cannot decide a geometric mean
SMALL_BUDGET = 100
VALLEYS = ["Rosenbrock, 2", "Rosenbrock, 4", *RELATIVE]


def run_default(func, bounds, budget, seed):
    result = abc_minimize(func, bounds, maxfev=budget, rng=seed)
    return result.x, result.fun


def run_noisy(func, bounds, budget, seed):
    result = abc_minimize(func, bounds, maxfev=budget, rng=seed, noisy=True)
    return result.x, result.fun, result.fun_stderr


OURS = {"`auto`": run_default, "`noisy=True`": run_noisy}
PEERS = {"SciPy": run_scipy, "pycma": run_pycma, "PyBADS": run_pybads}


def print_row(title, cells):
    print(f"| {title} | {' | '.join(cells)} |")


def report(budget, problems, runs):
    """`runs` has an array for each optimizer, by problem, seed, and what `run_once` returns."""
    regrets = {name: gmean(each[..., 0].clip(LEAST_REGRET), axis=1) for name, each in runs.items()}
    print_row(f"{budget:,} for each variable", runs)
    print("|---" * (len(runs) + 1) + "|")
    for k, problem in enumerate(problems):
        print_row(problem, [f"{each[k]:.2g}" for each in regrets.values()])
    print_row("geometric mean", [f"{gmean(each):.2g}" for each in regrets.values()])
    print_row(
        "median of `fun` - truth", [f"{np.median(each[..., 1]):.2f}" for each in runs.values()]
    )
    for peer in ("pycma", "PyBADS"):
        if peer in runs:
            ratios = regrets["`noisy=True`"] / regrets[peer]
            worst = f"{ratios.max():.2f}, on {problems[ratios.argmax()]}"
            print(f"\nRegret over {peer}'s: {gmean(ratios):.3f}; at most {worst}.")
    _, errors, stderrs = runs["`noisy=True`"].T
    n_covered = np.sum(abs(errors) <= 2 * stderrs)
    print(
        f"\nTwo standard errors cover the truth in {n_covered} of {errors.size} runs.\n", flush=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budgets", type=int, nargs="+", default=[SMALL_BUDGET, 1000])
    parser.add_argument("--cache", help="a folder that keeps the peers' runs, which are slow")
    parser.add_argument("--valleys", action="store_true", help="curved valleys and relative noise")
    parser.add_argument("--only", nargs="*", default=[*PEERS], help="the peers to run")
    arguments = parser.parse_args()
    problems = VALLEYS if arguments.valleys else NAMES
    peers = {name: run for name, run in PEERS.items() if name in arguments.only}
    warnings.simplefilter("ignore")
    run_peer, seeds = (
        Memory(arguments.cache, verbose=0).cache(run_once),
        range(1, arguments.seeds + 1),
    )
    for budget in arguments.budgets:
        runs = {}
        for name, optimizer in (peers | OURS).items():
            if name != "PyBADS" or budget <= SMALL_BUDGET:
                run = run_peer if name in PEERS else run_once
                cases = [(optimizer, problem, budget, k) for problem in problems for k in seeds]
                results = Parallel(-1)(delayed(run)(*case) for case in cases)
                runs[name] = np.reshape(results, (len(problems), len(seeds), -1))
        report(budget, problems, runs)
