"""Bounds that are open, or so large that they might as well be."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, rosen

from abc_optim import ABCOptimizer, Integer, Real, abc_minimize
from abc_optim.compat import differential_evolution

OPEN = None, None


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6, -1e6])
@pytest.mark.parametrize("dim", [2, pytest.param(5, marks=pytest.mark.thorough)])
def test_a_minimum_of_any_size_is_found_without_bounds(scale, dim):
    result = abc_minimize(lambda x: rosen(x / scale), [OPEN] * dim, rng=0)
    assert (result.success, result.x / scale) == (True, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize("bounds", [[(0, None)] * 3, Bounds(0, [np.inf] * 3), [(0, 1e30)] * 3])
def test_the_search_goes_outward_from_x0_on_its_scale(bounds):
    def func(x):
        seen.append(x)
        return np.sum(np.log1p(x / [2e-9, 5e-8, 3e-6]) ** 2 - 2 * np.log1p(x / [2e-9, 5e-8, 3e-6]))

    seen = []
    result = abc_minimize(func, bounds, x0=[1e-8] * 3, rng=0)
    assert result.x == pytest.approx((np.e - 1) * np.array([2e-9, 5e-8, 3e-6]), rel=1e-4, abs=0)
    assert 1e-9 < np.median(seen[:20]) < 1e-6


@pytest.mark.parametrize("settings", [{}, {"method": "gabc"}, {"maxfev": 600}, {"polish": False}])
@pytest.mark.parametrize("fall", [lambda v: -v, lambda v: -np.log1p(v), lambda v: 1 / (1 + v)])
def test_an_objective_that_falls_for_ever_is_no_success(fall, settings):
    bounds = {"fine": OPEN, "mine": (0, None)}
    result = abc_minimize(lambda x: fall(x["mine"]) + (x["fine"] > 3), bounds, rng=0, **settings)
    assert (result.success, result.status) == (False, 15)
    assert "keeps falling" in result.message
    assert "mine" in result.message
    assert result.nfev <= settings.get("maxfev", np.inf)


@pytest.mark.parametrize("method", ["auto", "abc"])
def test_a_variable_with_no_effect_is_no_sign_of_that(method):
    for seed in range(4):
        result = abc_minimize(lambda x: (x[0] - 2) ** 2, [OPEN] * 2, method=method, rng=seed)
        assert result.success
        assert ("does not depend on x[1]" in result.message) == (abs(result.x[1]) > 100)


def test_open_integers_logs_and_constraints():
    def func(x):
        return abs(x["n"] - 1234) + np.log(x["rate"] / 5e4) ** 2 + (x["a"] - 1) ** 2

    bounds = {"n": Integer(0, None), "rate": Real(1, None, log=True), "a": OPEN}
    result = abc_minimize(func, bounds, constraints=LinearConstraint([0, 0, 1], lb=3), rng=0)
    assert list(result.x.values()) == pytest.approx([1234, 5e4, 3], rel=1e-5)


def test_ask_and_tell_stays_within_the_closed_side():
    optimizer = ABCOptimizer([(None, -2), (5, np.inf)], rng=0)
    while optimizer.result.nfev < 600:
        points = optimizer.ask()
        assert ((points[:, 0] <= -2) & (points[:, 1] >= 5)).all()
        optimizer.tell(points, ((points - [0, 700]) ** 2).sum(axis=1))
    assert optimizer.result.x == pytest.approx([-2, 700], abs=1e-2)


@pytest.mark.parametrize(
    "bounds", [[OPEN], [(0, np.inf)], Bounds(0, None), Bounds([0, 0], np.inf), {"a": (0, 1)}]
)
def test_scipys_signature_refuses_them_as_scipy_does(bounds):
    with pytest.raises(ValueError, match="bounds"):
        differential_evolution(pytest.fail, bounds)


@pytest.mark.parametrize("func", [lambda x: np.logaddexp(0, -x[0]), lambda x: 1 + 1 / x[0]])
def test_nor_is_one_that_falls_until_rounding_levels_it_off(func):
    assert abc_minimize(func, [(1, None)], x0=[2], rng=0).status == 15


def test_variables_may_run_away_together():
    result = abc_minimize(lambda x: abs(x[0] / x[1] - 1) - np.log(x[1]), [(1, None)] * 2, rng=0)
    assert result.status == 15


@pytest.mark.parametrize("variable", [(0, 1e20), Real(1e10, 1e20, log=True)])
def test_a_minimum_near_a_huge_bound_is_a_success(variable):
    result = abc_minimize(lambda x: (x[0] / 3e19 - 1) ** 2, [variable], rng=0)
    assert (result.success, result.x[0]) == (True, pytest.approx(3e19))


def test_an_x0_that_is_far_too_large_costs_no_digits():
    result = abc_minimize(lambda x: (x[0] / 1e-3 - 1) ** 2, [OPEN], x0=[1e12], rng=0)
    assert result.x[0] == pytest.approx(1e-3)
