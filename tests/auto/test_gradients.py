"""`jac` reaches the descents through every kind of run, and a wrong one does no harm."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, OptimizeWarning, minimize, rosen, rosen_der

from abc_optim import Categorical, Integer, Real, abc_minimize
from abc_optim.compat import minimize_method

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
BOX = [(-5, 5)] * 40


def both(x):
    return rosen(x), rosen_der(x)


def lennard_jones(x):
    offsets = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
    squares = (offsets**2).sum(axis=2) + np.diag(np.full(len(offsets), np.inf))
    sixth = np.maximum(squares, 1e-12) ** -3
    forces = (-24 * sixth * (2 * sixth - 1) / squares)[..., None] * offsets
    return 2 * np.sum(sixth * (sixth - 1)), forces.sum(axis=1).ravel()


@pytest.mark.parametrize("seed", range(3))
def test_hops_find_the_best_cluster_of_13_atoms(seed):
    result = abc_minimize(
        lennard_jones, [(-2, 2)] * 39, jac=True, target=-44.3268, maxfev=10_000, rng=seed
    )
    assert result.fun <= -44.3268
    assert result.njev == result.nfev
    assert_array_equal(result.jac, lennard_jones(result.x)[1])


@pytest.mark.parametrize("method", ["auto", "dabc"])
def test_a_callable_is_called_only_where_a_descent_needs_it(method):
    points = []

    def jac(x, factor):
        points.append(x)
        return factor * rosen_der(x)

    result = abc_minimize(
        lambda x, factor: factor * rosen(x), BOX[:8], (3,), jac=jac, method=method, rng=0
    )
    assert result.fun < 1e-12
    assert 0 < len(points) == result.njev < result.nfev


def test_a_minimum_on_the_bounds_is_exact():
    result = abc_minimize(both, [(1.5, 5)] * 30, jac=True, maxfev=600, rng=0)
    expected = minimize(both, result.x, jac=True, bounds=[(1.5, 5)] * 30, tol=1e-15)
    assert result.fun == pytest.approx(expected.fun, rel=1e-12)
    assert result.x.min() == 1.5


def test_it_works_through_names_scales_and_other_kinds():
    rates = np.geomspace(1e-4, 1e3, 20)
    bounds = {
        "g": 9.81,
        "rates": Real(1e-6, 1e6, log=True, size=20),
        "n": Integer(0, 3),
        "shift": (None, None),
        "kind": Categorical(["a", "b"]),
    }

    def func(x):
        logs, gap = np.log(x["rates"] / rates), x["shift"] - 250
        value = logs.sum() ** 2 + logs @ logs + gap**2 + (x["n"] - 2) ** 2 + (x["kind"] == "a")
        return value, {"shift": 2 * gap, "rates": 2 * (logs.sum() + logs) / x["rates"]}

    result = abc_minimize(func, bounds, jac=True, maxfev=3000, rng=0)
    assert_allclose(result.x["rates"], rates, rtol=1e-6)
    assert (result.x["n"], result.x["kind"], result.x["shift"]) == (2, "b", pytest.approx(250))


@pytest.mark.parametrize(("func", "jac"), [(both, True), (rosen, rosen_der)])
def test_workers_make_the_same_run(func, jac):
    settings = {"jac": jac, "maxfev": 400, "updating": "deferred", "rng": 0}
    alone = abc_minimize(func, BOX[:10], **settings)
    with ThreadPoolExecutor(2) as threads:
        for workers in threads, map, 2:
            result = abc_minimize(func, BOX[:10], workers=workers, **settings)
            assert_array_equal(result.x, alone.x)
            assert result.njev == alone.njev
        settings |= {"updating": "async", "maxfev": 2500}
        assert abc_minimize(func, BOX[:10], workers=threads, **settings).fun < 1e-8


@pytest.mark.parametrize("is_callable", [False, True])
def test_a_checkpoint_keeps_the_gradients(tmp_path, is_callable):
    calls = itertools.count(1)

    def func(x):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return rosen(x) if is_callable else both(x)

    settings = {"jac": rosen_der if is_callable else True, "maxfev": 400, "rng": 0}
    with pytest.raises(KeyboardInterrupt):
        abc_minimize(func, BOX, checkpoint=tmp_path / "run", **settings)
    resumed = abc_minimize(func, BOX, checkpoint=tmp_path / "run", **settings)
    assert next(calls) == 402  # only the interrupted call was made twice
    whole = abc_minimize(func, BOX, **settings)
    assert_array_equal(resumed.x, whole.x)
    assert resumed.njev == whole.njev


@pytest.mark.parametrize(
    "spoil",
    [np.negative, lambda g: g / 2, lambda g: g[::-1], lambda g: g * [1, 1, 0, 1], np.zeros_like],
    ids=["sign", "factor", "order", "entry", "zero"],
)
def test_a_wrong_gradient_brings_one_warning_and_the_right_answer(spoil):
    with pytest.warns(OptimizeWarning, match="gradient from jac disagrees") as caught:
        result = abc_minimize(rosen, BOX[:4], jac=lambda x: spoil(rosen_der(x)), rng=0)
    assert len(caught) == 1
    assert result.fun < 1e-12


@pytest.mark.parametrize(
    "func",
    [
        lambda x: both(x.astype(np.float32)),
        lambda x: (abs(x - 1).sum(), np.sign(x - 1)),
        lambda x: (np.floor(abs(x - 1) * 100).sum(), 0 * x),
        lambda x: both(x) if x[0] > 0 else np.nan,
    ],
    ids=["single precision", "kinks", "steps", "undefined"],
)
def test_a_right_gradient_of_an_awkward_function_brings_no_warning(func):
    assert abc_minimize(func, BOX[:4], jac=True, maxfev=5000, rng=0).fun < 1e-5


def test_it_goes_with_constraints():
    half = LinearConstraint(np.ones(4), ub=2)
    expected = minimize(rosen, np.zeros(4), constraints=half, tol=1e-14).fun
    result = abc_minimize(both, BOX[:4], jac=True, constraints=half, rng=0)
    assert result.fun == pytest.approx(expected)
    result = abc_minimize(
        lambda x: (rosen(x), x.sum() - 2, rosen_der(x)),
        BOX[:4],
        jac=True,
        violations=True,
        maxfev=500,
        rng=0,
    )
    assert result.fun == pytest.approx(expected)


def test_minimize_passes_its_gradient_on():
    options = {"maxfev": 1500, "rng": 0}
    settings = {"jac": True, "bounds": BOX, "method": minimize_method}
    result = minimize(both, np.zeros(40), options=options, **settings)
    assert result.fun < 1e-12
    assert result.njev > 0
    assert "njev" not in minimize(both, np.zeros(40), options=options | {"noisy": True}, **settings)


@pytest.mark.parametrize(
    ("func", "settings", "message"),
    [
        (rosen, {"jac": "2-point"}, "jac must be a function"),
        (rosen, {"jac": True}, r"must return \(value, gradient\)"),
        (both, {"jac": rosen_der}, "pass jac=True"),
        (rosen, {"jac": lambda x: x[1:]}, "must have 40 number"),
        (both, {"jac": True, "noisy": True}, "Drop jac, or noisy"),
    ],
)
def test_a_mistake_is_named(func, settings, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        abc_minimize(func, BOX, maxfev=200, rng=0, **settings)
