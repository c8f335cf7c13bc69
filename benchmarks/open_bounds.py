"""Searching without finite bounds, and on log scales, beside SciPy's local methods.

python benchmarks/open_bounds.py [--development] [--seeds 6]

The constants of the open scale were chosen on the development problems.
"""

import argparse
import warnings

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize, rosen

from abc_optim import Real, abc_minimize

OPEN, POSITIVE = (None, None), (0, None)


def rastrigin(x):
    return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x))


def scaled(function, scale, shift=0):
    return lambda x: function(x / scale - shift)


def peak(p, t=np.linspace(570, 610, 81)):  # noqa: B008
    def model(height, centre, width):
        return height / (1 + ((t - centre) / width) ** 2)

    return np.sum((model(*p) - model(2e4, 589, 3)) ** 2) / 4e8


class Kinetics:
    """A stiff chain of six species, with ten rates that span seven decades."""

    TIMES = np.geomspace(1e-4, 1e4, 17)
    RATES = np.array([900, 40, 25, 6, 0.8, 0.3, 0.02, 0.004, 5e-4, 2e-4])

    def __init__(self):
        self.data = self.simulate(self.RATES)

    def simulate(self, rates):
        flows = np.diag(rates[::2], -1) + np.diag(rates[1::2], 1)
        return expm(self.TIMES[:, None, None] * (flows - np.diag(flows.sum(axis=0))))[:, :, 0]

    def __call__(self, rates):
        return np.sum((self.simulate(rates) - self.data) ** 2)


# The objective, whose minimum is 0, its bounds, and x0.
DEVELOPMENT = {
    **{
        f"Rosenbrock, 3 variables, near {scale:g}": (scaled(rosen, scale), [OPEN] * 3, None)
        for scale in (1e-5, 1, 1e5)
    },
    "Rosenbrock, 8 variables, near -1e7": (scaled(rosen, -1e7), [OPEN] * 8, None),
    "Rosenbrock, 8 variables, near 1e-7": (scaled(rosen, 1e-7), [OPEN] * 8, None),
    "Rosenbrock, moved by 1e5": (scaled(rosen, 1, 1e5), [OPEN] * 2, None),
    "Rosenbrock, mixed sizes": (scaled(rosen, [1e-4, 1, 1e4]), [OPEN] * 3, None),
    "Rastrigin, from x0": (scaled(rastrigin, 1, 7), [OPEN] * 4, [1.0] * 4),
    "A peak, from x0": (peak, [POSITIVE] * 3, [1e3, 500, 10]),
}
REPORTED = {
    **{
        f"Rosenbrock, {dim} variables, near {scale:g}": (scaled(rosen, scale), [OPEN] * dim, None)
        for dim in (2, 5)
        for scale in (1e-6, 1, 1e6)
    },
    "Rosenbrock, 5 variables, near 1e3, from ones": (scaled(rosen, 1e3), [OPEN] * 5, [1.0] * 5),
    "Ten rates in (1e-5, 1e4)": (Kinetics(), [(1e-5, 1e4)] * 10, None),
    "Ten rates, on a log scale": (Kinetics(), [Real(1e-5, 1e4, log=True)] * 10, None),
    "Ten rates in (0, None), from ones": (Kinetics(), [POSITIVE] * 10, [1.0] * 10),
    "Ten rates in (0, 1e30), from ones": (Kinetics(), [(0, 1e30)] * 10, [1.0] * 10),
}
TARGET, BUDGET = 1e-8, 20_000


def run_scipy(func, bounds, x0):
    """Tell whether L-BFGS-B or Nelder-Mead reaches the target, from x0 or else from ones."""
    pairs = [(each.low, each.high) if isinstance(each, Real) else each for each in bounds]
    start = np.ones(len(pairs)) * (1.1 if x0 is None else x0)
    runs = [
        minimize(func, start, method="L-BFGS-B", bounds=pairs, tol=1e-15),
        minimize(func, start, method="Nelder-Mead", bounds=pairs, options={"maxfev": BUDGET}),
    ]
    return min(run.fun for run in runs) <= TARGET


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--seeds", type=int, default=6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    print("| Problem | Solved | Median calls | A local method solves it |\n|---|---|---|---|")
    for name, (func, bounds, x0) in (DEVELOPMENT if arguments.development else REPORTED).items():
        results = [
            abc_minimize(func, bounds, x0=x0, target=TARGET, maxfev=BUDGET, rng=seed)
            for seed in range(arguments.seeds)
        ]
        calls = [result.nfev for result in results if result.fun <= TARGET]
        median = f"{np.median(calls):,.0f}" if calls else ""
        local = "yes" if run_scipy(func, bounds, x0) else "no"
        print(f"| {name} | {len(calls)} of {len(results)} | {median} | {local} |")
