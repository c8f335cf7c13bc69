"""Constraints and integer variables."""

import itertools
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize
from scipy.sparse import csr_array, diags_array, eye_array, hstack, kron

from abc_optim import METHODS, abc_minimize
from abc_optim._problem.constraints import projection
from abc_optim._problem.constraints.gauss_newton import GaussNewton
from abc_optim._problem.constraints.parsing import parse_constraints
from abc_optim._problem.constraints.violation import ConstraintBounds

SQUARE = [(-2, 2)] * 2
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


def watched(func, seen):
    return lambda x: (seen.append(x.copy()), func(x))[1]


@pytest.mark.sweep(2)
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


@pytest.mark.thorough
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


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] >= 1},
        {"type": "eq", "fun": lambda x: x[0] == 1},
        {"type": "ineq", "fun": lambda x: [x[0], x[1] >= 1]},
        NonlinearConstraint(lambda x: x >= 1, 0, np.inf),
        NonlinearConstraint(lambda x: (x[0], x[1] >= 1), [1, 0], 1),
    ],
)
def test_a_boolean_that_its_limits_cannot_judge_is_refused(constraint, vectorized):
    with pytest.raises(RuntimeError, match=r"returned a boolean.*x\[0\] - 2"):
        abc_minimize(pytest.fail, SQUARE, constraints=constraint, vectorized=vectorized)


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] >= 1, 1, 1),
        NonlinearConstraint(lambda x: x[0] < 1, -np.inf, 0),
        NonlinearConstraint(lambda x: [x[1], x[0] >= 1], [0, 0.5], np.inf),
    ],
)
def test_a_boolean_may_be_required_to_be_true_or_false(constraint):
    result = abc_minimize(lambda x: x[0], SQUARE, constraints=constraint, maxfev=200, rng=0)
    assert 1 <= result.x[0] < 1.1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["SLSQP", "trust-constr", "COBYLA"])
@pytest.mark.parametrize("as_dict", [False, True])
def test_a_users_polish_calls_no_constraint_outside_the_box(method, as_dict):
    seen = []
    slack = watched(lambda x: 3 - x @ x, seen)
    result = abc_minimize(
        lambda x: -x.sum(),
        [(0, 2), (0.5, 0.5), (0, 1)],
        integrality=[0, 0, 1],
        constraints={"type": "ineq", "fun": slack}
        if as_dict
        else [NonlinearConstraint(slack, 0, np.inf)],
        polish=partial(minimize, method=method, options={"maxiter": 20}),
        maxiter=2,
        rng=0,
    )
    assert result.maxcv == 0
    assert all(0 <= a <= 2 and b == 0.5 and c in (0, 1) for a, b, c in seen)


@pytest.mark.parametrize("n_calls", [1, 7, 40])
@pytest.mark.parametrize("limits", [(1, 1), (-np.inf, 1)])
@pytest.mark.parametrize("length", [0, 2])
@pytest.mark.parametrize("way", ["serial", "vectorized", "threads", "polish"])
def test_a_length_that_varies_is_named(n_calls, limits, length, way):
    calls = itertools.count()

    def varying(x):
        return np.repeat([(x * x).sum(axis=0)], 1 if next(calls) < n_calls else length, axis=0)

    with ThreadPoolExecutor(2) as pool:
        settings = {
            "serial": {"on_error": "skip"},
            "vectorized": {"vectorized": True},
            "threads": {"workers": pool},
            "polish": {"maxiter": 0, "n_sources": 5},
        }[way]
        constraint = NonlinearConstraint(varying, *limits)
        with pytest.raises(RuntimeError, match="length of constraints varies") as caught:
            abc_minimize(lambda x: x[0], SQUARE, constraints=constraint, rng=0, **settings)
    assert not caught.value.result.success


def one_or_two(x):
    return x[: 1 + (x[0] > 0)]


def test_lengths_are_compared_between_workers():
    def each_on_a_new_worker(func, points):
        for point in points:
            reply = func(-abs(point))
            reply.outcome.constraint_values = [one_or_two(point)]
            yield reply

    constraint = NonlinearConstraint(one_or_two, -9, 9)
    with pytest.raises(RuntimeError, match="length of constraints varies"):
        abc_minimize(np.sum, SQUARE, constraints=constraint, workers=each_on_a_new_worker, rng=0)


@pytest.mark.parametrize("later", [np.ones(1), np.ones(3), np.ones((2, 2)), None, [[1], [1, 2]]])
def test_a_jacobian_that_changes_its_shape_is_named(later):
    calls = itertools.count()
    circle = NonlinearConstraint(CIRCLE.fun, 1, 1, lambda x: 2 * x if next(calls) < 9 else later)
    with pytest.raises(RuntimeError, match=r"The jac of constraints must .* \(1, 2\)"):
        abc_minimize(np.sum, SQUARE, constraints=circle, rng=0)


def test_a_matrix_that_is_resized_during_the_run_is_named():
    line = LinearConstraint(csr_array([[1.0, 1]]), 1, 1)
    with pytest.raises(RuntimeError, match="length of constraints varies"):
        abc_minimize(lambda x: line.A.resize(3, 2) or 0, SQUARE, constraints=line, rng=0)


@pytest.mark.parametrize("others", [[], [CIRCLE]])
def test_a_constraint_may_be_empty(others):
    empty = [NonlinearConstraint(lambda x: [], 0, 0), LinearConstraint(np.empty((0, 2)), 0, 0)]
    result = abc_minimize(np.sum, SQUARE, constraints=empty + others, maxiter=1, rng=0)
    assert result.fun == pytest.approx(-math.sqrt(2) if others else -4)


@pytest.mark.parametrize("wrong", ["high", "scale", "x", "level", "measured", "rows", "columns"])
@pytest.mark.parametrize("length", [0, 3])
def test_compiled_code_checks_every_length(wrong, length):
    def size(name):
        return length if name == wrong else 2

    ranges, jacobian = (
        ConstraintBounds(np.ones(2), np.ones(2)),
        np.eye(size("rows"), size("columns")),
    )
    box = np.zeros(2), np.ones(size("high")), np.ones(size("scale"))
    functions = lambda x: np.ones(size("measured")), lambda x, level: jacobian
    with pytest.raises(ValueError, match="Expected 2 numbers"):
        GaussNewton(ranges, *box, *functions).solve(np.zeros(size("x")), np.zeros(size("level")))
    for method in ranges.excess, ranges.violation:
        with pytest.raises(ValueError, match="Expected 2 numbers"):
            method(np.ones(length))


def bowl(x):
    return (x - 1) @ (x - 1)


@pytest.mark.sweep(5)
@pytest.mark.parametrize("x0", [None, [0, 0, 0]])
@pytest.mark.parametrize("widths", [[1e9] * 3, [1e30] * 3, [1e30, 1e9, 1e20]])
@pytest.mark.parametrize(
    ("func", "constraint", "least"),
    [
        (bowl, LinearConstraint([[1, 1, 1], [1, -1, 0]], [1, 0.5], [1, 0.5]), 4 / 3 + 1 / 8),
        (bowl, LinearConstraint([1, 1, 1], ub=1), 4 / 3),
        (np.sum, NonlinearConstraint(lambda x: x @ x, 3, 3), -3),
        (lambda x: x @ x, NonlinearConstraint(lambda x: x[0] * x[1], 1, np.inf), 2),
        (lambda x: bowl(x / 1e8), LinearConstraint([1, 1, 1], ub=1e8), 4 / 3),
    ],
)
def test_polish_finds_the_scale_of_a_problem_in_a_huge_box(func, constraint, least, widths, x0):
    bounds = [(-width, width) for width in widths]
    result = abc_minimize(
        func, bounds, constraints=constraint, x0=x0, maxiter=0, n_sources=5, rng=0
    )
    assert result.fun == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("constraint", [CIRCLE, LinearConstraint([1, 3], 0.1, 0.1)])
def test_a_proposal_from_a_huge_box_reaches_an_equality(constraint):
    settings = {"constraints": constraint, "maxiter": 0, "n_sources": 10, "polish": False}
    assert abc_minimize(np.sum, [(-1e30, 1e30)] * 2, rng=0, **settings).nfev == 10


def large_constraints(n):
    chain = eye_array(n - 1, n) - eye_array(n - 1, n, k=1)
    return {
        "chain": LinearConstraint(chain, 0, 0),
        "repeated": [LinearConstraint(chain, 0, 0)] * 2,
        "pairs": LinearConstraint(kron(eye_array(n // 2), [[1, 1]]), 1.5, 1.5),
        "star": LinearConstraint(hstack([-np.ones((n - 1, 1)), eye_array(n - 1)]), 0, 0),
        "mixed": LinearConstraint(eye_array(n), np.arange(n) % 2 * 0.3, 0.3),
        "jac": NonlinearConstraint(lambda x: x * x, 0.25, 0.25, lambda x: diags_array(2 * x)),
        "differences": NonlinearConstraint(np.sum, n / 3, n / 3),
    }


@pytest.mark.sweep(2)
@pytest.mark.parametrize("name", large_constraints(2))
def test_many_variables_need_no_square_array(name):
    n = 4000
    settings = {"constraints": large_constraints(n)[name], "maxiter": 0, "polish": False}
    tracemalloc.start()
    result = abc_minimize(np.sum, [(0, 1)] * n, n_sources=2, method="abc", rng=0, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.nfev, result.maxcv < 1e-8) == (2, True)
    assert peak < n * n


def test_too_many_differences_are_refused(monkeypatch):
    monkeypatch.setattr(projection, "MAX_SLOPES", 10_000)
    with pytest.raises(RuntimeError, match="Give it a callable jac"):
        abc_minimize(np.sum, [(0, 1)] * 300, constraints=NonlinearConstraint(np.cumsum, 1, 1))


@pytest.mark.parametrize("shape", [(1, 10), (3, 7), (40, 1), (9, 130)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_batch_rounds_as_the_users_own_check_of_each_point(shape, order):
    rng = np.random.default_rng(0)
    matrix, points = (
        np.asarray(rng.normal(size=shape), order=order),
        rng.normal(size=(50, shape[1])),
    )
    [parsed] = parse_constraints(given := LinearConstraint(matrix), shape[1], vectorized=True)
    np.testing.assert_array_equal(parsed.measure_rows(points), [given.A @ x for x in points])
