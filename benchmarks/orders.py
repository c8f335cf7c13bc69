"""Permutations, beside an annealer that is tuned for each family and knows the budget.

python benchmarks/orders.py [--first 100] [--instances 10] [--maxfev 30000] [family ...]

A figure is the mean excess over the best known value. That is the lowest that any run here found,
two annealings of 500,000 steps among them, and is not proven optimal. The annealer's move and its
first and last temperatures are the best of a grid on instances 0 to 7, on which `auto`'s constants
were chosen too. Each instance is solved once by `auto`, and five times by the annealer.
"""

import argparse
import itertools

import numpy as np
from numba import njit
from order_problems import FAMILIES, OTHERS

from abc_optim import Permutation, abc_minimize

MOVES = "insertion", "swap", "reversal"
# Temperatures are shares of the mean change that a move makes to a random order.
FIRST_TEMPERATURES, FALLS = (0.01, 0.02, 0.04, 0.08, 0.16, 0.32), (3, 10, 30)
N_TRAINING, N_SHORT_RUNS, N_LONG_RUNS, LONG = 8, 5, 2, 500_000


@njit
def moved(order, move):
    n, new = len(order), order.copy()
    i = np.random.randint(n)
    j = (i + np.random.randint(1, n)) % n
    if move == 0:
        step = 1 if i < j else -1
        for k in range(i, j, step):
            new[k] = order[k + step]
        new[j] = order[i]
    elif move == 1:
        new[i], new[j] = order[j], order[i]
    else:
        for k in range(min(i, j), max(i, j) + 1):
            new[k] = order[i + j - k]
    return new


@njit
def anneal(cost, data, n, move, first, fall, n_steps, seed):
    """Return the lowest value of a geometric cooling. Measuring the scale is not counted."""
    np.random.seed(seed)
    order = np.random.permutation(n)
    best = value = cost(order, *data)
    temperature = 0.0
    for _ in range(100):
        temperature += first * abs(cost(moved(order, move), *data) - value) / 100
    cooling = fall ** (-1 / n_steps)
    for _ in range(n_steps):
        trial = moved(order, move)
        trial_value = cost(trial, *data)
        if trial_value - value <= temperature * np.random.exponential():
            order, value, best = trial, trial_value, min(best, trial_value)
        temperature *= cooling
    return best


def tune(family, n_steps):
    """Return the annealer's best move, and then its best temperatures for that."""
    instances = [family(np.random.default_rng(seed)) for seed in range(N_TRAINING)]

    def badness(settings):
        return sum(np.log(anneal(*each, *settings, n_steps, 0)) for each in instances)

    move = min(itertools.product(range(len(MOVES)), (0.03, 0.15), [10]), key=badness)[0]
    return min(itertools.product([move], FIRST_TEMPERATURES, FALLS), key=badness)


def run_abc(cost, data, n, maxfev, seed):
    def func(x):
        return cost(np.array(x["order"]), *data)

    return abc_minimize(func, {"order": Permutation(n)}, maxfev=maxfev, rng=seed).fun


def excesses(instance, settings, maxfev, seed):
    """Return how far `auto` and the annealer end above the best known value, in percent."""
    ours = run_abc(*instance, maxfev, seed)
    short = [anneal(*instance, *settings, maxfev, k) for k in range(N_SHORT_RUNS)]
    long = [anneal(*instance, *settings, LONG, k) for k in range(N_LONG_RUNS)]
    return 100 * (np.array([ours, np.mean(short)]) / min(ours, *short, *long) - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--instances", type=int, default=10)
    parser.add_argument("--maxfev", type=int, default=30_000)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.instances)

    print("| Family | Annealer's move | `auto` | Annealer | Standard error of the difference |")
    print("|---|---|---|---|---|")
    means = []
    for name in arguments.families:
        family = (FAMILIES | OTHERS)[name]
        settings = tune(family, arguments.maxfev)
        instances = {seed: family(np.random.default_rng(seed)) for seed in seeds}
        rows = [excesses(each, settings, arguments.maxfev, k) for k, each in instances.items()]
        means.append(np.mean(rows, axis=0))
        figures = *means[-1], np.diff(rows).std(ddof=1) / len(rows) ** 0.5
        print(f"| {name} | {MOVES[settings[0]]} |", *(f"{x:.2f}% |" for x in figures), flush=True)
    print("| mean | |", *(f"{x:.2f}% |" for x in np.mean(means, axis=0)), "|")


if __name__ == "__main__":
    main()
