"""The default method, and what each of its solvers is there for."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group
from threadpoolctl import threadpool_limits

from abc_optim import abc_minimize
from abc_optim._auto.minima import KnownMinima
from abc_optim._auto.scheduler import Incumbent
from abc_optim._core.rng import Rng
from abc_optim._core.search import Signal
from abc_optim._core.tracker import Tracker
from abc_optim._solvers.cma.cmaes import CMAES, FullCovariance
from abc_optim._solvers.local.bfgs import StepStats
from abc_optim._solvers.local.local_search import LocalSearch
from abc_optim._space.bounds import parse_bounds

SEEDS = pytest.mark.parametrize("seed", range(3))


def hidden(shape, dim, seed, *, rotated=True):
    """Return `shape` moved and turned within the box (10, 20), and that box."""
    rng = np.random.default_rng([dim, seed])
    centre = rng.uniform(12, 18, dim)
    turn = ortho_group.rvs(dim, random_state=rng) if rotated else np.eye(dim)
    return lambda x: shape(turn @ (x - centre)), [(10, 20)] * dim


def ellipsoid(z):
    return np.logspace(0, 8, len(z)) @ z**2


def rastrigin(z):
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))


def reaches(problem, target, maxfev, seed, *foragers):
    options = {"foragers": foragers} if foragers else None
    settings = {"target": target, "maxfev": maxfev, "polish": False, "rng": seed}
    return abc_minimize(*problem, options=options, **settings).fun <= target


@SEEDS
def test_bfgs_solves_an_ill_conditioned_valley_quickly(seed):
    assert reaches(hidden(ellipsoid, 10, seed), 1e-12, 1500, seed)


@SEEDS
def test_coordinate_search_solves_a_separable_rugged_problem(seed):
    assert reaches(hidden(rastrigin, 20, seed, rotated=False), 1e-8, 8000, seed)


@SEEDS
def test_cma_solves_turned_steps(seed):
    problem = hidden(lambda z: np.arange(1, 11) ** 3 @ np.round(10 * z) ** 2, 10, seed)
    assert reaches(problem, 0, 15_000, seed)


@SEEDS
def test_cma_learns_a_covariance(seed):
    assert reaches(hidden(ellipsoid, 7, seed), 1e-8, 15_000, seed, "cma")


@pytest.mark.parametrize("forager", ["cma", "bfgs"])
@SEEDS
def test_a_minimum_on_some_bounds_is_found(forager, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(6, 6))
    hessian = root @ root.T + np.eye(6)
    best = np.array([0, 1, 0.3, 0.6, 0, 0.9])
    slope = np.array([2, -1, 0, 0, 0.5, 0])  # pushes into each bound that `best` is on

    def func(x):
        return slope @ (x - best) + (x - best) @ hessian @ (x - best)

    maxfev = {"cma": 10_000, "bfgs": 400}[forager]
    assert reaches((func, [(0, 1)] * 6), 1e-9, maxfev, seed, forager)


@SEEDS
def test_ranges_of_many_decades_are_searched_on_a_log_scale(seed):
    truth = np.array([3e-5, 0.02, -4e-3])

    def func(x):
        return 1 - np.exp(-np.sum(np.log10(x / truth) ** 2))

    result = abc_minimize(func, [(1e-7, 1e5), (1e-7, 1e5), (-1e5, -1e-7)], rng=seed)
    np.testing.assert_allclose(result.x, truth, rtol=1e-4)


def test_scaling_by_powers_of_two_changes_nothing():
    def run(scale, value_scale):
        bounds = np.array([(-2, 3)] * 4) * scale
        return abc_minimize(lambda x: value_scale * rosen(x / scale), bounds, maxfev=3000, rng=0)

    plain, scaled = run(1, 1), run(2.0**30, 2.0**-60)
    np.testing.assert_array_equal(scaled.x, plain.x * 2.0**30)
    np.testing.assert_array_equal(scaled.history[:, 0], plain.history[:, 0])


def test_confirmations_count_independent_searches():
    assert abc_minimize(rosen, [(-2, 2)] * 3, rng=0).n_confirmations >= 3
    assert abc_minimize(rosen, [(-2, 2)] * 3, maxfev=100, rng=0).n_confirmations == 1
    assert abc_minimize(lambda x: np.nan, [(-2, 2)], rng=0).n_confirmations == 0


@pytest.mark.thorough
def test_a_lucky_point_or_a_plateau_is_not_confirmed():
    def needle(x):
        return -1 if (x == 0.5).all() else x @ x

    assert abc_minimize(needle, [(-2, 2)] * 2, x0=[0.5, 0.5], rng=0).n_confirmations == 1
    assert abc_minimize(lambda x: 3, [(-2, 2)] * 2, rng=0).n_confirmations == 1


@SEEDS
def test_astronomical_first_values_do_not_make_other_minima_agree(seed):
    def func(x):
        waves = np.sin(3 * x[0]) * np.cos(2 * x[1]) + 0.1 * ((x[0] - 1) ** 2 + (x[1] + 1) ** 2)
        return waves + (x[2] - 3e9) ** 2

    result = abc_minimize(func, [(-10, 10), (-10, 10), (-1e10, 1e10)], rng=seed)
    assert result.fun == pytest.approx(-0.947, abs=1e-3)


def incumbent_of(value, *position):
    incumbent = Incumbent(len(position))
    incumbent.value, incumbent.violation, incumbent.n_improvements = value, 0, 1
    incumbent.coordinates = np.array(position, dtype=float)
    return incumbent


@pytest.mark.parametrize("offset", [0, -1, 1e6, 1e12])
def test_restarts_agree_on_the_value_and_on_the_place_whatever_the_offset(offset):
    best = incumbent_of(offset + 50, 1, 1)
    minima = KnownMinima(best, parse_bounds([(-5, 5)] * 2))
    minima.note_first_value()
    best.value = offset + 1
    for value, *position in [(1, 1, 1), (1.1, 1, 2), (1, 1, 1), (1, 4, 1)]:
        minima.note_restart(incumbent_of(offset + value, *position), is_independent=True)
    assert minima.confirmations() == (3, 2)
    best.value = offset + 0.9
    assert minima.confirmations() == (0, 0)


def test_many_variables_are_solved_without_a_full_covariance():
    weights = np.linspace(1, 100, 300)

    def coupled(x):
        return weights @ (x - 1) ** 2 + 50 * np.sum(np.diff(x) ** 2)

    assert reaches((coupled, [(-5, 5)] * 300), 1e-8, 30_000, 0)
    assert reaches((coupled, [(-5, 5)] * 300), 1e3, 30_000, 0, "cma")


@pytest.mark.parametrize("forager", ["colony", "cma", "bfgs"])
def test_memory_is_linear_in_the_variables(forager):
    dim = 3000
    tracemalloc.start()
    try:
        options = {"foragers": [forager]}
        abc_minimize(lambda x: x @ x, [(-1, 2)] * dim, options=options, maxfev=7000, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * dim * dim / 4


def test_blas_threads_do_not_change_the_answer():
    def run(n_threads):
        with threadpool_limits(n_threads):
            return abc_minimize(rosen, [(-2, 2)] * 120, maxfev=16_000, rng=0).x

    np.testing.assert_array_equal(run(1), run(4))


@pytest.mark.parametrize("dim", [1, 3, 8])
def test_a_generation_is_mirrored_pairs_along_orthogonal_directions(dim):
    box, rng = parse_bounds([(-100, 100)] * dim), Rng(np.random.default_rng(0))
    cmaes = CMAES(box, rng, np.ones(dim), FullCovariance(np.ones(dim)), 2000 * dim)
    tracker = Tracker(box, cmaes)
    steps = np.array([tracker.propose().point for _ in range(2000 * dim)]) - 1
    np.testing.assert_allclose(steps[::2], -steps[1::2], atol=1e-12)
    blocks = steps[::2].reshape(-1, dim, dim)
    products = np.einsum("bik,bjk->bij", blocks, blocks)
    np.testing.assert_allclose(products * (1 - np.eye(dim)), 0, atol=1e-8)
    np.testing.assert_allclose(steps.T @ steps / len(steps), np.eye(dim), atol=0.1)


def test_descents_hop_down_a_funnel():
    def final_value(seed):
        problem = hidden(lambda z: rastrigin(2 * z), 4, seed)
        return abc_minimize(*problem, options={"foragers": ["bfgs"]}, maxfev=6000, rng=seed).fun

    assert np.median([final_value(seed) for seed in range(5)]) < 3


@SEEDS
def test_descents_walk_an_integer_along_a_valley_of_the_reals(seed):
    def func(x):
        return 1e6 * (x[1] - np.sqrt(x[0])) ** 2 + abs(x[0] - 617)

    settings = {"options": {"foragers": ["bfgs"]}, "target": 1e-6, "maxfev": 10_000, "rng": seed}
    assert abc_minimize(func, [(0, 1000), (0, 40)], integrality=[1, 0], **settings).x[0] == 617


@pytest.mark.parametrize(
    ("shape", "has_kinks"), [(lambda z: max(abs(z)), True), (ellipsoid, False)]
)
def test_descents_tell_kinks_from_a_narrow_valley(shape, has_kinks):
    stats = StepStats()
    for seed in range(3):
        func, bounds = hidden(shape, 8, seed)
        box = parse_bounds(bounds)
        tracker = Tracker(box, LocalSearch(*box.limits(), np.full(8, 11.0), stats=stats))
        while (proposal := tracker.propose()) is not Signal.FINISHED:
            if proposal is not Signal.CYCLE_END:
                tracker.observe(proposal, func(proposal.point))
    assert stats.has_kinks() == has_kinks


@pytest.mark.parametrize(
    "names", [("colony", "employed"), ("cma", "onlookers"), ("local", "scouts"), ("local", "bfgs")]
)
def test_the_older_names_of_a_family_still_choose_it(names):
    settings = {"maxfev": 200, "polish": False, "rng": 0}
    runs = [abc_minimize(rosen, [(-2, 2)] * 3, options={"foragers": n}, **settings) for n in names]
    np.testing.assert_array_equal(runs[0].history, runs[1].history)
