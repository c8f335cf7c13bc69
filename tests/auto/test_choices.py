"""`auto` and the surrogate on choices, whose values have no order."""

import pickle

import numpy as np
import pytest

from abc_optim import ABCOptimizer, Categorical, Integer, Real, abc_minimize
from abc_optim._solvers.screening.encoding import BoxEncoding
from abc_optim._space.reading import read_space

LABELS = list("abcdefgh")
PRICES = dict(zip(LABELS, [0.5, 0, 0.9, 0.3, 0.7, 0.2, 0.8, 0.4], strict=True))
CENTRES = dict(zip(LABELS, np.random.default_rng(0).uniform(-3, 3, (8, 3)), strict=True))
BOUNDS = {"kind": Categorical(LABELS), "x": Real(-5, 5, size=3)}


def shifted_bowls(x):
    """With the reals of any other kind, the best kind looks far worse than that one."""
    return PRICES[x["kind"]] + np.sum((x["x"] - CENTRES[x["kind"]]) ** 2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("step", "maxfev"), [(None, 250), (0.05, 400)])
def test_the_numbers_are_refitted_before_a_choice_is_judged(step, maxfev, seed):
    bounds = BOUNDS | {"x": Real(-5, 5, step=step, size=3)}
    result = abc_minimize(shifted_bowls, bounds, maxfev=maxfev, rng=seed)
    assert result.x["kind"] == "b"
    assert result.fun < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_refit_follows_reported_constraints(seed):
    def func(x):  # the cheapest kind is too weak at any other kind's size
        strength = 1 + 3 * PRICES[x["kind"]]
        area = x["width"] * x["depth"]
        return (x["width"] + 2 * x["depth"]) * strength**0.6, [8 / strength - area]

    bounds = {"kind": Categorical(LABELS), "width": Real(0.1, 9, log=True), "depth": (0.1, 9)}
    result = abc_minimize(func, bounds, violations=True, maxfev=200, rng=seed)
    assert result.x["kind"] == "b"
    assert result.fun == pytest.approx(8, rel=1e-3)


def test_choices_and_small_integers_alone_need_one_pass():
    def func(x):
        return abs(x.pop("count") - 6) + sum(map(PRICES.get, x.values()))

    bounds = {f"kind {k}": Categorical(LABELS) for k in range(10)} | {
        "count": Integer(5, 7, log=True)
    }
    assert abc_minimize(func, bounds, maxfev=90, rng=0).fun == 0


def test_a_choice_of_very_many_values_leaves_evaluations_for_the_reals():
    bounds = {"kind": Categorical(list(map(str, range(5000)))), "x": (-5, 5)}
    result = abc_minimize(lambda x: (x["x"] - 1) ** 2, bounds, maxfev=100, polish=False, rng=0)
    assert result.fun < 1e-6


@pytest.mark.parametrize("n_workers", [1, 6, 200])
def test_results_may_come_late_and_the_search_pickles(n_workers):
    optimizer, rng = ABCOptimizer(BOUNDS, rng=0), np.random.default_rng(0)
    running, values = optimizer.ask(n_workers), []
    for step in range(600 + 10 * n_workers):
        if step in (3, 60, 300):
            optimizer = pickle.loads(pickle.dumps(optimizer))
        x = running.pop(rng.integers(n_workers))
        values.append(shifted_bowls(x))
        optimizer.tell([x], values[-1:])
        running += optimizer.ask(1)
    assert min(values) < 1e-3


def test_the_surrogate_sees_a_category_only_where_there_is_no_order():
    space, _ = read_space(BOUNDS | {"size": Categorical([1, 2, 4]), "fixed": Categorical(["a"])})
    encoding = BoxEncoding(space.box)
    assert encoding.categorical.tolist() == encoding.unordered.tolist() == [True] + [False] * 4


def test_the_surrogate_finds_the_best_kinds_and_the_last_digits():
    def func(x):
        return sum(PRICES[x[name]] for name in "pqr") + np.sum((x["x"] - 1) ** 2) / 10

    bounds = dict.fromkeys("pqr", Categorical(LABELS)) | {"x": Real(-5, 5, size=2)}
    result = abc_minimize(func, bounds, surrogate=True, maxfev=80, polish=False, rng=0)
    assert result.fun < 1e-6
