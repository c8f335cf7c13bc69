"""The CEC suites, whose landscapes are deceptive: `auto` beside L-SRTDE.

python benchmarks/cec.py [--years 2014 2017] [--seeds 5] [--jobs 2]

Each run has 10,000 evaluations for each variable. A function is won or lost if a rank-sum test of
the final errors is significant at 5%. As in the competitions, an error below 1e-8 counts as 0.
"""

import argparse
from collections import Counter

import minionpy
import numpy as np
from joblib import Parallel, delayed
from scipy.stats import mannwhitneyu

from abc_optim import abc_minimize

EVALUATIONS_PER_VARIABLE = 10_000
SMALLEST_ERROR, DIGITS = 1e-8, 6  # errors that agree to so many digits are equal
# For each year: the number of variables, the functions, and which of them are hybrids.
SUITES = {
    2014: (30, range(1, 31), range(17, 23)),
    2017: (30, [1, *range(3, 31)], range(11, 21)),  # the organizers withdrew the second
    2020: (20, range(1, 11), range(5, 8)),
    2022: (20, range(1, 13), range(6, 9)),
}


def run_auto(function, budget, seed):
    return abc_minimize(
        lambda x: function([x.tolist()])[0], function.get_bounds(), maxfev=budget, rng=seed
    ).fun


def run_lsrtde(function, budget, seed):
    peer = minionpy.LSRTDE(function, function.get_bounds(), maxevals=budget, seed=seed)
    return peer.optimize().fun


OPTIMIZERS = {"auto": run_auto, "L-SRTDE": run_lsrtde}


def final_error(name, year, number, seed):
    dim = SUITES[year][0]
    function = getattr(minionpy, f"CEC{year}Functions")(number, dim)
    error = OPTIMIZERS[name](function, EVALUATIONS_PER_VARIABLE * dim, seed) - function.get_f_opt()
    return float(f"{error:.{DIGITS}g}") if error >= SMALLEST_ERROR else 0.0


def verdict(ours, theirs):
    test = mannwhitneyu(ours, theirs)
    if not test.pvalue < 0.05:
        return "tie"
    return "win" if test.statistic < len(ours) * len(theirs) / 2 else "loss"


def tally(verdicts):
    counts = Counter(verdicts)
    return f"{counts['win']} wins, {counts['tie']} ties, {counts['loss']} losses"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", choices=SUITES, default=[2014, 2017])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds, parallel = range(1, arguments.seeds + 1), Parallel(arguments.jobs)

    for year in arguments.years:
        print(f"| CEC {year}, median error | `auto` | L-SRTDE | |\n|---|---|---|---|")
        _, numbers, hybrids = SUITES[year]
        verdicts = {}
        for number in numbers:
            ours, theirs = (
                parallel(delayed(final_error)(name, year, number, seed) for seed in seeds)
                for name in OPTIMIZERS
            )
            verdicts[number] = verdict(ours, theirs)
            cells = f"{np.median(ours):.4g} | {np.median(theirs):.4g} | {verdicts[number]}"
            print(f"| {number} | {cells} |", flush=True)
        print(f"All: {tally(verdicts.values())}. Hybrids: {tally(map(verdicts.get, hybrids))}.\n")
