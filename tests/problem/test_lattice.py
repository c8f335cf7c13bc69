"""Integers under linear equalities, and feasible sets in pieces."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, linear_sum_assignment
from scipy.sparse import csr_array
from searches import start_plan

from abc_optim import METHODS, abc_minimize
from abc_optim._method.plan import make_plan
from abc_optim._problem.constraints.lattice import find_lattice
from abc_optim._problem.constraints.parsing import parse_constraints
from abc_optim._space.bounds import parse_bounds

WEIGHTS = np.array([3, 7, 11, 19, 23, 41])
KNAPSACK = {
    "bounds": [(0, 100)] * 6,
    "integrality": True,
    "constraints": LinearConstraint(WEIGHTS, 5003, 5003),
}
CENTRE = np.array([42, 50, 48, 50, 47, 48])


def margins(n):
    return np.vstack([np.kron(np.eye(n), np.ones(n)), np.tile(np.eye(n), n)])


class Recorder(list):
    def __call__(self, x):
        self.append(tuple(x))
        return np.sum((x - CENTRE[: len(x)]) ** 2)


def lattice_of(bounds, integrality, constraints):
    box = parse_bounds(bounds, integrality)
    return find_lattice(parse_constraints(constraints, box.n_variables, False), box)


def test_an_assignment_written_with_binaries():
    costs = np.random.default_rng(0).integers(1, 40, (7, 7))
    settings = {"constraints": LinearConstraint(margins(7), 1, 1), "integrality": True, "rng": 0}
    result = abc_minimize(lambda x: x @ costs.ravel(), [(0, 1)] * 49, maxfev=800, **settings)
    assert result.fun == costs[linear_sum_assignment(costs)].sum()


@pytest.mark.sweep(1)
@pytest.mark.parametrize("method", ["auto", "dabc"])
def test_the_default_call_solves_a_knapsack_equality(method):
    assert WEIGHTS @ CENTRE == 5003
    result = abc_minimize(Recorder(), method=method, rng=0, **KNAPSACK)
    assert result.success
    assert_array_equal(result.x, CENTRE)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_evaluates_feasible_points_once_each(method):
    points = Recorder()
    settings = {"method": method, "polish": False, "updating": "deferred", "maxfev": 200}
    abc_minimize(points, rng=0, **settings, **KNAPSACK)
    assert len(set(points)) == len(points) == 200
    assert_array_equal(points @ WEIGHTS, 5003)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1, 1, 1], 5, 5),
        LinearConstraint(csr_array([[0.1, 0.2, -0.3, 0.7]]), 0.9, 0.9),
        LinearConstraint([[2, 3, 1, 0], [-2, -3, -1, 0], [0, 1, 0, 1]], ub=[7, -7, 2.5]),
        LinearConstraint([[1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 1, 1]], [3, 2, 5], [3, 2, 5]),
        LinearConstraint([np.pi, 1, 1, 0], np.pi + 2, np.pi + 2),
        LinearConstraint(np.eye(4), 2, 2),
    ],
    ids=["sum", "decimals", "two inequalities", "redundant", "irrational", "one point"],
)
@pytest.mark.parametrize("settings", [{}, {"method": "abc", "polish": False}], ids=["auto", "abc"])
def test_a_run_ends_when_the_feasible_points_are_used_up(constraints, settings):
    def is_feasible(x):
        return np.min(constraints.residual(np.array(x))) > -1e-9

    points = Recorder()
    settings = settings | {"constraints": constraints, "integrality": True, "maxtime": 1e6}
    result = abc_minimize(points, [(-1, 4)] * 4, rng=0, **settings)
    assert sorted(points) == list(filter(is_feasible, itertools.product(range(-1, 5), repeat=4)))
    assert result.success
    assert result.message.startswith("Every point")


@pytest.mark.parametrize("total", [7, 6.5, 1000])
def test_an_equality_with_no_whole_solution_is_reported(total):
    settings = {"constraints": LinearConstraint([2, 4, 6], total, total), "integrality": True}
    result = abc_minimize(Recorder(), [(0, 5)] * 3, rng=0, **settings)
    assert (result.success, result.nfev) == (False, 0)


def test_the_projection_is_feasible_and_near_in_wide_ranges():
    rng = np.random.default_rng(0)
    matrix, planted = rng.integers(-999, 999, (3, 12)), rng.integers(0, 10**6, 12)
    totals = matrix @ planted
    lattice = lattice_of([(0, 10**6)] * 12, True, LinearConstraint(matrix, totals, totals))
    for target in rng.uniform(0, 10**6, (20, 12)):
        x = lattice.project(target)
        assert_array_equal(matrix @ x, totals)
        assert 0 <= x.min() <= x.max() <= 10**6
    assert_array_equal(lattice.project(planted + 0.3), planted)


def test_the_shortest_moves_of_an_assignment_are_all_its_swaps():
    lattice = lattice_of([(0, 1)] * 81, True, LinearConstraint(margins(9), 1, 1))
    steps = lattice.steps(lattice.open_moves(np.eye(9)[::-1].ravel()))
    assert_array_equal(abs(steps[:36]).sum(axis=1), 4)
    assert not (steps @ margins(9).T).any()


def test_workers_and_a_resumed_checkpoint_change_nothing(tmp_path):
    settings = KNAPSACK | {"rng": 0, "updating": "deferred"}
    whole, parts = Recorder(), Recorder()
    expected = abc_minimize(whole, maxfev=400, **settings)
    with ThreadPoolExecutor(2) as pool:
        for maxfev in (150, 400):
            path = tmp_path / "run.abc"
            result = abc_minimize(parts, maxfev=maxfev, workers=pool, checkpoint=path, **settings)
    assert sorted(parts) == sorted(whole)
    assert_array_equal(result.history, expected.history)


def test_the_search_pickles_in_the_middle_of_a_run():
    def advance(tracker):
        points = Recorder()
        while len(points) < 150:
            if hasattr(proposal := tracker.propose(), "point"):
                tracker.observe(proposal, points(proposal.point))
        return points

    plan = make_plan(parse_bounds(KNAPSACK["bounds"], True))
    tracker = start_plan(plan, 0, KNAPSACK["constraints"])
    advance(tracker)
    twin = pickle.loads(pickle.dumps(tracker))
    assert advance(twin) == advance(tracker)


def test_a_published_method_is_untouched_by_inequalities():
    runs = Recorder(), Recorder()
    forms = LinearConstraint(WEIGHTS, ub=5003), NonlinearConstraint(WEIGHTS.dot, -np.inf, 5003)
    for points, form in zip(runs, forms, strict=True):
        abc_minimize(points, method="abc", maxfev=300, rng=0, **KNAPSACK | {"constraints": form})
    assert runs[0] == runs[1]


WISHES = np.array([0.3, 0.02, 0.28, 0.06, 0.2, 0.14])
SHARES = (
    np.array([92, 0, 86, 0, 62, 60]) / 300
)  # the nearest that sum to 1 and are 0 or at least 0.2
POOR_START = {"method": "abc", "n_sources": 4, "rng": 0}


def distance(x):
    return np.sum((x[:6] - WISHES) ** 2)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("gap", [lambda x: x * (x - 0.2), lambda x: np.maximum(-x, x - 0.2)])
@pytest.mark.parametrize("vectorized", [False, True])
def test_polish_crosses_the_gap_below_a_minimum_amount(gap, vectorized):
    constraints = [LinearConstraint(np.ones(6), 1, 1), NonlinearConstraint(gap, 0, np.inf)]
    func = (lambda x: [distance(each) for each in x.T]) if vectorized else distance
    settings = POOR_START | {"constraints": constraints, "vectorized": vectorized, "maxiter": 130}
    result = abc_minimize(func, [(0, 1)] * 6, **settings)
    assert_allclose(result.x, SHARES, atol=1e-6)


def test_polish_swaps_binaries_that_switch_reals():
    eye = np.eye(6)
    constraints = [
        LinearConstraint(np.kron(np.eye(2), np.ones(6)), [1, 4], [1, 4]),
        LinearConstraint(np.block([[eye, -eye], [-eye, 0.2 * eye]]), ub=0),
    ]
    settings = POOR_START | {"constraints": constraints, "integrality": [0] * 6 + [1] * 6}
    result = abc_minimize(distance, [(0, 1)] * 12, maxiter=10, **settings)
    assert_allclose(result.x[:6], SHARES, atol=1e-6)
