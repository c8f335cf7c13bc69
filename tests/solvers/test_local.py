"""The trust region and the measurement of noise, on their own."""

import pickle

import numpy as np
import pytest

from abc_optim._core.search import Signal
from abc_optim._core.tracker import Tracker
from abc_optim._solvers.local.noise import NoiseProbe
from abc_optim._solvers.local.trust_region import TrustRegion
from abc_optim._space.bounds import parse_bounds

BOX = parse_bounds([(0, 1)] * 4)
START = np.array([0.4, 0.5, 0.6, 0.7])


def finish(search, func, *, pickled=False):
    tracker, n_evaluations = Tracker(BOX, search), 0
    while (proposal := tracker.propose()) is not Signal.FINISHED:
        if proposal is not Signal.CYCLE_END:
            tracker.observe(proposal, func(proposal.point))
            n_evaluations += 1
        if pickled:
            tracker = pickle.loads(pickle.dumps(tracker))
    return tracker.search, n_evaluations


def trust_region(func):
    return TrustRegion(*BOX.limits(), START, func(START), np.full(4, 0.2), None)


def quadratic(best, slope=(0, 0, 0, 0)):
    root = np.random.default_rng(0).normal(size=(4, 4))
    hessian = root @ root.T + np.eye(4)
    return lambda x: 1 + slope @ (x - best) + (x - best) @ hessian @ (x - best)


@pytest.mark.parametrize(
    ("best", "slope"), [([0.2, 0.9, 0.3, 0.6], [0] * 4), ([0, 1, 0.3, 0.6], [2, -1, 0, 0])]
)
def test_the_trust_region_finds_a_minimum_inside_or_on_bounds(best, slope):
    func = quadratic(np.array(best), slope)
    region, n_evaluations = finish(trust_region(func), func)
    np.testing.assert_allclose(region.best()[0], best, atol=1e-5)
    assert n_evaluations < 150


def test_a_separable_quadratic_takes_one_step():
    def func(x):
        return (x[0] - 0.1) ** 2 + 50 * (x[1] - 0.8) ** 2 + x[2] - x[3]

    region, n_evaluations = finish(trust_region(func), func)
    np.testing.assert_allclose(region.best()[0], [0.1, 0.8, 0, 1], atol=1e-12)
    assert n_evaluations == 9


def test_pickling_at_every_step_changes_nothing():
    func = quadratic(np.full(4, 0.3))
    plain, pickled = (finish(trust_region(func), func, pickled=each)[0] for each in (False, True))
    np.testing.assert_array_equal(plain.best()[0], pickled.best()[0])


def measure(func):
    return finish(NoiseProbe(START, func(START), np.ones(4), *BOX.limits()), func)[0].noise


@pytest.mark.parametrize("deviation", [1e-9, 1e-3])
def test_the_noise_is_measured(deviation):
    rng = np.random.default_rng(0)
    estimates = [measure(lambda x: x @ x + deviation * rng.normal()) for _ in range(100)]
    assert np.sqrt(np.mean(np.square(estimates))) == pytest.approx(deviation, rel=0.2)


@pytest.mark.parametrize("func", [lambda x: x @ x, lambda x: 1 + abs(x - START).max(), lambda x: 3])
def test_slopes_kinks_and_plateaus_are_not_noise(func):
    assert measure(func) == 0
