"""Awkward everyday problems with no options: `auto` beside SciPy's global optimizers.

python benchmarks/everyday.py [--seeds 10] [--only auto]

Each problem is drawn afresh for each seed, so no optimum sits anywhere in particular.
"""

import argparse
import statistics
import warnings
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing, rosen
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

from abc_optim import abc_minimize

# Each problem returns the objective, the bounds and a test of whether an answer is right.


def hidden(shape, dim, right_below, *, rotated=True):
    """Return a problem that moves and turns `shape`, whose minimum is 0 at the origin."""

    def problem(rng):
        centre = rng.uniform(12, 18, dim)
        turn = ortho_group.rvs(dim, random_state=rng) if rotated else np.eye(dim)

        def objective(x):
            return shape(turn @ (x - centre))

        return objective, [(10, 20)] * dim, lambda x: objective(x) <= right_below

    return problem


def rastrigin(z):
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))


def ackley(z):
    z = 6 * z
    waves = np.exp(np.cos(2 * np.pi * z).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / len(z))) - waves


def narrow_basin(z):
    return min(1 + 0.05 * (z - 3) @ (z - 3), 2 * z @ z)


def half_undefined(z):
    return np.sqrt(z[0]) + z[1:] @ z[1:]  # the minimum is on the edge of the NaN region


def noisy(rng):
    centre = rng.uniform(-3, 3, 5)

    def distance(x):
        return (x - centre) @ (x - centre)

    return lambda x: distance(x) + 0.1 * rng.normal(), [(-5, 5)] * 5, lambda x: distance(x) < 0.1


def badly_scaled(rng):
    scales = 10.0 ** np.linspace(-10, 10, 5)
    centre = rng.uniform(0.5, 1.5, 5)

    def objective(x):
        return 1e-15 * rosen(x / scales / centre)

    return objective, [(-3 * s, 4 * s) for s in scales], lambda x: objective(x) < 1e-21


def rate_constants(rng):
    truth = 10 ** rng.uniform(-5, 2, 4)

    def objective(x):
        z = np.log10(x / truth)
        return np.sum(1 - 1 / (1 + np.cumsum(z) ** 2))

    return objective, [(1e-6, 1e3)] * 4, lambda x: objective(x) < 1e-6


def robust_line(rng):
    design = rng.normal(size=(40, 6)) @ rng.normal(size=(6, 6))
    truth = rng.uniform(-3, 3, 6)
    y = design @ truth + 20 * (rng.random(40) < 0.1)

    def objective(x):
        return np.abs(design @ x - y).sum()

    return objective, [(-10, 10)] * 6, lambda x: objective(x) < objective(truth) + 1e-4


def sinusoid(rng):
    t = np.sort(rng.uniform(0, 10, 60))

    def model(x):
        return x[0] * np.sin(x[1] * t + x[2]) + x[3]

    y = model(rng.uniform([1, 2, 0, -1], [3, 18, 6, 1]))

    def objective(x):
        return np.mean((model(x) - y) ** 2)

    return objective, [(0, 5), (0, 20), (-7, 7), (-5, 5)], lambda x: objective(x) < 1e-8


def atoms(rng):
    def energy(x):
        sixth = pdist(x.reshape(-1, 3)) ** -6
        return 4 * np.sum(sixth * (sixth - 1))

    return energy, [(-1.5, 1.5)] * 21, lambda x: energy(x) < -16.5053  # Wales and Doye, 1997


PROBLEMS = {
    "plateau with one well, 3-D": hidden(lambda z: min(1, z @ z), 3, 1e-6),
    "steps, 8-D": hidden(lambda z: np.sum(np.round(3 * z) ** 2), 8, 0),
    "kinks: largest error, 10-D": hidden(lambda z: np.abs(z).max(), 10, 1e-5),
    "kinks: robust regression, 6-D": robust_line,
    "narrow basin beside a wide one, 2-D": hidden(narrow_basin, 2, 1e-6),
    "noise, 5-D": noisy,
    "minimum on the edge of NaN, 4-D": hidden(half_undefined, 4, 1e-3),
    "scales 1e-10 to 1e10, values 1e-15, 5-D": badly_scaled,
    "rates over nine decades, 4-D": rate_constants,
    "Rastrigin + 1e6, 10-D": hidden(lambda z: 1e6 + rastrigin(z), 10, 1e6 + 1e-4, rotated=False),
    "rotated Rastrigin, 4-D": hidden(rastrigin, 4, 1e-4),
    "rotated Ackley, 10-D": hidden(ackley, 10, 1e-4),
    "frequency of a sinusoid, 4-D": sinusoid,
    "seven Lennard-Jones atoms, 21-D": atoms,
}

OPTIMIZERS = {
    "auto": abc_minimize,
    "differential_evolution": differential_evolution,
    "dual_annealing": dual_annealing,
}


def solve(problem, optimizer, seed):
    objective, bounds, is_right = problem(np.random.default_rng([seed, 1]))
    result = optimizer(objective, bounds, rng=seed)
    return bool(is_right(result.x)), result.nfev


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", nargs="+", default=list(OPTIMIZERS), choices=list(OPTIMIZERS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    print(f"| right of {arguments.seeds}, evaluations | `{'` | `'.join(arguments.only)}` |")
    print("|---" * (len(arguments.only) + 1) + "|")
    for title, problem in PROBLEMS.items():
        cells = []
        for name in arguments.only:
            runs = map(partial(solve, problem, OPTIMIZERS[name]), range(arguments.seeds))
            right, nfev = zip(*runs, strict=True)
            cells.append(f"{sum(right)}, {statistics.geometric_mean(nfev):,.0f}")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
