"""Choose an (s, S) inventory policy from a stochastic simulation, in two ways.

With noisy=True every call simulates new demands. With common random numbers every call simulates
the same demands, so the function is deterministic, but its value there is too good to be true.
"""

import numpy as np

from abc_optim import abc_minimize

BOUNDS = [(0, 60), (1, 100)]  # the stock s at which to order, and S - s


def daily_cost(policy, rng, n_days=200):
    reorder_at, gap = policy
    stock, cost = reorder_at + gap, 0.0
    for demand in rng.exponential(10, n_days).tolist():
        stock -= demand
        cost += stock if stock > 0 else -9 * stock  # to hold an item, or to owe one
        if stock < reorder_at:
            stock, cost = reorder_at + gap, cost + 80  # an order arrives overnight
    return cost / n_days


def long_run_cost(policy):
    rng = np.random.default_rng(99)
    return np.mean([daily_cost(policy, rng) for _ in range(1000)])


def show(title, result, error=""):
    s, gap = result.x
    print(f"{title}: s = {s:.1f}, S = {s + gap:.1f}")
    print(f"  reported {result.fun:.1f}{error}, true {long_run_cost(result.x):.1f}")


noisy = abc_minimize(daily_cost, BOUNDS, (np.random.default_rng(1),), noisy=True, maxfev=600, rng=0)
show("noisy=True", noisy, f" +- {2 * noisy.fun_stderr:.1f}")

common = abc_minimize(lambda x: daily_cost(x, np.random.default_rng(1)), BOUNDS, maxfev=600, rng=0)
show("common random numbers", common)
