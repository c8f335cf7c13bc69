"""`auto` on objectives that are sums of independent terms: over groups, or along directions."""

import pickle

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import ortho_group

from abc_optim import ABCOptimizer, abc_minimize
from abc_optim._auto import table
from abc_optim._auto.coordinate import ObliqueStrategy
from abc_optim._auto.groups import GroupStrategy
from abc_optim._solvers.separation.directions import DirectionDetection
from abc_optim._solvers.separation.groups import GroupDetection


def probe(search, func):
    """Answer a search's batches until it submits no more, and return the number of calls."""
    batch, n_calls = None, 0
    while search.batch is not batch:
        batch = search.batch
        values = np.array([func(batch.position(k)) for k in range(batch.size)], float)
        with np.errstate(all="ignore"):
            search.receive(values, np.zeros(batch.size))
        n_calls += batch.size
    return n_calls


def groups_of(func, dim):
    base, other = np.random.default_rng(0).uniform(-2, 2, (2, dim))
    detection = GroupDetection(base, func(base), other)
    n_calls = probe(detection, func)
    return [group.tolist() for group in detection.groups], n_calls


def rastrigin(z):
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)))


def needles(x):
    """Eight pairs, each with three tilted wells. The narrowest is the deepest, at a value of 0."""
    wells = np.array([[-2.0, 1.0], [2.5, 2.0], [0.5, -3.0]])
    u, v = (x.reshape(2, -1).T[:, None] - wells).T
    return ((u**2 + u * v + v**2).T * [1, 1, 3] + [1, 2, 0]).min(axis=1).sum()


def without(kind, monkeypatch):
    monkeypatch.setattr(table, "TABLE", [row for row in table.TABLE if row.strategy is not kind])


@pytest.mark.parametrize(
    ("func", "expected"),
    [
        (lambda x: np.sum(x**2), [[0], [1], [2], [3], [4], [5]]),
        (lambda x: np.sum(x) ** 2, [[0, 1, 2, 3, 4, 5]]),
        (rosen, [[0, 1, 2, 3, 4, 5]]),
        (lambda x: x[0] * x[5] + x[5] * x[2] + np.sin(x[1] - x[4]), [[0, 2, 5], [1, 4], [3]]),
        (lambda x: 1e9 * rosen(x[::2]) + rosen(x[1::2]) + 1e6, [[0, 2, 4], [1, 3, 5]]),
    ],
)
def test_groups_are_the_connected_variables(func, expected):
    assert groups_of(func, 6)[0] == expected


@pytest.mark.parametrize("func", [lambda x: np.sum(x**2), lambda x: np.sum(x) ** 2])
def test_finding_no_structure_is_cheap(func):
    assert groups_of(func, 200)[1] < 4.1 * 200


def test_an_undefined_value_gives_no_groups():
    values = iter([1.0, 2.0, np.nan, 3.0])
    assert groups_of(lambda x: next(values), 4) == ([], 3)


def test_each_direction_changes_one_term():
    rng = np.random.default_rng(0)
    mixing, ones = rng.normal(size=(5, 5)), np.ones(5)
    detection = DirectionDetection(-ones, ones, rng.uniform(-1, 1, 5), rng)
    probe(detection, lambda x: np.cos(9 * mixing @ x).sum())
    changes = np.sort(abs(detection.directions @ mixing.T), axis=1)
    assert (changes[:, -2] < 0.01 * changes[:, -1]).all()


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_function_without_curvature_has_no_directions(value):
    detection = DirectionDetection(-np.ones(3), np.ones(3), np.zeros(3), np.random.default_rng(0))
    probe(detection, lambda x: value)
    assert detection.directions is None


def test_a_rotated_sum_is_solved_along_its_directions(monkeypatch):
    def lowest(seed):
        turn, centre = ortho_group.rvs(20, random_state=seed), np.linspace(-2, 3, 20)
        settings = {"bounds": [(-5, 5)] * 20, "maxfev": 35_000, "rng": seed}
        return abc_minimize(lambda x: rastrigin(turn @ (x - centre)), **settings).fun

    assert max(map(lowest, range(3))) < 1e-6
    without(ObliqueStrategy, monkeypatch)
    assert max(map(lowest, range(3))) > 0.9


def test_groups_are_solved_one_by_one(monkeypatch):
    def lowest():
        runs = (abc_minimize(needles, [(-5, 5)] * 16, maxfev=15_000, rng=seed) for seed in range(4))
        return [run.fun for run in runs]

    assert np.mean(lowest()) < 1.5
    without(GroupStrategy, monkeypatch)
    assert np.mean(lowest()) > 2.5


def test_wrong_groups_are_given_up(monkeypatch):
    def split_in_pairs(detection, values, violations):
        detection.groups = list(np.arange(16).reshape(-1, 2))

    verdicts, finish = [], GroupStrategy.finish
    monkeypatch.setattr(GroupDetection, "receive", split_in_pairs)
    monkeypatch.setattr(
        GroupStrategy,
        "finish",
        lambda self, restart: [verdicts.append(restart.should_stop()), finish(self, restart)],
    )
    abc_minimize(lambda x: rastrigin(np.cumsum(x)) ** 0.1, [(-5, 5)] * 16, maxfev=20_000, rng=0)
    assert True in verdicts


@pytest.mark.parametrize("width", [1, 40])
def test_groups_are_searched_out_of_order_and_across_a_pickle(width):
    optimizer, rng = ABCOptimizer([(-5, 5)] * 16, rng=0), np.random.default_rng(0)

    def advance(optimizer, n):
        for _ in range(n // width):
            points = rng.permutation(optimizer.ask(width))
            optimizer.tell(points, [needles(x) for x in points])

    advance(optimizer, 7000)
    assert optimizer._campaign.search._tracker.search.find(GroupStrategy).n_proposals > 300
    copy = pickle.loads(pickle.dumps(optimizer))
    np.testing.assert_array_equal(copy.ask(1), optimizer.ask(1))
    advance(copy, 12_000)
    assert copy.result.fun < 2.5
