"""abc_pareto, and ABCOptimizer with several objectives."""

import pickle
import time

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from abc_optim import (
    ABCOptimizer,
    Categorical,
    Integer,
    Permutation,
    Real,
    _optimizer,
    abc_pareto,
    read_checkpoint,
)
from abc_optim._front.geometry import thin_evenly

BOX = [(-2, 3)] * 3


def two_bowls(x):
    """Its front is sqrt(f0) + sqrt(f1) = sqrt(3)."""
    return np.sum(x**2, axis=0), np.sum((x - 1) ** 2, axis=0)


def gap(result):
    return np.median(np.sqrt(result.fun).sum(axis=1)) / np.sqrt(3) - 1


def sphere(x, m):
    """DTLZ2, whose front is the concave part of the unit sphere."""
    angles = x[: m - 1] * np.pi / 2
    on_sphere = np.append(1, np.cos(angles).cumprod()) * np.append(np.sin(angles), 1)
    return on_sphere * (1 + np.sum((x[m - 1 :] - 0.3) ** 2))


def recording(func, rows):
    return lambda x: rows.append(func(x)) or rows[-1]


def as_set(rows):
    return set(map(tuple, np.asarray(rows, float).tolist()))


def test_the_result_is_the_front_of_every_evaluation_in_order():
    rows = []
    result = abc_pareto(recording(two_bowls, rows), BOX, maxfev=600, n_points=600, rng=0)
    assert result.success
    assert result.nfev == len(rows) == 600
    assert as_set(result.fun) == as_set(moocore.filter_dominated(np.array(rows)))
    np.testing.assert_array_equal(result.fun, list(map(two_bowls, result.x)))
    assert (np.diff(result.fun[:, 0]) > 0).all()
    assert gap(result) < 0.005
    assert result.fun.min(axis=0).max() < 1e-3


def test_thinning_keeps_the_ends_and_even_steps():
    result = abc_pareto(two_bowls, BOX, maxfev=1500, n_points=11, rng=0)
    steps = np.hypot(*np.diff(result.fun, axis=0).T)
    assert result.x.shape == (11, 3)
    assert steps.max() < 1.25 * steps.min()
    assert result.fun.min(axis=0).max() < 1e-3


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 3, 39, 40, 41])
def test_thinning_gives_so_many_distinct_rows(m, count):
    front = np.random.default_rng(0).dirichlet(np.full(m, 0.3), 40)
    rows = thin_evenly(front, count)
    assert len(set(rows)) == len(rows) == min(count, 40)


@pytest.mark.sweep(2)
@pytest.mark.parametrize(("m", "least"), [(2, 0.97), (3, 0.93), (4, 0.87), (5, 0.8)])
def test_a_concave_front_is_covered(m, least):
    result = abc_pareto(sphere, [(0, 1)] * (m + 2), (m,), maxfev=600 * m, n_points=300, rng=0)
    ball = {2: np.pi, 3: 4 * np.pi / 3, 4: np.pi**2 / 2, 5: 8 * np.pi**2 / 15}[m]
    assert moocore.hypervolume(result.fun, ref=1.1) > least * (1.1**m - ball / 2**m)


def test_units_do_not_matter():
    units = np.array([2.0**-200, 2.0**300])  # powers of two, which round alike
    plain = abc_pareto(two_bowls, BOX, maxfev=500, rng=0)
    scaled = abc_pareto(lambda x: units * two_bowls(x), BOX, maxfev=500, rng=0)
    np.testing.assert_array_equal(scaled.x, plain.x)


@pytest.mark.thorough
def test_with_no_budget_it_stops_when_the_hypervolume_stalls():
    loose, tight = (abc_pareto(two_bowls, BOX, rng=0, **tol) for tol in ({"tol": 0.01}, {}))
    assert (loose.status, tight.status) == (0, 0)
    assert loose.nfev < tight.nfev < 50_000
    assert gap(tight) < 0.001


@pytest.mark.parametrize("second", [lambda x: 2 * x @ x, lambda x: 7.0])
def test_objectives_that_do_not_conflict_give_one_point(second):
    result = abc_pareto(lambda x: (x @ x, second(x)), [(-1, 2)] * 2, rng=0)
    assert result.status == 0
    assert result.nfev < 10_000
    np.testing.assert_allclose(result.x, [[0, 0]], atol=1e-4)


@pytest.mark.sweep(2)
def test_every_method_supplies_its_moves(each_method):
    result = abc_pareto(two_bowls, BOX, method=each_method, maxfev=1500, rng=0)
    assert len(result.x) > 30
    assert gap(result) < 0.05


@pytest.mark.parametrize("bad", [(np.nan, 0), (0, np.nan), (-np.inf, 0), (0, np.inf), np.nan])
def test_an_undefined_point_is_left_out(bad):
    result = abc_pareto(lambda x: bad if x[0] > 0.5 else two_bowls(x), BOX, maxfev=300, rng=0)
    assert len(result.x) > 10
    assert result.x[:, 0].max() <= 0.5


@pytest.mark.parametrize(
    ("func", "settings"),
    [
        (lambda x: (np.nan, 1), {}),
        (lambda x: np.nan, {}),
        (lambda x: (two_bowls(x), 1), {"violations": True}),
        (two_bowls, {"constraints": NonlinearConstraint(np.sum, 20, 30)}),
    ],
)
def test_without_a_feasible_defined_point_there_is_no_row(func, settings):
    result = abc_pareto(func, BOX, maxfev=100, rng=0, **settings)
    assert not result.success
    assert result.x.shape == (0, 3)
    assert len(result.fun) == 0


@pytest.mark.parametrize(
    ("func", "settings"),
    [
        (two_bowls, {"constraints": LinearConstraint([1, -1, 0], 0.5, np.inf)}),
        (two_bowls, {"constraints": LinearConstraint([1, -1, 0], 0.5, 0.5)}),
        (two_bowls, {"constraints": NonlinearConstraint(lambda x: x[0] - x[1], 0.5, 9)}),
        (lambda x: (two_bowls(x), [0.5 - x[0] + x[1]]), {"violations": True}),
    ],
)
def test_the_front_lies_on_an_active_constraint(func, settings):
    result = abc_pareto(func, BOX, maxfev=600, rng=0, **settings)
    margins = result.x[:, 0] - result.x[:, 1] - 0.5
    assert len(margins) > 30
    assert margins.min() > -1e-7
    assert np.median(margins) < 0.05
    np.testing.assert_allclose(result.fun.min(axis=0), 0.125, atol=0.01)


def test_every_kind_of_variable():
    bounds = {
        "share": (0, 1),
        "free": (None, None),
        "rate": Real(1e-6, 1e3, log=True),
        "count": Integer(0, 9),
        "metal": Categorical(["zinc", "tin", "lead"]),
        "route": Permutation(4),
        "g": 9.81,
    }

    def func(x):
        loss = (x["free"] - 5) ** 2 + np.log10(x["rate"]) ** 2 + abs(x["count"] - 3)
        loss += (x["metal"] != "tin") + np.sum(np.array(x["route"]) != [2, 0, 3, 1])
        return x["share"] + loss, 1 - x["share"] + loss

    result = abc_pareto(func, bounds, maxfev=2500, n_points=5, rng=0)
    np.testing.assert_array_equal(result.fun, list(map(func, result.x)))
    assert result.fun.sum(axis=1).max() < 1.5
    assert np.ptp(result.fun[:, 0]) > 0.8


@pytest.mark.parametrize("method", ["auto", "abc"])
@pytest.mark.parametrize(
    "bounds", [{"x": Integer(0, 4, size=3)}, {"x": Permutation(4)}], ids=["integers", "order"]
)
def test_a_small_space_gives_its_exact_front_without_a_repeat(bounds, method):
    def func(x):
        points.append(tuple(x["x"]))
        return np.dot(x["x"][:3], [1, 5, 25]), np.dot(x["x"][:3], [-9, -4, -1])

    points = []
    result = abc_pareto(func, bounds, method=method, n_points=125, rng=0)
    assert "Every point" in result.message
    assert len(set(points)) == len(points) == result.nfev
    every = np.array([func({"x": x}) for x in points.copy()])
    assert as_set(result.fun) == as_set(moocore.filter_dominated(every))


def test_integers_under_an_equality():
    total = LinearConstraint([1, 1, 1], 12, 12)
    bounds = [Integer(0, 12)] * 3
    result = abc_pareto(lambda x: (x[0] + x[2], x[1] + x[2]), bounds, constraints=total, rng=0)
    assert result.x.tolist() == [[k, 12 - k, 0] for k in range(13)]


def test_vectorized_and_workers_give_the_same_run():
    settings = {"maxfev": 300, "updating": "deferred", "rng": 0}
    expected = abc_pareto(two_bowls, BOX, **settings)
    for way in {"vectorized": True}, {"workers": map}:
        np.testing.assert_array_equal(abc_pareto(two_bowls, BOX, **settings | way).x, expected.x)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*counted as failed points")
def test_an_asynchronous_run_survives_a_hang_and_resumes(path, tmp_path):
    def func(x):
        if x[0] > 1 and not (tmp_path / "hung").exists():
            (tmp_path / "hung").touch()
            time.sleep(60)
        return np.sum(x**2), np.sum((x - 1) ** 2)

    settings = {"workers": 2, "updating": "async", "timeout": 2, "on_error": "skip", "rng": 0}
    first = abc_pareto(func, BOX, maxfev=400, checkpoint=path, **settings)
    assert np.isnan(read_checkpoint(path).fun).any()
    assert gap(first) < 0.02
    again = abc_pareto(func, BOX, maxfev=400, checkpoint=path, **settings)
    np.testing.assert_array_equal(again.fun, first.fun)


@pytest.mark.parametrize("violations", [False, True])
def test_a_checkpoint_resumes_the_same_run(path, violations):
    def func(x):
        rows.append((np.nan, np.nan) if x[0] > 2 else two_bowls(x))
        return (rows[-1], x[:2] - 0.8) if violations else rows[-1]

    rows, settings = [], {"violations": violations, "rng": 0}
    settings["constraints"] = NonlinearConstraint(np.sum, -np.inf, 5)
    abc_pareto(func, BOX, maxfev=130, checkpoint=path, **settings)
    resumed = abc_pareto(func, BOX, maxfev=250, checkpoint=path, **settings)
    np.testing.assert_array_equal(read_checkpoint(path).fun, rows)
    assert len(rows) == 250
    np.testing.assert_array_equal(resumed.x, abc_pareto(func, BOX, maxfev=250, **settings).x)


def test_a_checkpoint_refuses_another_number_of_objectives(path):
    abc_pareto(two_bowls, BOX, maxfev=30, checkpoint=path, rng=0)
    with pytest.raises(RuntimeError, match=r"gave 2 value.* and 3"):
        abc_pareto(lambda x: x, BOX, maxfev=60, checkpoint=path, rng=0)


def test_a_callback_and_an_error_get_the_front_so_far():
    def callback(intermediate_result):
        seen.append(intermediate_result)
        return intermediate_result.nfev > 100

    seen = []
    result = abc_pareto(two_bowls, BOX, callback=callback, rng=0)
    np.testing.assert_array_equal(result.fun, seen[-1].fun)
    assert len(seen[0].x) < len(result.x)
    left = iter(range(result.nfev, -1, -1))
    with pytest.raises(ZeroDivisionError) as caught:
        abc_pareto(lambda x: 1 / next(left) and two_bowls(x), BOX, rng=0)
    np.testing.assert_array_equal(caught.value.result.fun, result.fun)


@pytest.mark.parametrize(
    "form", [list, np.array, lambda pair: pd.Series(pair, ["b", "a"]), lambda pair: [pair]]
)
def test_objectives_may_come_in_any_container(form):
    result = abc_pareto(lambda x: form(two_bowls(x)), BOX, maxfev=60, rng=0)
    np.testing.assert_array_equal(result.x, abc_pareto(two_bowls, BOX, maxfev=60, rng=0).x)


@pytest.mark.parametrize(
    ("func", "settings", "message"),
    [
        (np.sum, {}, "use abc_minimize"),
        (lambda x: [1.0], {"on_error": "skip"}, "use abc_minimize"),
        (lambda x: np.ones(11), {}, "2 to 10 objectives"),
        (lambda x: None, {}, "returned None"),
        (lambda x: {"a": 1, "b": 2}, {}, "2 to 10 objectives"),
        (lambda x: x[: 2 + (x[0] > 0)], {}, "Return as many"),
        (lambda x: x[: 2 + (x[0] > 0)], {"on_error": "skip"}, "Return as many"),
        (two_bowls, {"violations": True}, "a pair"),
        (two_bowls, {"noisy": True}, "noisy=True does not go"),
        (two_bowls, {"surrogate": True}, "surrogate=True does not go"),
        (two_bowls, {"target": 0}, "target applies to one objective"),
        (two_bowls, {"n_points": 0}, "n_points"),
    ],
)
def test_bad_input_is_explained(func, settings, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        abc_pareto(func, BOX, maxfev=100, rng=0, **settings)


def drive(optimizer, n_batches):
    for _ in range(n_batches):
        points = optimizer.ask(8)[::-1]
        optimizer.tell(points, list(map(two_bowls, points)))
    return optimizer.result


def test_ask_and_tell_finds_the_front_and_goes_on_from_a_file_or_a_pickle(path):
    with ABCOptimizer(BOX, n_objectives=2, checkpoint=path, rng=0) as first:
        assert first.result.fun.shape == (0, 2)
        drive(first, 25)
    plain = ABCOptimizer(BOX, n_objectives=2, rng=0)
    drive(plain, 25)
    copy = pickle.loads(pickle.dumps(plain))
    expected = drive(plain, 25)
    assert gap(expected) < 0.01
    with ABCOptimizer(BOX, n_objectives=2, checkpoint=path, rng=0) as second:
        for optimizer in second, copy:
            np.testing.assert_array_equal(drive(optimizer, 25).x, expected.x)
    assert read_checkpoint(path).fun.shape == (400, 2)


def test_another_release_keeps_a_pickled_front(monkeypatch):
    optimizer = ABCOptimizer(BOX, n_objectives=2, rng=0)
    before, stored = drive(optimizer, 15), pickle.dumps(optimizer)
    monkeypatch.setattr(_optimizer, "release_digest", lambda: "another")
    later = pickle.loads(stored)
    np.testing.assert_array_equal(later.result.fun, before.fun)
    assert gap(drive(later, 30)) < 0.01


def test_told_results_may_be_foreign_failed_infeasible_or_withdrawn():
    optimizer = ABCOptimizer({"a": (0, 9)}, n_objectives=2, rng=0)
    table = pd.DataFrame({"a": [1, 2, 3, 4], "cost": [1, 2, 0, 3], "risk": [5, 4, None, 6]})
    optimizer.tell(table, table[["cost", "risk"]], np.zeros(4))
    optimizer.tell({"a": 5}, (0, 0), 1)
    optimizer.tell({"a": 6}, np.nan, 0)
    assert optimizer.result.x == [{"a": 1}, {"a": 2}]
    optimizer.withdraw({"a": 2})
    assert optimizer.result.fun.tolist() == [[1, 5]]


def test_the_optimizer_explains_bad_input():
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        ABCOptimizer(BOX, n_objectives=2).tell(np.zeros((3, 3)), np.ones((2, 3)))
    for settings in {"n_objectives": 11}, {"n_objectives": 2, "residuals": True}:
        with pytest.raises(ValueError, match="n_objectives must be"):
            ABCOptimizer(BOX, **settings)
