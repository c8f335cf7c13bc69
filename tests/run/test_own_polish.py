"""`timeout` and `on_error` cover the calls that a user's own polish makes."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize

from abc_optim import abc_minimize

TRAP = np.array([0.25, 0.75])


def bowl(x):
    return np.sum((x - 1) ** 2)


def trapped(fault):
    """Return a function that goes wrong at a point which only the polish below asks for."""

    def total(x):
        if (x == TRAP).all():
            if fault == "hangs":
                time.sleep(60)
            if fault == "crashes":
                os._exit(1)
            raise ZeroDivisionError
        return x.sum()

    return total


def run(fault, seen, **settings):
    def polish(func, x0, bounds, constraints):
        seen.append(constraints.fun(TRAP))
        return OptimizeResult(x=np.array([0.5, 0.5]))

    limit = NonlinearConstraint(trapped(fault), -np.inf, 1)
    settings |= {"constraints": limit, "polish": polish, "method": "abc", "maxiter": 2, "rng": 0}
    return abc_minimize(bowl, [(-2, 2)] * 2, **settings)


@pytest.mark.parametrize(
    ("fault", "settings", "error"),
    [
        ("raises", {}, ZeroDivisionError),
        ("raises", {"workers": map}, ZeroDivisionError),
        ("hangs", {"timeout": 0.5, "workers": ThreadPoolExecutor(2)}, TimeoutError),
        pytest.param("hangs", {"timeout": 2}, TimeoutError, marks=pytest.mark.thorough),
        pytest.param("crashes", {"workers": 2}, RuntimeError, marks=pytest.mark.thorough),
    ],
)
def test_a_constraint_that_fails_is_a_failed_point_or_an_error(fault, settings, error):
    with pytest.warns(RuntimeWarning, match="1 evaluation"):
        result = run(fault, seen := [], on_error="skip", **settings)
    assert np.isnan(seen).all()
    assert (result.x.tolist(), result.fun) == ([0.5, 0.5], 0.5)
    with pytest.raises(error) as caught:
        run(fault, [], **settings)
    assert caught.value.result.nfev


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr"])
@pytest.mark.parametrize("name", ["fun", "jac"])
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:invalid value")
def test_scipys_methods_survive_a_skipped_failure(method, name):
    def polish(*args, **keywords):
        functions[name] = None  # so that calling it raises
        return minimize(*args, method=method, **keywords)

    functions = {"fun": np.sum, "jac": np.ones_like}
    calls = {name: partial(lambda name, x: functions[name](x), name) for name in functions}
    limit = NonlinearConstraint(calls["fun"], -np.inf, 1, jac=calls["jac"])
    settings = {"constraints": limit, "polish": polish, "on_error": "skip", "maxiter": 20, "rng": 0}
    with pytest.warns(RuntimeWarning, match="counted as failed"):
        assert abc_minimize(bowl, [(-2, 2)] * 2, **settings).fun < 0.6


def test_skipping_errors_changes_no_count():
    settings = {"polish": minimize, "maxiter": 3, "rng": 0}
    runs = [abc_minimize(bowl, [(-2, 2)] * 3, on_error=e, **settings) for e in ("raise", "skip")]
    np.testing.assert_equal(*map(dict, runs))


def test_maxtime_covers_complex_steps():
    def polish(func, x0, **_):
        while True:
            func(x0 + 1e-20j)

    assert abc_minimize(bowl, [(-2, 2)] * 2, polish=polish, maxtime=0.1, rng=0).status == 3
