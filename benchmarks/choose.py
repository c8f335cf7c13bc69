"""Rank every method at equal evaluations, on plain, shifted and rotated problems."""

import argparse
import time

import numpy as np

from abc_optim import METHODS
from abc_optim.benchmark import compare, get_problem

FUNCTIONS = {
    "one basin": ["sumsquares", "elliptic", "schwefel222", "rosenbrock", "dixonprice"],
    "many basins": ["rastrigin", "ackley", "griewank", "weierstrass", "schwefel"],
}
FORMS = {"plain": {}, "shifted": {"shift": True}, "rotated": {"shift": True, "rotate": True}}


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=20)
    parser.add_argument("--maxfev", type=int, default=40_000)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; default: all cores")
    parser.add_argument("--details", action="store_true", help="print each problem's table too")
    return parser.parse_args()


def describe(study, method):
    success = np.mean([row.success_rate for row in study.summary() if row.method == method])
    return f"{study.mean_ranks[method]:.1f} ({success:.0%})"


def main():
    arguments, started = parse_arguments(), time.monotonic()
    studies = {
        f"{kind}, {form}": compare(
            METHODS.keys(),
            [get_problem(name, arguments.dim, **changes) for name in names],
            runs=arguments.runs,
            maxfev=arguments.maxfev,
            n_jobs=arguments.jobs,
            rng=arguments.seed,
        )
        for kind, names in FUNCTIONS.items()
        for form, changes in FORMS.items()
    }
    if arguments.details:
        print(*(study.to_markdown() for study in studies.values()), sep="\n")
    ranks = [study.mean_ranks for study in studies.values()]
    print("Mean rank, and in brackets the share of runs that end within 1e-8 of the minimum.\n")
    print("| method |", " | ".join(studies), "|")
    print("|---" * (len(studies) + 1) + "|")
    for method in sorted(METHODS, key=lambda method: sum(rank[method] for rank in ranks)):
        print(f"| `{method}` |", " | ".join(describe(s, method) for s in studies.values()), "|")
    print(f"\nWall time {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    main()
