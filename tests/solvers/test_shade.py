"""L-SHADE on its own."""

import numpy as np
import pytest
from scipy.optimize import rosen

from abc_optim._core.rng import Rng
from abc_optim._core.search import Signal
from abc_optim._core.tracker import Tracker
from abc_optim._solvers.shade.shade import SHADE, SMALLEST_SIZE
from abc_optim._space.bounds import parse_bounds


def run(func, length, n_pending=0):
    """Return the points of each generation. With `n_pending`, results come late and shuffled."""
    box, rng = parse_bounds([(-2, 3)] * 4), np.random.default_rng(0)
    tracker = Tracker(box, SHADE(box, Rng(rng), box.from_unit(rng.random((40, 4))), length))
    generations, pending = [[]], []
    while (proposal := tracker.propose(force=n_pending > 0)) is not Signal.FINISHED:
        if proposal is Signal.CYCLE_END:
            generations.append([])
            continue
        generations[-1].append(proposal.point.copy())
        pending.append(proposal)
        if len(pending) > n_pending:
            told = pending.pop(rng.integers(len(pending)))
            tracker.observe(told, *np.atleast_1d(func(told.point)))
    return generations


@pytest.mark.parametrize("n_pending", [0, 10])
def test_it_follows_a_curved_valley(n_pending):
    assert min(map(rosen, run(rosen, 8000, n_pending)[-1])) < 1e-10


def test_the_population_shrinks_to_its_least_over_the_planned_length():
    sizes = [len(generation) for generation in run(rosen, 2000)]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0], sizes[-1]) == (40, SMALLEST_SIZE)
    assert 2000 <= sum(sizes) < 2000 + SMALLEST_SIZE


def test_only_the_order_of_the_values_matters():
    plain, warped = run(rosen, 1000), run(lambda x: 1e300 * np.log1p(rosen(x)), 1000)
    np.testing.assert_array_equal(np.vstack(plain), np.vstack(warped))


def test_it_stays_in_the_box_and_leaves_undefined_and_infeasible_points():
    def func(x):
        return x.sum() if x[0] > 1 else np.nan, max(2 - x[1], 0)

    points = np.vstack(run(func, 8000))
    assert ((points >= -2) & (points <= 3)).all()
    np.testing.assert_allclose(points[-1], [1, 2, -2, -2], atol=1e-4)
