"""How often the default call solves a constrained problem, beside differential_evolution.

python benchmarks/constrained.py [--seeds 10] [--method auto] [--no-scipy] [problem ...]

An answer is right if its value is within 1e-4 (relative) of the best known, its inequalities hold
exactly and its equalities within 1e-6. A run that raises is wrong.
"""

import argparse
import statistics
import warnings
from functools import partial

import numpy as np
from constrained_problems import CEC_2006, PROBLEMS, from_pygmo
from scipy.optimize import LinearConstraint, differential_evolution

from abc_optim import abc_minimize


def is_right(problem, x):
    for constraint in problem.constraints:
        is_linear = isinstance(constraint, LinearConstraint)
        level = constraint.A @ x if is_linear else np.asarray(constraint.fun(x))
        slack = 1e-6 * np.equal(constraint.lb, constraint.ub)
        if not np.all((constraint.lb - slack <= level) & (level <= constraint.ub + slack)):
            return False
    return problem.func(x) <= problem.best + 1e-4 * abs(problem.best)


def solve(optimizer, problem, seed):
    """Return whether the answer is right, and the number of calls of the objective."""
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return problem.func(x)

    settings = {"constraints": problem.constraints, "integrality": problem.integrality}
    try:
        with warnings.catch_warnings(action="ignore"):
            result = optimizer(counted, problem.bounds, rng=seed, **settings)
    except (ValueError, OverflowError):  # SciPy's polish can leave the box
        return False, calls
    return is_right(problem, result.x), calls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    problems = PROBLEMS | {f"g{number:02}": from_pygmo(number) for number in CEC_2006}
    parser.add_argument("problems", nargs="*", default=list(problems))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--no-scipy", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    optimizers = {"abc_minimize": partial(abc_minimize, method=arguments.method)}
    if not arguments.no_scipy:
        optimizers["SciPy"] = differential_evolution

    print("| Problem |", *(f"{name}: right | median calls |" for name in optimizers))
    print("|---|" + "---|---|" * len(optimizers))
    totals = {name: [] for name in optimizers}
    for title in arguments.problems:
        cells = []
        for name, optimizer in optimizers.items():
            runs = [solve(optimizer, problems[title], seed) for seed in seeds]
            right, calls = zip(*runs, strict=True)
            totals[name] += runs
            cells.append(f"{sum(right)}/{len(runs)} | {statistics.median(calls):,.0f} |")
        print(f"| {title} |", *cells, flush=True)
    means = [
        (np.mean(right), statistics.geometric_mean(np.maximum(calls, 1)))
        for right, calls in map(np.transpose, totals.values())
    ]
    print("| all, with geometric means |", *(f"{a:.0%} | {b:,.0f} |" for a, b in means))


if __name__ == "__main__":
    main()
