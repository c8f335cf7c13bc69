"""`auto` on permutations."""

import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

from abc_optim import ABCOptimizer, Categorical, Integer, Permutation, Real, abc_minimize

N = 30
ORDER = {"order": Permutation(N)}
SECRET = np.random.default_rng(0).permutation(N)  # the best place of each item
CITIES = np.exp(2j * np.pi * SECRET / N)


def detour(x, name="order"):
    """The excess length of a tour of cities on a circle. Reversals suit it."""
    stops = CITIES[x[name]]
    return round(abs(stops - np.roll(stops, 1)).sum() - 2 * N * np.sin(np.pi / N), 9)


def misplaced(x, name="order"):
    """A random price for each item in each place but its own. Swaps suit it."""
    prices = 1 + np.sin(np.multiply(x[name], np.arange(N) + 1.0) + x[name]) ** 2
    return prices @ (SECRET[x[name]] != np.arange(N))


def inversions(x):
    """The pairs of items that are in the wrong order."""
    ranks = SECRET[x["order"]]
    return float(np.triu(ranks[:, None] > ranks).sum())


def proposals(func, **settings):
    seen = []
    abc_minimize(lambda x: seen.append(x["order"]) or func(x), ORDER, rng=0, **settings)
    return np.array(seen)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("func", [detour, misplaced, inversions])
def test_an_order_is_found_without_being_told_the_move(func, seed):
    assert abc_minimize(func, ORDER, maxfev=3000, rng=seed).fun == 0


@pytest.mark.parametrize(("func", "is_swapped"), [(misplaced, True), (detour, False)])
def test_the_move_that_pays_is_made_most(func, is_swapped):
    orders = proposals(func, maxfev=1500)[-1000:]
    # A swap is two places from the state, and so at most four from the swap before it.
    share = np.mean((orders[1:] != orders[:-1]).sum(axis=1) <= 4)
    assert (share > 0.5) == is_swapped


def test_the_scale_and_the_offset_of_the_values_change_nothing():
    plain = proposals(inversions, maxfev=1500)
    np.testing.assert_array_equal(
        proposals(lambda x: (inversions(x) - 1024) * 2.0**-70, maxfev=1500), plain
    )


@pytest.mark.parametrize("refusal", [1e30, np.inf, np.nan])
def test_refused_orders_do_not_mislead_it(refusal):
    def func(x):
        return refusal if x["order"][0] > N / 2 else detour(x)

    assert abc_minimize(func, ORDER, maxfev=4000, rng=0).fun == 0


def test_it_reaches_a_small_feasible_set_and_stays_in_it():
    def func(x):  # the eight items that belong last must come first
        ranks = SECRET[x["order"]]
        return inversions(x), np.flatnonzero(ranks >= N - 8) - 7

    result = abc_minimize(func, ORDER, violations=True, maxfev=4000, rng=0)
    assert result.maxcv == 0
    assert result.fun == 8 * (N - 8)


@pytest.mark.thorough
def test_orders_stand_beside_each_other_and_beside_other_variables():
    def func(x):
        rest = rosen(x["x"]) + (x["kind"] != "b") + abs(x["count"] - 17) / 10
        return detour(x) + misplaced(x, "layout") + rest

    others = {"x": Real(-2, 2, size=3), "kind": Categorical(list("abcd")), "count": Integer(0, 99)}
    result = abc_minimize(func, others | ORDER | {"layout": Permutation(N)}, maxfev=12_000, rng=0)
    assert result.fun < 1e-8


def test_a_real_variable_takes_little_of_the_budget_of_a_long_order():
    values = []

    def func(x):
        values.append(x["order"])
        return detour(x) + (x["x"] - 1) ** 2

    abc_minimize(func, ORDER | {"x": (-5, 5)}, maxfev=4000, rng=0)
    assert len(set(map(tuple, values))) > 0.7 * len(values)


@pytest.mark.parametrize("n_workers", [8, 200])
def test_results_may_come_late_and_the_search_pickles(n_workers):
    def func(x):
        return detour(x) + (x["kind"] != "b")

    optimizer = ABCOptimizer(ORDER | {"kind": Categorical(list("abc"))}, rng=0)
    running, rng, best = optimizer.ask(n_workers), np.random.default_rng(0), np.inf
    for step in range(8000):
        if step == 500:
            optimizer, original = pickle.loads(pickle.dumps(optimizer)), optimizer
            running += optimizer.ask(3)
            assert running[-3:] == original.ask(3)
        x = running.pop(rng.integers(len(running)))
        optimizer.tell([x], [value := func(x)])
        running += optimizer.ask(1)
        if (best := min(best, value)) == 0:
            break
    assert best == 0
    assert step > 500


def test_a_run_without_a_budget_ends_at_the_best_order():
    weights = np.arange(10.0)
    result = abc_minimize(lambda x: weights @ x["order"], {"order": Permutation(10)}, rng=0)
    assert result.success
    assert result.x["order"] == list(range(9, -1, -1))
    assert result.nfev < 30_000  # of 3.6 million orders
