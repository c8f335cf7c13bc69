"""ABCOptimizer: ask and tell."""

import itertools
import pickle

import numpy as np
import pytest

from abc_optim import METHODS, ABCOptimizer, abc_minimize

BOUNDS = [(-5, 5)] * 3
every_method = pytest.mark.parametrize("method", METHODS)


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


@every_method
def test_asking_and_telling_in_turn_is_the_deferred_run(method):
    optimizer = ABCOptimizer(BOUNDS, method=method, rng=0)
    for _ in range(30):
        points = optimizer.ask()
        optimizer.tell(points, bowl(points))
    result = optimizer.result
    settings = {"maxfev": result.nfev, "polish": False, "updating": "deferred"}
    reference = abc_minimize(bowl, BOUNDS, method=method, rng=0, **settings)
    np.testing.assert_equal(dict(result), dict(reference, message="in progress", status=-1))


@pytest.mark.sweep(2)
@every_method
def test_results_may_be_late_shuffled_failed_or_lost(method):
    rng, optimizer = np.random.default_rng(0), ABCOptimizer(BOUNDS, method=method, rng=0)
    running = list(optimizer.ask(30))
    for _ in range(4000):
        point, fate = running.pop(rng.integers(30)), rng.random()
        if fate > 0.1:
            optimizer.tell(point, bowl(point) if fate > 0.2 else np.nan)
        running.extend(optimizer.ask(1))
    assert optimizer.result.fun < 1e-3
    assert len(optimizer.pending) < 200  # of 400 that were lost


@pytest.mark.sweep(2)
@every_method
def test_a_pickle_continues_exactly(method):
    def play(optimizer, copy):
        waiting, told = np.empty((0, 3)), []
        for size in [7, None, 50, 1, None, None, 33] * 3:
            waiting = np.vstack([waiting, optimizer.ask(size)])
            optimizer = copy(optimizer)
            told.append(waiting[::-2])
            optimizer.tell(told[-1], bowl(told[-1]))
            waiting, optimizer = waiting[-2::-2], copy(optimizer)
        return told, dict(optimizer.result)

    def run(copy):
        return play(ABCOptimizer(BOUNDS, method=method, integrality=[1, 0, 0], rng=0), copy)

    np.testing.assert_equal(run(lambda o: pickle.loads(pickle.dumps(o))), run(lambda o: o))


@every_method
def test_ask_gives_exactly_n_distinct_points_with_nothing_told(method):
    optimizer = ABCOptimizer(BOUNDS, method=method, rng=0)
    points = np.vstack([optimizer.ask(3), optimizer.ask(500), optimizer.ask()])
    assert len(np.unique(points, axis=0)) == len(optimizer.pending) == len(points) > 503
    assert abs(points).max() <= 5
    assert (optimizer.result.nfev, optimizer.result.success) == (0, False)


def test_points_from_elsewhere_steer_the_search():
    def median_after(known):
        optimizer = ABCOptimizer(BOUNDS, method="gabc", rng=0)
        optimizer.tell(known, bowl(known))
        for _ in range(2):
            points = optimizer.ask()
            optimizer.tell(points, bowl(points))
        return np.median(bowl(points))

    good = np.random.default_rng(0).normal(1, 0.01, (20, 3))
    assert median_after(good) < 0.01 < median_after(np.empty((0, 3)))


def test_rounded_points_are_recognized():
    optimizer = ABCOptimizer([(0.1, 0.7)] * 2, x0=[0.7, 0.1], rng=0)
    for _ in range(40):
        points = optimizer.ask().round(4).astype(np.float32)  # 0.7 is now out of bounds
        optimizer.tell(points.tolist(), bowl(3 * points).tolist())
        assert len(optimizer.pending) == 0
    np.testing.assert_allclose(optimizer.result.x, 1 / 3, atol=0.01)


def test_violations_rank_before_values():
    optimizer = ABCOptimizer(BOUNDS, rng=0)
    optimizer.tell([[0, 0, 0], [1, 1, 1]], [3, 0], violations=[[0.5, -9], [1, 1]])
    result = optimizer.result
    assert (result.fun, result.maxcv, result.success) == (3, 0.5, False)
    while optimizer.result.nfev < 300:
        points = optimizer.ask()
        optimizer.tell(points, bowl(points), violations=points[:, 0])
    assert optimizer.result.success
    assert 1 <= optimizer.result.fun < 1.01


def test_integer_points_repeat_only_when_none_is_left():
    optimizer = ABCOptimizer([(0, 5)] * 2, integrality=True, rng=0)
    asked = []
    for _ in range(6):
        asked.extend(points := optimizer.ask(6))
        optimizer.tell(points[:4], bowl(points[:4]))
    assert sorted(map(tuple, asked)) == list(itertools.product(range(6), repeat=2))
    optimizer.tell(optimizer.pending, bowl(optimizer.pending))
    assert optimizer.result.message == "Every point within the bounds was evaluated."
    assert optimizer.ask(3).shape == (3, 2)


@pytest.mark.parametrize(
    ("points", "values", "violations", "message"),
    [
        ([[0, 0, 0], [0, 0, 6]], [1, 2], None, r"points\[1\]\[2\] is 6.0, outside"),
        ([[0, 0, 0], [0, np.nan, 0]], [1, 2], None, r"points\[1\]\[1\] is nan"),
        ([[0, 0, 0], [0.5, 0, 0]], [1, 2], None, "must be whole"),
        ([[0, 0, 0]], [1, 2], None, r"shape \(2, 3\)"),
        ([[0, 0, 0]], ["low"], None, "values must be one number"),
        ([[0, 0, 0]] * 2, [1, "#DIV/0!"], None, r"values\[1\] is '#DIV/0!'"),
        ([[0, 0, 0], [0, "", 0]], [1, 2], None, r"points\[1\]\[1\] is ''"),
        ([[], [0, 0, 0]], [1, 2], None, r"points\[0\] is \[\]"),
        ([[0, 0, 0]] * 2, [1, 2], [0, "n/a"], r"violations\[1\] is 'n/a'"),
        ([[0, 0, 0]] * 2, [1, 2], [0, 0, 0], "violations must be"),
    ],
)
def test_a_bad_tell_changes_nothing(points, values, violations, message):
    optimizer = ABCOptimizer(BOUNDS, integrality=[1, 0, 0], rng=0)
    optimizer.ask()
    before = pickle.dumps(optimizer)
    with pytest.raises(ValueError, match=message):
        optimizer.tell(points, values, violations)
    assert pickle.dumps(optimizer) == before


@pytest.mark.parametrize("n", [0, 2.5, 10**8])
def test_a_bad_count_is_refused(n):
    with pytest.raises(ValueError, match=r"^n "):
        ABCOptimizer(BOUNDS).ask(n)


def test_a_masked_value_is_a_failure():
    optimizer = ABCOptimizer([(0, 1)], rng=0)
    optimizer.tell(optimizer.ask(3), np.ma.array([2, -5, 1], mask=[0, 1, 0]))
    assert optimizer.result.fun == 1


def test_each_of_many_rounded_points_answers_its_own_request():
    optimizer = ABCOptimizer(BOUNDS, integrality=[1, 0, 0], rng=0)
    points = optimizer.ask(3000)
    optimizer.tell(points[::-2].round(3), bowl(points[::-2]))
    np.testing.assert_array_equal(optimizer.pending, points[::2])
