"""A minimum is found whatever its size beside the box, or else the run reports no success."""

from itertools import pairwise

import numpy as np
import pytest

from abc_optim import ABCOptimizer, abc_minimize


def bowl(x):
    return 1 + sum((each - 1) * (each - 1) for each in x.tolist())


def valley(x):
    x = x.tolist()
    terms = [(b - a * a, 1 - a) for a, b in pairwise(x)]
    return 1 + sum(100 * across * across + along * along for across, along in terms)


CASES = {
    "x0 in a wide box": (valley, [(-1e9, 1e9)] * 4, [0] * 4),
    "x0 amid overflows": (valley, [(-1e150, 1e150)] * 2, [0] * 2),
    "a tiny landscape": (lambda x: valley(x / 1e-12), [(-1, 1)] * 3, [0] * 3),
    "a tiny x0": (bowl, [(0, 10)] * 3, [1e-25] * 3),
    "1e30": (bowl, [(-1e30, 1e30)] * 3, None),
    "1e150": (bowl, [(-1e150, 1e150)] * 2, None),
    "from 0 to 1e40": (bowl, [(0, 1e40)] * 3, None),
    "far from 0 too": (lambda x: bowl(x / 1e60), [(-1e150, 1e150)] * 2, None),
    "a huge valley": (lambda x: valley(x / 3e22), [(-1e23, 1e23)] * 2, None),
    "mixed sizes": (lambda x: bowl(x / [1, 1e-8]), [(-1e40, 1e40), (-1, 1)], None),
    "a kink": (lambda x: 1 + abs(x - 1).sum(), [(-1e300, 1e300)] * 2, None),
}


@pytest.mark.sweep(5)
@pytest.mark.parametrize("method", ["auto", "dabc"])
@pytest.mark.parametrize("case", CASES)
def test_the_minimum_is_found(case, method):
    func, bounds, x0 = CASES[case]
    result = abc_minimize(func, bounds, x0=x0, method=method, rng=0)
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("case", ["x0 in a wide box", "1e30", "from 0 to 1e40"])
def test_auto_needs_no_polish_for_it(case):
    func, bounds, x0 = CASES[case]
    optimizer = ABCOptimizer(bounds, x0=x0, rng=0)
    while optimizer.result.nfev < 1500:
        points = optimizer.ask()
        optimizer.tell(points, list(map(func, points)))
    assert optimizer.result.fun == pytest.approx(1, abs=1e-6)


def test_searches_that_end_far_from_the_best_point_do_not_confirm_it():
    def needle(x):
        return -1 if (x == 0.5).all() else bowl(x - 1e6)

    assert abc_minimize(needle, [(-1e30, 1e30)] * 2, x0=[0.5] * 2, rng=0).n_confirmations == 1


def test_a_colony_that_is_still_descending_has_not_converged():
    settings = {"method": "gabc", "options": {"limit": np.inf}, "polish": False, "rng": 0}
    assert abc_minimize(bowl, [(-1e100, 1e100)] * 2, **settings).fun < 2


def test_a_polish_that_runs_out_of_steps_far_from_the_minimum_is_no_success():
    result = abc_minimize(valley, [(-1e9, 1e9)] * 4, method="dabc", rng=0)
    assert result.success == (result.fun < 1.001)
