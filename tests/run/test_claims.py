"""A result's status and message claim only what the run has shown."""

import itertools
import random
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from abc_optim import ABCOptimizer, abc_minimize
from abc_optim._solvers.screening.selector import CandidateSelector


def bowl(x):
    return float(np.sum((x - 1) ** 2))


class Objective:
    """A bowl with noise that keeps its calls, and is NaN from call number `fails_from` on."""

    def __init__(self, noise=0.0, fails_from=np.inf):
        self.noise, self.fails_from, self.rng = noise, fails_from, np.random.default_rng(0)
        self.points, self.values = [], []

    def __call__(self, x):
        self.points.append(tuple(x))
        is_defined = len(self.points) < self.fails_from
        self.values.append(bowl(x) + self.noise * self.rng.normal() if is_defined else np.nan)
        return self.values[-1]


def draw_case(seed):
    choose = random.Random(seed).choice
    settings = {
        "method": choose(["auto", "auto", "abc", "gabc"]),
        "integrality": choose([False, True, [True, False, False]]),
        "constraints": choose(
            [
                (),
                (),
                LinearConstraint([1, 1, 1], 3, 3),
                LinearConstraint([1, 1, 0], ub=1),
                NonlinearConstraint(np.sum, 20, 30),
            ]
        ),
        "noisy": choose([False, True]),
        "target": choose([None, None, 0.3, -5]),
        "updating": choose(["immediate", "deferred", "async"]),
        "polish": choose([False, True]),
        "maxfev": choose([3, 40, 150]),
    }
    return Objective(
        choose([0, 0.2]) * settings["noisy"], choose([np.inf, np.inf, 1, 29])
    ), settings


@pytest.mark.parametrize(
    "seed", [*range(40), *(pytest.param(k, marks=pytest.mark.thorough) for k in range(40, 400))]
)
def test_each_claim_rests_on_the_calls(seed):
    func, settings = draw_case(seed)
    result = abc_minimize(func, [(0, 3)] * 3, rng=seed, **settings)
    at_x = [v for x, v in zip(func.points, func.values, strict=True) if x == tuple(result.x)]
    assert result.nfev == len(func.points) <= settings["maxfev"]
    if result.success:
        assert np.isfinite(at_x).any()
        assert result.get("maxcv", 0) <= 1e-8
        assert result.fun in at_x or settings["noisy"]
        if settings["noisy"] and settings["maxfev"] > 3 and np.isnan(func.values[-1]):
            assert np.isfinite(at_x).sum() >= 2
    if result.status == 2:
        assert result.nfev >= settings["maxfev"] - 3 * settings["noisy"]
    if result.status == 4:
        assert result.fun <= settings["target"]
    if result.status == 5:
        grid, limit = np.array(list(itertools.product(range(4), repeat=3))), settings["constraints"]
        if limit:
            grid = grid[np.all([*map(np.ravel, limit.residual(grid.T))] >= np.zeros(1), axis=0)]
        assert set(map(tuple, grid)) <= set(func.points)
    assert "constraints" not in result.message or settings["constraints"]


@pytest.mark.parametrize("updating", ["immediate", "async"])
@pytest.mark.parametrize("target", [None, 5])
@pytest.mark.parametrize("noise", [0.3, 0])
def test_fresh_values_that_are_all_undefined_are_no_success(noise, target, updating):
    settings = {"noisy": True, "maxfev": 200, "target": target, "updating": updating, "rng": 0}
    reference = abc_minimize(Objective(noise), [(-2, 3)] * 2, **settings)
    func = Objective(noise, fails_from=min(29, reference.nfev - (23 if noise else 2)))
    result = abc_minimize(func, [(-2, 3)] * 2, **settings)
    assert (result.success, result.status) == (False, 14)
    assert "fresh values at x were not finite" in result.message


@pytest.mark.parametrize("updating", ["immediate", "deferred", "async"])
@pytest.mark.parametrize(
    ("n_variables", "constraints", "n_points", "words"),
    [(2, (), 16, "within the bounds"), (3, LinearConstraint([1, 1, 1], 3, 3), 10, "linear")],
)
def test_a_noisy_run_on_a_few_exact_points_ends(
    n_variables, constraints, n_points, words, updating
):
    settings = {"integrality": True, "noisy": True, "maxfev": 2000, "updating": updating, "rng": 0}
    func = Objective()
    result = abc_minimize(func, [(0, 3)] * n_variables, constraints=constraints, **settings)
    assert (result.status, result.fun, len(set(func.points))) == (5, 0, n_points)
    assert words in result.message
    assert result.nfev < 6 * n_points


def test_an_own_polish_that_noise_keeps_from_running_gives_a_warning():
    settings = {"noisy": True, "maxfev": 200, "polish": minimize, "rng": 0}
    with pytest.warns(UserWarning, match="given as polish"):
        abc_minimize(Objective(0.3), [(-2, 3)] * 2, **settings)
    with warnings.catch_warnings(action="error"):
        abc_minimize(Objective(), [(-2, 3)] * 2, **settings)


@pytest.mark.parametrize(
    "limit", [LinearConstraint([1, 1], 100, 200), NonlinearConstraint(np.sum, 100, 200)]
)
def test_the_surrogate_spends_little_on_constraints_that_cannot_be_met(limit, monkeypatch):
    choices, choose = [], CandidateSelector.choose
    monkeypatch.setattr(CandidateSelector, "choose", lambda *a: choices.append(0) or choose(*a))
    settings = {"surrogate": True, "constraints": limit, "rng": 0}
    result = abc_minimize(bowl, [(-2, 3)] * 2, maxfev=1, **settings)
    assert (result.status, result.nfev) == (13, 0)
    assert len(choices) < 60  # of 1,000 proposals


@pytest.mark.parametrize("sign", [1, -1])
def test_an_integer_bound_may_be_exactly_at_the_limit(sign):
    bounds = [sorted([sign * 2**52, sign * (2**52 - 5)])]
    result = abc_minimize(lambda x: -abs(x[0]), bounds, integrality=True, rng=0)
    assert (result.x[0], result.nfev) == (sign * 2**52, 6)
    with pytest.raises(ValueError, match=r"2\*\*52"):
        ABCOptimizer([(0, 2**52 + 1)], integrality=True)
