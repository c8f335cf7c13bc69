"""Objectives and boxes that other optimizers get wrong, for every method."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from abc_optim import abc_minimize


def sq(x):
    return x @ x


def rastrigin(x):
    return np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10)


@pytest.mark.sweep(5)
@pytest.mark.parametrize("undefined", [math.nan, math.inf])
def test_an_undefined_half_is_avoided(each_method, undefined):
    def func(x):
        return undefined if x[0] < 0 else (x[0] - 1) ** 2

    result = abc_minimize(func, [(-2, 2)], method=each_method, rng=0)
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize("undefined", [math.nan, math.inf])
def test_no_finite_value_stops_soon_and_says_so(each_method, undefined):
    result = abc_minimize(lambda x: undefined, [(-2, 2)] * 2, method=each_method, rng=0)
    assert result.success is False
    assert "finite" in result.message
    assert result.nfev < 1500
    assert result.history.shape == (0, 2)


def test_minus_infinity_ends_the_run_without_success():
    result = abc_minimize(lambda x: -math.inf if x[0] > 0.5 else 1, [(0, 1)], rng=0)
    assert (result.success, result.fun) == (False, -math.inf)
    assert "-inf" in result.message


@pytest.mark.sweep(4)
@pytest.mark.parametrize(("offset", "scale"), [(1e6, 1), (-1e6, 1), (0, 1e-12), (0, 1e12)])
def test_the_offset_and_scale_of_values_do_not_matter(each_method, offset, scale):
    def func(x):
        return offset + scale * rastrigin(x)

    result = abc_minimize(func, [(-5.12, 5.12)] * 5, method=each_method, rng=0)
    assert result.success
    assert result.x == pytest.approx(np.zeros(5), abs=1e-4)


@pytest.mark.sweep(6)
@pytest.mark.parametrize("seed", range(3))
def test_a_plateau_is_not_convergence(each_method, seed):
    result = abc_minimize(
        lambda x: min(1, 4 * sq(x - 3)), [(-5, 5)] * 2, method=each_method, rng=seed
    )
    assert result.x == pytest.approx([3, 3], abs=1e-5)


def test_a_constant_ends(each_method):
    result = abc_minimize(lambda x: -7, [(0, 1)] * 2, method=each_method, rng=0)
    assert (result.success, result.fun) == (True, -7)


def test_variables_may_be_fixed_or_differ_by_twenty_orders(each_method):
    best = np.array([3e-11, 5, 7e9])
    bounds = [(-1e-10, 1e-10), (5, 5), (0, 1e10)]
    result = abc_minimize(lambda x: sq(x / best - 1), bounds, method=each_method, rng=0)
    np.testing.assert_allclose(result.x, best, rtol=1e-6)


def test_a_box_of_one_point_takes_one_evaluation(each_method):
    result = abc_minimize(sq, [(2, 2), (3, 3)], method=each_method)
    assert (result.x.tolist(), result.fun, result.nfev, result.success) == ([2, 3], 13, 1, True)


def test_a_default_run_solves_rosenbrock(each_method):
    result = abc_minimize(rosen, [(-2, 2)] * 2, method=each_method, rng=0)
    assert result.success is True
    assert result.x == pytest.approx([1, 1], abs=1e-6)


def test_a_minimum_in_a_corner_is_met_exactly(each_method):
    result = abc_minimize(lambda x: x[0] - x[1], [(0.1, 0.7)] * 2, method=each_method, rng=0)
    assert result.x.tolist() == [0.1, 0.7]


def test_the_objective_may_keep_or_change_its_array(each_method):
    def spoiling(x):
        value = sq(x)
        x[:] = np.nan
        return value

    clean, spoilt = (
        abc_minimize(func, [(-1, 2)] * 3, method=each_method, maxfev=400, rng=0)
        for func in (sq, spoiling)
    )
    np.testing.assert_equal(dict(spoilt), dict(clean))


def test_few_feasible_proposals_do_not_pass_for_convergence():
    result = abc_minimize(
        sq,
        [(-20, 20)] * 3,
        method="dabc",
        integrality=True,
        constraints=LinearConstraint([3, 5, 7], 41, 41),
        rng=0,
    )
    assert result.fun == 21
