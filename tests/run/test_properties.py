"""What holds for every method, box, objective and budget."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import start_plan

from abc_optim import METHODS, abc_minimize
from abc_optim._core.tracker import Proposal
from abc_optim._method.plan import make_plan
from abc_optim._space.bounds import parse_bounds

limits = st.one_of(
    st.floats(-1e300, 1e300), st.floats(-10, 10), st.sampled_from([0.0, 1.0, 5e-324, 1e-10, 1e10])
)
boxes = st.lists(st.tuples(limits, limits).map(sorted), min_size=1, max_size=5)
methods = st.one_of(st.just("auto"), st.sampled_from(list(METHODS)))
seeds = st.integers(0, 2**32)

SHAPES = {
    "bowl": lambda u: ((u - 0.3) ** 2).sum(),
    "slope": lambda u: -u.sum(),
    "steps": lambda u: np.floor(5 * u).sum(),
    "rugged": lambda u: np.sin(40 * u.sum()) + u[0],
    "constant": lambda u: 0.0,
    "half nan": lambda u: math.nan if u[0] < 0.5 else u.sum(),
    "half inf": lambda u: math.inf if u[0] > 0.5 else -u.sum(),
    "huge": lambda u: 1.7e308 * math.cos(9 * u.sum()),
    "tiny": lambda u: 1e-310 * math.cos(9 * u.sum()),
}
shapes = st.sampled_from(list(SHAPES))


class Logged:
    """One of SHAPES, stretched over the box."""

    def __init__(self, shape, bounds):
        self.shape, (self.low, self.high) = SHAPES[shape], np.transpose(bounds)
        self.points, self.values = [], []

    def __call__(self, x):
        with np.errstate(all="ignore"):
            value = float(self.shape(np.nan_to_num((x - self.low) / (self.high - self.low))))
        self.points.append(x)
        self.values.append(value)
        return value


def assert_success_if_finite(result, bounds):
    """The exception is a minimum at the end of a huge range, which counts as open."""
    if result.status == 15:
        assert abs(result.x).max() > 100
        assert np.abs(bounds).max() >= 1e20
    else:
        assert result.success is math.isfinite(result.fun)


@settings(max_examples=100)
@given(methods, boxes, shapes, st.integers(1, 2500), seeds)
def test_bounds_budget_and_best_so_far(method, bounds, shape, maxfev, seed):
    func = Logged(shape, bounds)
    with np.errstate(invalid="raise", over="raise", divide="raise"):
        result = abc_minimize(func, bounds, method=method, maxfev=maxfev, rng=seed)
    points = np.array(func.points)
    assert ((func.low <= points) & (points <= func.high)).all()
    assert result.nfev == len(points) == (maxfev if (func.low < func.high).any() else 1)
    best = np.argsort(func.values, kind="stable")[0]  # NaN sorts last
    np.testing.assert_equal([result.x, result.fun], [points[best], func.values[best]])
    assert_success_if_finite(result, bounds)
    np.testing.assert_equal([func(row) for row in result.population], result.population_energies)


@pytest.mark.thorough
@settings(max_examples=20)
@given(methods, boxes, shapes, seeds)
def test_a_run_without_a_budget_ends(method, bounds, shape, seed):
    result = abc_minimize(Logged(shape, bounds[:2]), bounds[:2], method=method, rng=seed)
    assert_success_if_finite(result, bounds)


@given(methods, boxes, shapes, st.integers(1, 600), seeds)
def test_a_shorter_run_is_a_prefix_of_a_longer_one(method, bounds, shape, maxfev, seed):
    short, long = Logged(shape, bounds), Logged(shape, bounds)
    abc_minimize(short, bounds, method=method, maxfev=maxfev, polish=False, rng=seed)
    abc_minimize(long, bounds, method=method, maxfev=1000, polish=False, rng=seed)
    np.testing.assert_array_equal(short.points, long.points[:maxfev])


@pytest.mark.thorough
@given(methods, shapes, seeds)
def test_a_seed_repeats_the_whole_result(method, shape, seed):
    bounds = [(0, 1), (-3, 2), (1, 1)]
    first, second = (
        abc_minimize(Logged(shape, bounds), bounds, method=method, maxfev=500, rng=seed)
        for _ in range(2)
    )
    np.testing.assert_equal(dict(first), dict(second))


def drive(tracker, func, n_steps, reload_every=None):
    for step in range(1, n_steps):
        proposal = tracker.propose()
        if reload_every and step % reload_every == 0:
            tracker, proposal = pickle.loads(pickle.dumps((tracker, proposal)))
        if isinstance(proposal, Proposal):
            tracker.observe(proposal, func(proposal.point))
    return func.points


@pytest.mark.sweep(2)
@pytest.mark.parametrize("shape", ["rugged", "bowl"])
def test_a_pickled_search_continues_exactly(each_method, shape):
    bounds = [(0, 1), (-3, 2), (1e-3, 1e3)]
    plan = make_plan(parse_bounds(bounds), each_method, n_sources=10)
    n_steps = 6000 if each_method == "auto" else 900
    expected = drive(start_plan(plan, 3), Logged(shape, bounds), n_steps)
    actual = drive(start_plan(plan, 3), Logged(shape, bounds), n_steps, reload_every=37)
    np.testing.assert_array_equal(actual, expected)
