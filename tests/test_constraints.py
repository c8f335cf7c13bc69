"""Constraints and integer variables."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize
from scipy.sparse import csr_array

from abc_optim import METHODS, abc_minimize

SQUARE = [(-2, 2)] * 2
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


def watched(func, seen):
    return lambda x: (seen.append(x.copy()), func(x))[1]


@pytest.mark.parametrize("method", METHODS)
def test_an_equality_holds_without_polish(method):
    settings = {"constraints": CIRCLE, "polish": False, "maxfev": 600, "n_sources": 10}
    result = abc_minimize(np.sum, SQUARE, method=method, rng=0, **settings)
    assert result.success
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-3)
    assert result.maxcv == abs(result.x @ result.x - 1) < 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_the_search_calls_the_objective_only_at_feasible_points(method):
    seen = []
    settings = {"constraints": DISC, "polish": False, "maxfev": 200}
    result = abc_minimize(watched(np.sum, seen), SQUARE, method=method, rng=0, **settings)
    assert len(seen) == result.nfev == 200
    assert max(x @ x for x in seen) <= 1


@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_two_linear_equalities_and_a_redundant_one(matrix):
    rows = matrix([[1.0, 1, 1, 1], [1, -1, 0, 0], [2, 0, 1, 1]])
    constraint = LinearConstraint(rows, [1, 0.2, 1.2], [1, 0.2, 1.2])
    result = abc_minimize(lambda x: x @ x, [(-1, 1)] * 4, constraints=constraint, maxiter=5, rng=0)
    np.testing.assert_allclose(result.x, [0.35, 0.15, 0.25, 0.25], atol=1e-7)
    assert result.maxcv < 1e-8


def test_nothing_is_called_outside_the_box():
    seen = []
    objective = watched(lambda x: math.sqrt(x[0]) + x[1], seen)
    constraint = NonlinearConstraint(watched(np.sum, seen), 0.5, np.inf)
    result = abc_minimize(objective, [(0, 1)] * 2, constraints=constraint, rng=0)
    assert result.fun == pytest.approx(0.5, abs=1e-9)
    assert result.x.sum() >= 0.5
    assert 0 <= np.min(seen) <= np.max(seen) <= 1


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_polish_ends_on_the_boundary_and_inside_it(scale):
    constraint = NonlinearConstraint(lambda x: scale * (x @ x), -np.inf, scale)
    result = abc_minimize(
        lambda x: x.sum() / scale, SQUARE, constraints=constraint, maxiter=2, rng=0
    )
    np.testing.assert_allclose(result.x, -math.sqrt(0.5), atol=1e-7)
    assert constraint.fun(result.x) <= scale
    np.testing.assert_allclose(result.jac, 1 / scale, rtol=1e-6)


def test_polish_survives_an_objective_that_is_undefined_beyond_a_constraint():
    def objective(x):
        return x.sum() - 0.1 * math.sqrt(1 - x @ x)

    result = abc_minimize(objective, SQUARE, constraints=DISC, maxiter=20, rng=0)
    assert result.fun == pytest.approx(-math.sqrt(2.01), abs=1e-6)


def test_keep_feasible_binds_polish_too():
    seen, disc = [], NonlinearConstraint(DISC.fun, -np.inf, 1, keep_feasible=True)
    settings = {"constraints": disc, "method": "abc", "maxiter": 2, "rng": 0}
    result = abc_minimize(watched(np.sum, seen), SQUARE, **settings)
    assert max(x @ x for x in seen) <= 1
    assert result.fun < abc_minimize(np.sum, SQUARE, polish=False, **settings).fun


def test_polish_finds_a_sliver_that_the_search_missed():
    sliver = NonlinearConstraint(lambda x: x @ x, 1, 1 + 1e-12)
    result = abc_minimize(np.sum, SQUARE, method="abc", constraints=sliver, maxiter=3, rng=0)
    assert result.fun == pytest.approx(-math.sqrt(2))
    assert result.maxcv == 0


@pytest.mark.parametrize("budget", [{}, {"maxfev": 50}])
def test_impossible_constraints_give_the_least_violating_point(budget):
    constraints = [LinearConstraint([1, 1], 5, np.inf), Bounds([-2, -2], [2, 3])]
    result = abc_minimize(np.sum, SQUARE, constraints=constraints, rng=0, **budget)
    assert (result.success, result.nfev) == (False, 0)
    assert result.message == "The solution does not satisfy the constraints, MAXCV = 1.0"
    assert [part.tolist() for part in result.constr] == [[1], [0, 0]]


def test_a_nan_constraint_is_violated_and_an_infinite_one_may_hold():
    constraint = NonlinearConstraint(lambda x: np.nan if x[0] < 1 else np.inf, 0, np.inf)
    with np.errstate(all="raise"):
        result = abc_minimize(np.sum, [(-2, 2)], constraints=constraint, maxfev=500, rng=0)
    assert 1 <= result.x[0] < 1.01


def test_the_dictionaries_of_minimize():
    constraints = [
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (1,)},
        {"type": "ineq", "fun": lambda x: x[0] - 0.75},
    ]
    result = abc_minimize(lambda x: x @ x, SQUARE, constraints=constraints, maxiter=3, rng=0)
    np.testing.assert_allclose(result.x, [0.75, 0.25])


def test_integers_with_an_equality_and_an_inequality():
    constraints = [LinearConstraint([1, 1, 1], 7.5, 7.5), LinearConstraint([1, 0, 0], ub=2.9)]
    result = abc_minimize(
        lambda x: (x[0] - 5) ** 2 + (x[1] - x[2]) ** 2,
        [(0, 9)] * 3,
        constraints=constraints,
        integrality=[True, False, False],
        maxfev=1500,
        rng=0,
    )
    np.testing.assert_allclose(result.x, [2, 2.75, 2.75], atol=1e-6)


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
@pytest.mark.parametrize("method", METHODS)
def test_an_integer_box_is_evaluated_once_and_then_ends(method, updating):
    seen = []
    result = abc_minimize(
        watched(lambda x: (x - 1) @ (x - 1), seen),
        [(-2.5, 3.7), (0, 4), (0.5, 0.5), (-1, 1)],
        integrality=[1, 1, 0, 1],
        method=method,
        updating=updating,
        maxfev=1000,
        rng=0,
    )
    every_point = itertools.product(range(-2, 4), range(5), [0.5], range(-1, 2))
    assert sorted(map(tuple, seen)) == list(every_point)
    assert (result.nfev, result.fun, result.success) == (90, 0.25, True)
    assert result.message == "Every point within the bounds was evaluated."


def test_a_large_integer_box_spends_its_budget_on_distinct_points():
    seen = []
    objective = watched(lambda x: abs(x - 7).sum(), seen)
    result = abc_minimize(objective, [(0, 30)] * 5, integrality=True, maxfev=2500, rng=0)
    assert len(set(map(tuple, seen))) == result.nfev == 2500
    assert result.fun == 0


def test_a_knapsack():
    weights, values = np.random.default_rng(0).integers(1, 30, (2, 10))
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    constraint = LinearConstraint(weights, ub=60)
    result = abc_minimize(
        lambda x: -values @ x, [(0, 1)] * 10, integrality=True, constraints=constraint, maxfev=2000
    )
    assert -result.fun == (choices @ values)[choices @ weights <= 60].max()
    assert result.nfev == (choices @ weights <= 60).sum()


def test_a_users_polish_is_kept_inside_the_box_and_off_the_integers():
    def wild(func, x0, bounds, constraints):
        assert bounds.lb[0] == bounds.ub[0] == x0[0]
        return OptimizeResult(x=x0 - 100, fun=func(x0 - 100))

    settings = {"integrality": [1, 0], "maxiter": 0, "method": "abc", "rng": 0}
    start = abc_minimize(np.sum, [(0, 90)] * 2, polish=False, **settings)
    result = abc_minimize(np.sum, [(0, 90)] * 2, polish=wild, **settings)
    assert result.x.tolist() == [start.x[0], 0]
    assert result.nfev == start.nfev + 1


def test_a_users_polish_is_repaired():
    def slsqp(func, x0, **settings):
        found = minimize(func, x0, method="SLSQP", tol=1e-12, **settings)
        return OptimizeResult(x=found.x * (1 + 1e-9))

    result = abc_minimize(np.sum, SQUARE, constraints=DISC, polish=slsqp, maxiter=1, rng=0)
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-9)
    assert result.x @ result.x <= 1


def test_a_proposal_moves_to_the_nearest_point_of_a_simplex():
    settings = {"constraints": LinearConstraint([1, 1, 1], 1, 1), "maxfev": 1}
    result = abc_minimize(np.sum, [(0, 1)] * 3, x0=[0.9, 0.6, 0.05], **settings)
    np.testing.assert_allclose(result.x, [0.65, 0.35, 0], atol=1e-15)


def test_a_given_jacobian_replaces_differences():
    def count_calls(**jac):
        seen = []
        sphere = NonlinearConstraint(watched(lambda x: x @ x, seen), 1, 1, **jac)
        result = abc_minimize(np.sum, [(-1, 1)] * 40, constraints=sphere, maxfev=20, rng=0)
        assert result.maxcv < 1e-12
        return len(seen)

    assert count_calls(jac=lambda x: 2 * x) < 20 * 40 < count_calls()


def test_reals_follow_an_integer_into_a_narrow_feasible_set():
    narrow = NonlinearConstraint(lambda x: x[1] - np.sin(x[0]), 0, 1e-9)
    settings = {"constraints": narrow, "integrality": [1, 0], "polish": False, "maxfev": 300}
    result = abc_minimize(lambda x: x[1], [(0, 12), (-1, 1)], rng=0, **settings)
    np.testing.assert_allclose(result.x, [11, np.sin(11)])


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"constraints": np.sum}, ValueError, "wrap a function as NonlinearConstraint"),
        ({"constraints": [DISC, LinearConstraint([1, 2, 3])]}, ValueError, r"\[1\] has 3 columns"),
        ({"constraints": LinearConstraint([1, np.nan])}, ValueError, "must be finite"),
        ({"constraints": NonlinearConstraint(np.sum, 2, 1)}, ValueError, "No number lies between"),
        ({"constraints": NonlinearConstraint(abs, [0] * 3, 1)}, RuntimeError, "wrong shape"),
        ({"constraints": NonlinearConstraint(lambda x: None, 0, 1)}, RuntimeError, "returned None"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 1, np.sum)}, RuntimeError, "The jac of"),
        ({"constraints": {"type": "less", "fun": abs}}, ValueError, "'eq', 'ineq'"),
        ({"integrality": [1, 0, 1]}, ValueError, "each of the 2 variables"),
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, ValueError, "variable 1"),
        ({"integrality": True, "bounds": [(0, 1e17)]}, ValueError, r"2\*\*52"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(settings, error, message):
    with pytest.raises(error, match=message):
        abc_minimize(pytest.fail, **{"bounds": SQUARE, "on_error": "skip", **settings})
