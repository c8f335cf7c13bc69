"""Fit an epidemic's differential equations to case counts, and print the values with errors."""

import numpy as np
from scipy.integrate import solve_ivp

from abc_optim import Real, abc_least_squares

POPULATION = 5000
days = np.arange(0, 41, 2)


def infected(days, contact, recovery, first_cases):
    """Solve the SIR model. The rates are for each day."""

    def slopes(_, state):
        susceptible, ill = state
        infections = contact * susceptible * ill / POPULATION
        return -infections, infections - recovery * ill

    start = POPULATION - first_cases, first_cases
    solution = solve_ivp(slopes, (0, days[-1]), start, "LSODA", days, rtol=1e-6)
    return solution.y[1] if solution.success else np.nan  # NaN means undefined here


# Simulated counts. The variance of a count is about the count itself.
counts = np.random.default_rng(0).poisson(infected(days, 0.6, 0.2, 4))
sigma = np.sqrt(np.maximum(counts, 1))

bounds = {"contact": (0, 3), "recovery": (0, 1), "first_cases": Real(0.1, 100, log=True)}
result = abc_least_squares(
    lambda p: (infected(days, **p) - counts) / sigma,
    bounds,
    absolute_sigma=True,
    confidence=0.95,
    maxfev=600,
    rng=0,
)
result.summary()

# The error of a derived quantity follows from its gradient and the covariance.
contact, recovery = result.x["contact"], result.x["recovery"]
gradient = np.array([1 / recovery, -contact / recovery**2, 0])
print(f"R0 = {contact / recovery:.2f} ± {np.sqrt(gradient @ result.cov @ gradient):.2f}")
