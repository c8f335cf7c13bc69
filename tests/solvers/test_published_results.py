"""Cells of the papers' tables that tell the right reading of a paper from the wrong ones."""

import numpy as np
import pytest

from abc_optim import abc_minimize
from abc_optim.benchmark import get_problem

BARE = {"polish": False, "tol": 0, "init": "random"}
FITNESS = {"compare": "fitness"}
SEEDS = range(7)


def kiran(method, function, dim, **options):
    """The protocol of Kiran and Findik (2015)."""
    limit = {"ackley": 32.768, "rastrigin": 5.12}[function]
    problem = get_problem(function, dim, bounds=(-limit, limit))
    cycles = {10: 500, 30: 1000}[dim]
    return problem, {"method": method, "maxiter": cycles, "options": FITNESS | options}


def abcnss(method, function, **options):
    """The protocol of the ABCNSS paper."""
    return get_problem(function, 30), {"method": method, "maxfev": 150_000, "options": options}


def sgabc(method, function):
    """The protocol of the SGABC paper."""
    options = FITNESS | {"selection": "sweep"}
    settings = {"method": method, "maxiter": 1000, "n_sources": 50, "options": options}
    return get_problem(function, 10), settings


# The published mean, and the factor within which our median must lie.
CELLS = [
    (kiran, ("abc", "ackley", 10), {}, 7.67e-10, 5),
    (kiran, ("abc-mr", "ackley", 10), {"mr": 0.3}, 1.79e-11, 3),
    (kiran, ("abc-mr", "ackley", 10), {"mr": 0.7}, 1.33e-12, 3),
    (kiran, ("dabc", "ackley", 10), {}, 7.30e-14, 4),
    (kiran, ("abc", "ackley", 30), {}, 2.36e-05, 3),
    (kiran, ("abc-mr", "ackley", 30), {"mr": 0.3}, 2.69e-07, 2),
    (kiran, ("abc-mr", "ackley", 30), {"mr": 0.7}, 5.46e-05, 2),
    (kiran, ("dabc", "ackley", 30), {}, 6.76e-08, 3),
    (kiran, ("abc-mr", "rastrigin", 30), {"mr": 0.3}, 62.8, 1.3),
    (abcnss, ("abc", "sphere"), FITNESS, 4.93e-16, 1.5),
    (abcnss, ("abc-nss", "schwefel222"), {}, 3.48e-64, 6),
    (abcnss, ("abc-best1", "schwefel222"), {}, 2.10e-25, 3),
    (abcnss, ("abc-best2", "schwefel222"), {}, 1.36e-18, 2),
    (abcnss, ("gabc", "quartic"), FITNESS, 2.03e-02, 1.7),
    (sgabc, ("abc", "cec2005-f4"), {}, 1.06e03, 2.5),
]


@pytest.mark.sweep(3)
@pytest.mark.parametrize(("protocol", "cell", "options", "published", "factor"), CELLS)
def test_the_median_matches_the_published_mean(protocol, cell, options, published, factor):
    problem, settings = protocol(*cell, **options)
    values = [
        abc_minimize(
            problem.with_noise_from(seed).compiled, problem.bounds, rng=seed, **BARE, **settings
        ).fun
        for seed in SEEDS
    ]
    assert published / factor < np.median(values) < published * factor


def test_qabc_reaches_a_coarse_target_in_half_the_evaluations():
    problem = get_problem("rastrigin", 30)
    settings = {"method": "qabc", "n_sources": 25, "target": 10, "maxfev": 500_000, **BARE}

    def median_cost(r):
        runs = [
            abc_minimize(problem.compiled, problem.bounds, options={"r": r}, rng=seed, **settings)
            for seed in SEEDS
        ]
        return np.median([run.nfev for run in runs])

    assert median_cost(r=1) <= median_cost(r=0) / 2
