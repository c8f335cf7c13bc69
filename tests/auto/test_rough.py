"""Few evaluations, rough values, and stopping in time."""

import hashlib

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

from abc_optim import ABCOptimizer, abc_minimize, compat
from abc_optim._auto.portfolio import Portfolio

SEEDS = pytest.mark.parametrize("seed", range(2))


def jitter(x):
    return int.from_bytes(hashlib.blake2b(x.tobytes(), digest_size=4).digest()) / 2**31 - 1


ROUGHNESS = {
    "hash": lambda value, x: value * (1 + 1e-4 * jitter(x)),
    "absolute": lambda value, x: value + 1e-4 * jitter(x),
    "float32": lambda value, x: float(np.float32(value)),
    "five digits": lambda value, x: float(f"{value:.4e}"),
}


def valley(dim, seed, floor=1.0):
    rng = np.random.default_rng([dim, seed])
    centre, turn = rng.uniform(-3, 3, dim), ortho_group.rvs(dim, random_state=rng)
    weights = np.logspace(0, 3, dim)
    return lambda x: floor + weights @ (turn @ (x - centre)) ** 2, centre


def roughened(func, kind):
    return lambda x: ROUGHNESS[kind](func(x), x)


@pytest.mark.parametrize("kind", ROUGHNESS)
@pytest.mark.parametrize(("dim", "maxfev"), [(4, 160), (16, 2400)])
@SEEDS
def test_a_rough_valley_takes_few_evaluations(kind, dim, maxfev, seed):
    func, _ = valley(dim, seed)
    result = abc_minimize(roughened(func, kind), [(-5, 5)] * dim, maxfev=maxfev, rng=seed)
    assert func(result.x) < 1.005


@pytest.mark.parametrize("kind", ROUGHNESS)
@SEEDS
def test_confirmations_count_at_the_objectives_own_precision(kind, seed):
    func, _ = valley(3, seed)
    result = abc_minimize(roughened(func, kind), [(-5, 5)] * 3, rng=seed)
    assert func(result.x) < 1.001
    assert result.n_confirmations >= 3
    assert result.nfev < 3000


@pytest.mark.parametrize("kind", ROUGHNESS)
def test_polish_copes_with_rough_values(kind):
    func, _ = valley(5, 0)
    settings = {"method": "abc", "maxiter": 3, "rng": 0}
    assert func(abc_minimize(roughened(func, kind), [(-5, 5)] * 5, **settings).x) < 1.005


@pytest.mark.parametrize("digits", [4, 5])
@SEEDS
def test_a_good_x0_is_used_at_once(digits, seed):
    func, centre = valley(3, seed)
    x0, points = centre + 0.3, []

    def rounded(x):
        points.append(x.copy())
        return float(f"{func(x):.{digits - 1}e}")

    result = abc_minimize(rounded, [(-5, 5)] * 3, x0=x0, maxfev=60, rng=seed)
    assert np.count_nonzero(points[1] - x0) == 1
    assert func(result.x) < 1.01


@pytest.mark.parametrize("n", [1, None])
@SEEDS
def test_points_rounded_to_two_decimals_seldom_repeat(n, seed):
    func, _ = valley(3, seed)
    optimizer, points = ABCOptimizer([(-5, 5)] * 3, rng=seed), []
    while len(points) < 60:
        batch = optimizer.ask(n).round(2)
        optimizer.tell(batch, list(map(func, batch)))
        points += list(batch)
    assert len(np.unique(points[:60], axis=0)) >= 56


@pytest.mark.parametrize("maxfev", [20, 45, 300])
def test_the_population_is_whole_although_the_colony_starts_late(maxfev):
    result = abc_minimize(rosen, [(-2, 2)] * 4, maxfev=maxfev, polish=False, rng=0)
    assert result.population.shape == (20, 4)
    np.testing.assert_allclose(result.population_energies, rosen(result.population.T))


@pytest.mark.parametrize("minimize", [abc_minimize, compat.differential_evolution])
@pytest.mark.parametrize("name", ["tol", "atol"])
def test_a_looser_tolerance_shortens_the_run(minimize, name):
    def func(x):
        return 1 + rosen(x)

    runs = [minimize(func, [(-5, 5)] * 2, rng=seed, **{name: 0.01}) for seed in range(3)]
    usual = sum(minimize(func, [(-5, 5)] * 2, rng=seed).nfev for seed in range(3))
    assert sum(run.nfev for run in runs) < 0.7 * usual
    assert max(run.fun for run in runs) < 1.01


def points_and_result(func, dim, **settings):
    points = []

    def recorded(x):
        points.append(x)
        return func(x)

    result = abc_minimize(recorded, [(-5, 5)] * dim, polish=False, rng=0, **settings)
    return np.array(points), result


@pytest.mark.parametrize("updating", ["immediate", "deferred", "async"])
@pytest.mark.parametrize("dim", [4, 16])
def test_noise_is_reported_and_ends_the_differences(dim, updating):
    func, rng = valley(dim, 0)[0], np.random.default_rng(0)
    settings = {"maxfev": 300 * dim, "updating": updating}
    points, result = points_and_result(lambda x: func(x) + rng.normal(), dim, **settings)
    assert "noisy=True" in result.message
    strides = abs(np.diff(points, axis=0)).max(axis=1)
    assert (strides < 1e-7).sum() < 40  # each measurement of the noise takes six such points


@pytest.mark.parametrize("kind", ROUGHNESS)
def test_a_rough_function_loses_one_evaluation_and_is_not_called_noisy(kind, monkeypatch):
    func = roughened(valley(4, 0)[0], kind)
    points, result = points_and_result(func, 4, maxfev=601)
    assert "noisy" not in result.message
    monkeypatch.setattr(Portfolio, "repeat_best", lambda self: None)
    unchecked, _ = points_and_result(func, 4, maxfev=600)
    repeat = (points[:600] != unchecked).any(axis=1).argmax()
    assert (points[:repeat] == points[repeat]).all(axis=1).any()
    np.testing.assert_array_equal(np.delete(points, repeat, axis=0), unchecked)
