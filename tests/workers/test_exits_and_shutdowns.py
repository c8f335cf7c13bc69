"""User code that calls sys.exit, and an executor that is shut down in the middle of a run."""

import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from search_probe import column, tune
from sklearn.exceptions import FitFailedWarning

from abc_optim import abc_minimize, read_checkpoint

SETTINGS = {"bounds": [(0, 20)], "init": np.c_[0:10], "method": "abc", "maxfev": 30, "rng": 0}


def at_six(action):
    return lambda x: action() if x[0] == 6 else abs(x[0] - 12.5)


@pytest.mark.parametrize("timeout", [None, 60])
def test_an_exit_on_a_worker_is_a_crash(workers, timeout):
    objective = at_six(lambda: sys.exit(2))
    settings = {"workers": workers, "timeout": timeout, **SETTINGS}
    with pytest.raises(RuntimeError, match=r"x = \[6.0\] crashed.*sys.exit\(2\)") as caught:
        abc_minimize(objective, **settings)
    assert caught.value.result.status != 0
    with pytest.warns(RuntimeWarning, match=r"1 evaluation.*sys.exit\(2\)"):
        result = abc_minimize(objective, on_error="skip", **settings)
    reference = abc_minimize(at_six(lambda: np.nan), updating="deferred", **SETTINGS)
    np.testing.assert_equal(dict(result), dict(reference))


def test_so_is_an_exit_in_a_constraint():
    constraint = NonlinearConstraint(at_six(sys.exit), 0, 99)
    with pytest.warns(RuntimeWarning, match="1 evaluation.*sys.exit"):
        result = abc_minimize(sum, constraints=constraint, workers=2, on_error="skip", **SETTINGS)
    assert result.fun == 0


@pytest.mark.parametrize("way", [{}, {"workers": map}, {"updating": "async"}])
def test_an_exit_in_the_callers_thread_is_never_skipped(way):
    with pytest.raises(SystemExit) as caught:
        abc_minimize(at_six(lambda: sys.exit(2)), on_error="skip", **way, **SETTINGS)
    assert (caught.value.code, caught.value.result.fun) == (2, 7.5)


@pytest.mark.parametrize("timeout", [None, 60])
@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.thorough)])
def test_a_fit_that_exits_on_a_worker_has_failed(backend, timeout):
    options = {"scoring": lambda probe, X: probe.a or sys.exit(2), "error_score": -1}
    space = {"a": [0, 1, 2]}
    with pytest.raises(SystemExit):
        tune(space, **options)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        with pytest.warns(FitFailedWarning, match=r"'a': 0\} crashed.*sys.exit\(2\)"):
            search = tune(space, timeout=timeout, **options)
        scores = dict(zip(column(search, "a"), search.cv_results_["mean_test_score"], strict=True))
        assert scores == {0: -1, 1: 1, 2: 2}
        with pytest.raises(RuntimeError, match=r"'a': 0\} crashed"):
            tune(space, timeout=timeout, **options | {"error_score": "raise"})


@pytest.mark.parametrize("is_busy", [False, True])
@pytest.mark.parametrize("updating", ["deferred", "async"])
def test_an_executor_that_is_shut_down_ends_the_run_and_loses_nothing(updating, is_busy, path):
    class Executor(ThreadPoolExecutor):
        def submit(self, task, point):
            if next(count) < 12:
                return super().submit(task, point)
            if is_busy and not released.is_set():  # with others' work, behind which ours waits
                for _ in range(2):
                    super().submit(released.wait)
            future = super().submit(task, point)
            self.shutdown(wait=False, cancel_futures=True)
            released.set()
            return future

    count, released, values = itertools.count(), threading.Event(), []
    settings = {"updating": updating, "on_error": "skip", "checkpoint": path, **SETTINGS}
    with Executor(2) as executor, pytest.raises(RuntimeError, match="shutdown") as caught:
        abc_minimize(lambda x: values.append(x[0]) or x[0], workers=executor, **settings)
    assert caught.value.result.nfev == len(values) >= 10
    assert sorted(read_checkpoint(path).fun) == sorted(values)
