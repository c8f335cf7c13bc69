"""The peers of benchmarks/noisy.py. Each returns a point, and its claim of the value or NaN."""

import cma
import numpy as np
from noisy_problems import make_problem
from scipy.optimize import differential_evolution


def run_scipy(func, bounds, budget, seed):
    maxiter = budget // (15 * len(bounds)) - 1
    result = differential_evolution(func, bounds, maxiter=maxiter, tol=0, polish=False, rng=seed)
    return result.x, result.fun


def run_pycma(func, bounds, budget, seed):
    """Return the mean of CMA-ES with a population of √budget, which averages the noise out."""
    low, high = np.transpose(bounds)
    options = {"bounds": [0, 1], "popsize": int(budget**0.5), "seed": seed, "verbose": -9}
    start = np.random.default_rng(seed).uniform(0.2, 0.8, len(low))
    strategy = cma.CMAEvolutionStrategy(start, 0.2, options)
    for _ in range(budget // strategy.popsize):
        units = strategy.ask()
        strategy.tell(units, [func(low + (high - low) * each) for each in units])
    return low + (high - low) * strategy.result.xfavorite, np.nan


def run_pybads(func, bounds, budget, seed):
    from pybads import BADS  # here, so that noisy_cost.py does not need it

    low, high = np.transpose(bounds).astype(float)
    start = low + (high - low) * np.random.default_rng(seed).uniform(0.2, 0.8, len(low))
    margin = (high - low) / 10
    options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off"}
    options["random_seed"] = seed
    result = BADS(func, start, low, high, low + margin, high - margin, options=options).optimize()
    return np.ravel(result.x), result.fval


def run_once(optimizer, name, per_variable, seed):
    """Return the true value above the minimum, and the claim minus the true value."""
    problem, rng = make_problem(name, seed), np.random.default_rng([seed, 99])
    budget = per_variable * len(problem.bounds)
    x, claim, *rest = optimizer(lambda x: problem.draw(x, rng), problem.bounds, budget, seed)
    return problem.mean(x) - problem.minimum, claim - problem.mean(x), *rest
