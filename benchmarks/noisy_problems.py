"""Noisy problems whose mean is known exactly: thirteen shapes and three simulations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, rosen
from scipy.stats import norm


class Problem(NamedTuple):
    draw: Callable  # (x, rng) -> one noisy value
    mean: Callable  # x -> the expectation of `draw`
    bounds: list
    minimum: float


# Each kind of noise has mean 0, and deviation 1 where the value is 0.
NOISES = {
    "normal": lambda value, rng: rng.normal(),
    "heavy": lambda value, rng: rng.standard_t(3) / 3**0.5,
    "skewed": lambda value, rng: (1 + 0.1 * value) * (rng.exponential() - 1),
}
# These vanish with the value. Up to a constant factor, "spikes" multiplies half of the values by
# 1 + 100 U, where U is uniform on [0, 1].
NOISES |= {
    "spikes": lambda value, rng: value * (100 * rng.random() * (rng.random() < 0.5) - 25) / 26,
    "log-normal": lambda value, rng: value * (rng.lognormal(-0.5) - 1),
}


def shifted(shape, dim, noise, instance):
    """Rotate a shape whose minimum is 0 at the origin, and move it within the bounds of ±5."""
    rng = np.random.default_rng([dim, instance])
    centre, rotation = rng.uniform(-3, 3, dim), np.linalg.qr(rng.normal(size=(dim, dim)))[0]

    def mean(x):
        return float(shape(rotation @ (x - centre)))

    def draw(x, rng):
        value = mean(x)
        return value + NOISES[noise](value, rng)

    return Problem(draw, mean, [(-5, 5)] * dim, 0.0)


def ellipsoid(condition):
    return lambda z: np.geomspace(1, condition, len(z)) @ z**2


SHAPES = {
    "bowl, 2": (ellipsoid(1), 2, "normal"),
    "bowl, 6": (ellipsoid(1), 6, "heavy"),
    "bowl, 10": (ellipsoid(10), 10, "normal"),
    "ellipsoid, 4": (ellipsoid(100), 4, "skewed"),
    "narrow valley, 3": (ellipsoid(1e4), 3, "normal"),
    "Rosenbrock, 2": (lambda z: rosen(z / 2 + 1), 2, "normal"),
    "Rosenbrock, 4": (lambda z: rosen(z / 2 + 1), 4, "skewed"),
    "kinks, 5": (lambda z: 2 * abs(z).sum(), 5, "normal"),
    "pyramid, 3": (lambda z: 3 * abs(z).max(), 3, "heavy"),
    "bumps, 3": (lambda z: (z**2 + 2 * (1 - np.cos(3 * z))).sum(), 3, "normal"),
    "well, 3": (lambda z: 10 * (1 - np.exp(-(z @ z) / 6)), 3, "normal"),
    "lopsided, 4": (lambda z: 2 * (np.exp(z) - z - 1).sum(), 4, "heavy"),
    "flat bottom, 3": (lambda z: (z**4).sum() / 4, 3, "skewed"),
}
# These run only by name, so that they do not weigh on the mean over the others.
RELATIVE = {
    "Rosenbrock, 3, spikes": (lambda z: rosen(z / 2 + 1), 3, "spikes"),
    "Rosenbrock, 3, log-normal": (lambda z: rosen(z / 2 + 1), 3, "log-normal"),
    "ellipsoid, 4, spikes": (ellipsoid(100), 4, "spikes"),
}


def with_minimum(draw, mean, bounds):
    middle = np.mean(bounds, axis=1)
    found = minimize(mean, middle, method="Nelder-Mead", bounds=bounds, tol=1e-10)
    return Problem(draw, mean, bounds, found.fun)


def inventory(demand=200.0, setup=1000.0, holding=1.0, backlog=10.0, n_periods=100):
    """An (s, S) policy with exponential demand; x is (s, S - s). The value is the cost a period.

    Stock below s is raised to S at once. It starts from its stationary distribution, which has a
    mass at S and is uniform below, so the mean of a short run is the long-run cost.
    """

    def draw(x, rng):
        s, gap = x
        stock = s + gap if rng.random() < demand / (demand + gap) else s + gap * rng.random()
        cost = 0.0
        for sold in rng.exponential(demand, n_periods).tolist():
            stock -= sold
            cost += holding * stock if stock > 0 else -backlog * stock
            if stock < s:
                stock, cost = s + gap, cost + setup
        return cost / n_periods

    def mean(x):
        s, gap = x
        held = holding * (s - demand + gap * (s + gap / 2) / demand)
        short = (holding + backlog) * demand * np.exp(-s / demand)
        return (setup + held + short) / (1 + gap / demand)

    return with_minimum(draw, mean, [(0, 1500), (10, 2000)])


def queues(arrivals=(1.0, 2.0, 0.5), prices=(1.0, 0.5, 2.0), n_customers=100):
    """Three M/M/1 queues; x holds the service rates. The value is their price plus the customers
    present, by Little's law. The first customer's wait is drawn from the stationary distribution.
    """
    arrivals = np.array(arrivals)

    def time_in_system(arrival, service, rng):
        first = rng.exponential(1 / (service - arrival)) * (rng.random() < arrival / service)
        work = rng.exponential(1 / service, n_customers)
        walk = np.cumsum([first, *(work - rng.exponential(1 / arrival, n_customers))[:-1]])
        return np.mean(walk - np.minimum.accumulate(walk).clip(max=0) + work)  # Lindley's recursion

    def draw(x, rng):
        present = [a * time_in_system(a, rate, rng) for a, rate in zip(arrivals, x, strict=True)]
        return np.dot(prices, x) + sum(present)

    def mean(x):
        return np.dot(prices, x) + np.sum(arrivals / (x - arrivals))

    return with_minimum(draw, mean, [(1.1 * a, 6 * a) for a in arrivals])


def newsvendor(demands=(40.0, 60.0, 80.0, 100.0), margins=(4.0, 1.0, 2.0, 0.5), n_days=10):
    """Four products with normal demand; x holds the orders. An unsold item costs 1."""
    demands, margins = np.array(demands), np.array(margins)
    spreads = demands / 4

    def draw(x, rng):
        left = x - rng.normal(demands, spreads, (n_days, len(x)))
        return np.maximum(left, -margins * left).sum() / n_days

    def mean(x):
        z = (x - demands) / spreads
        return np.sum(spreads * ((1 + margins) * (norm.pdf(z) + z * norm.cdf(z)) - margins * z))

    return with_minimum(draw, mean, [(0, 200)] * len(demands))


SIMULATIONS = {"(s, S) inventory, 2": inventory, "queues, 3": queues, "newsvendor, 4": newsvendor}
NAMES = [*SHAPES, *SIMULATIONS]


def make_problem(name, instance):
    if name in SIMULATIONS:
        return SIMULATIONS[name]()
    return shifted(*(SHAPES | RELATIVE)[name], instance)
