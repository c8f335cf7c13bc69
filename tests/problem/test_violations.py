"""Constraints that the objective reports, and those that an ABCOptimizer knows beforehand."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from abc_optim import ABCOptimizer, abc_minimize

BEAM, LIGHTEST = [(1, 10)] * 5, 1.339956


def cantilever(x):
    """Takes a point, or columns of points."""
    bending = sum(
        load / (each * each * each) for load, each in zip([61, 37, 19, 7, 1], x, strict=True)
    )
    return 0.0624 * sum(x), [bending - 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_hundred_simulations_solve_the_cantilever(seed):
    calls = []
    result = abc_minimize(
        lambda x: calls.append(x) or cantilever(x), BEAM, violations=True, maxfev=100, rng=seed
    )
    assert len(calls) == result.nfev == result.constr_nfev == 100
    assert (result.success, result.maxcv) == (True, 0)
    assert cantilever(result.x)[1][0] <= 0
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-3)


def test_told_violations_are_modelled_too():
    optimizer = ABCOptimizer(BEAM, rng=0)
    while optimizer.result.nfev < 100:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        points = optimizer.ask()
        values, violations = cantilever(points.T)
        optimizer.tell(points, values, np.transpose(violations))
    assert optimizer.result.fun == pytest.approx(LIGHTEST, rel=1e-3)


def test_polish_finishes_a_published_method():
    result = abc_minimize(cantilever, BEAM, violations=True, method="dabc", maxiter=10, rng=0)
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-5)


def test_known_constraints_spare_the_simulation():
    def simulate(x):
        assert x[0] <= 5
        assert x[3] - x[4] == pytest.approx(1)
        return cantilever(x)

    known = [LinearConstraint([1, 0, 0, 0, 0], ub=5), LinearConstraint([0, 0, 0, 1, -1], 1, 1)]
    result = abc_minimize(simulate, BEAM, violations=True, constraints=known, maxfev=1000, rng=0)
    assert [len(each) for each in result.constr] == [1, 1, 1]
    bending = NonlinearConstraint(lambda x: cantilever(x)[1], -np.inf, 0)
    peer = minimize(np.sum, [5] * 5, bounds=BEAM, constraints=[*known, bending], method="SLSQP")
    assert result.fun == pytest.approx(0.0624 * peer.fun, rel=1e-3)


def test_every_way_to_evaluate_gives_one_run(tmp_path):
    settings = {"violations": True, "maxfev": 50, "rng": 0}
    reference = abc_minimize(cantilever, BEAM, updating="deferred", **settings)
    saved = {"updating": "deferred", "checkpoint": tmp_path / "run"}
    with ThreadPoolExecutor(2) as threads:
        for way in [{"vectorized": True}, {"workers": threads}, {"workers": map}, saved, saved]:
            result = abc_minimize(cantilever, BEAM, **way, **settings)
            np.testing.assert_equal(dict(result), dict(reference))
    with pytest.raises(ValueError, match="differs in violations"):
        abc_minimize(np.sum, BEAM, rng=0, **saved)


def test_a_failed_simulation_is_not_feasible():
    def simulate(x):
        if x[0] < 0:
            raise ValueError("mine")
        return x[0], 2 - x[0]

    with pytest.warns(RuntimeWarning, match="mine"):
        result = abc_minimize(
            simulate, [(-1, 1)], violations=True, on_error="skip", maxfev=60, rng=0
        )
    assert (result.success, result.status, result.x[0], result.maxcv) == (False, 13, 1, 1)


@pytest.mark.parametrize("returned", [1.0, (1.0,), (1.0, None), (1.0, "ok"), np.ones(2)])
def test_anything_but_a_pair_is_explained(returned):
    with pytest.raises(RuntimeError, match=r"must return \(value, violations\)"):
        abc_minimize(lambda x: returned, BEAM, violations=True, on_error="skip")


@pytest.mark.parametrize("upper", [1, 2])  # an equality and an inequality
def test_constr_nfev_counts_every_point_of_a_constraint(upper, tmp_path):
    calls = []
    circle = NonlinearConstraint(lambda x: calls.append(x) or x @ x, 1, upper)
    settings = {"constraints": circle, "maxfev": 60, "checkpoint": tmp_path / "run", "rng": 0}
    first, replayed = (abc_minimize(np.sum, [(-2, 2)] * 2, **settings) for _ in range(2))
    assert first.constr_nfev == replayed.constr_nfev == len(calls) > first.nfev


def play(optimizer, func, n_points):
    asked = np.empty((0, optimizer.pending.shape[1]))
    while len(asked) < n_points:
        asked = np.vstack([asked, points := optimizer.ask(4)])
        optimizer.tell(points.round(4), func(points))
    assert len(optimizer.pending) == 0
    return asked


@pytest.mark.parametrize("settings", [{}, {"method": "gabc"}, {"surrogate": True}])
def test_only_mixtures_are_asked_for(settings):
    constraints = [LinearConstraint([1, 1, 1], 1, 1), LinearConstraint([1, 0, 0], ub=0.3)]
    optimizer = ABCOptimizer([(0, 1)] * 3, constraints=constraints, rng=0, **settings)
    optimizer.tell([[0.9, 0.05, 0.05], [0.2, 0.33, 0.46]], [-1, 0.5])  # infeasible; only rounded
    assert (optimizer.result.fun, optimizer.result.success) == (0.5, True)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    n_points = 40 if "surrogate" in settings else 400
    asked = play(optimizer, lambda x: ((x - [0.5, 0.3, 0.2]) ** 2).sum(axis=1), n_points)
    np.testing.assert_allclose(asked.sum(axis=1), 1)
    assert asked[:, 0].max() <= 0.3
    np.testing.assert_allclose(optimizer.result.x, [0.3, 0.4, 0.3], atol=0.05)


def test_only_integers_that_meet_an_equality_are_asked_for():
    weights = [3, 7, 11, 19]
    equality = LinearConstraint(weights, 1003, 1003)
    optimizer = ABCOptimizer([(0, 100)] * 4, integrality=True, constraints=equality, rng=0)
    asked = play(optimizer, lambda x: (x**2).sum(axis=1), 40)
    assert set(asked @ weights) == {1003}
    assert len(np.unique(asked, axis=0)) == 40


def test_constraints_that_cannot_be_met_are_reported():
    optimizer = ABCOptimizer([(0, 1)] * 2, method="abc", constraints=LinearConstraint([1, 1], 3))
    with pytest.raises(ValueError, match="all violated the constraints"):
        optimizer.ask()


def test_a_told_point_is_feasible_only_if_it_meets_the_known_inequalities():
    settings = {"integrality": [1, 0], "constraints": LinearConstraint([0, 1], ub=49.96)}
    optimizer = ABCOptimizer([(0, 5), (0, 100)], x0=[1, 49.955], rng=0, **settings)
    optimizer.tell(optimizer.ask(1).round(1), 0)
    optimizer.tell([[1, 50 + k / 50] for k in range(40)], np.zeros(40))
    assert (optimizer.result.success, len(optimizer.pending)) == (False, 0)


def test_a_failure_ranks_behind_a_measured_violation():
    optimizer = ABCOptimizer([(0, 1)], rng=0)
    points = optimizer.ask(2)
    optimizer.tell(points[0], 1, violations=0.1)
    optimizer.tell(points[1], np.nan)
    assert (optimizer.result.fun, optimizer.result.maxcv) == (1, 0.1)


@pytest.mark.parametrize("extreme", [-np.inf, -1e308])
def test_an_extreme_violation_that_holds_does_no_harm(extreme):
    def func(x):
        return x @ x, [extreme, 1 - x.sum()]

    with np.errstate(all="raise"):
        result = abc_minimize(func, [(-2, 2)] * 2, violations=True, maxfev=60, rng=0)
    assert result.fun == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("extreme", [np.inf, 1e308])
def test_violations_that_say_only_whether_they_hold_are_enough(extreme):
    def func(x):
        return x @ x, [extreme if x.sum() < 1 else 0] * 2

    result = abc_minimize(func, [(-2, 2)] * 2, violations=True, maxfev=600, rng=0)
    assert (result.success, result.fun < 0.7) == (True, True)


@pytest.mark.parametrize("way", [{}, {"workers": map}])
@pytest.mark.parametrize(
    "failure", [np.nan, np.inf, (np.nan, np.nan), (np.nan, None), (np.inf, [])]
)
def test_a_simulation_may_fail_without_violations(failure, way, tmp_path):
    def func(x):
        return failure if x[0] < 0 else (x @ x, [1 - x.sum(), x[0] - 3])

    settings = {"violations": True, "x0": [-1, 0], "maxfev": 200, "checkpoint": tmp_path / "run"}
    for _ in range(2):
        result = abc_minimize(func, [(-2, 2)] * 2, rng=0, **settings, **way)
        assert (result.success, result.fun) == (True, pytest.approx(0.5, abs=1e-3))


def test_a_vectorized_simulation_may_fail_without_violations():
    def func(x):
        return next(failures, None) or ((x * x).sum(axis=0), 1 - x.sum(axis=0))

    failures = iter([np.nan])
    result = abc_minimize(func, [(-2, 2)] * 2, violations=True, vectorized=True, maxfev=300, rng=0)
    assert result.fun == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("failure", [np.nan, np.inf])
@pytest.mark.parametrize("order", [1, -1])
def test_a_failure_shows_neither_feasibility_nor_a_violation(failure, order):
    optimizer = ABCOptimizer([(0, 1)], rng=0)
    for result in [([0.1], failure), ([0.2], 1, 0.5)][::order]:
        optimizer.tell(*result)
    assert (optimizer.result.fun, optimizer.result.maxcv) == (1, 0.5)
    assert abc_minimize(lambda x: failure, [(0, 1)], violations=True, maxfev=9).status == 14
