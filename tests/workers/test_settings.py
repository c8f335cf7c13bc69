"""A worker evaluates under its caller's settings, and does not keep them."""

import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import sklearn
from scipy.linalg import LinAlgWarning
from search_probe import tune

from abc_optim import abc_minimize

every_timeout = pytest.mark.parametrize("timeout", [None, 60])


def value_of(function, **settings):
    return abc_minimize(lambda x: function(), [(0, 1)], maxfev=2, **settings).fun


@every_timeout
def test_numpys_error_state_reaches_the_workers(workers, timeout):
    def underflow():
        return np.float64(1e-300) * 1e-300

    with np.errstate(all="raise"), pytest.raises(FloatingPointError, match="underflow"):
        value_of(underflow, workers=workers, timeout=timeout)
    with np.errstate(under="call", call=lambda *_: {}["mine"]), pytest.raises(KeyError):
        value_of(underflow, workers=workers, timeout=timeout)
    assert value_of(underflow, workers=workers, timeout=timeout) == 0


@every_timeout
def test_warning_filters_reach_the_workers(workers, timeout):
    def warn():
        warnings.warn("mine", type("Special", (LinAlgWarning,), {}), stacklevel=1)
        return 1

    warnings.resetwarnings()
    warnings.simplefilter("ignore")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "mine", LinAlgWarning)
        with pytest.raises(LinAlgWarning, match="mine"):
            value_of(warn, workers=workers, timeout=timeout)
    warnings.filterwarnings("error", "another", LinAlgWarning)
    warnings.filterwarnings("error", "mine", type("Unrelated", (Warning,), {}))
    assert value_of(warn, workers=workers, timeout=timeout) == 1


def test_filters_do_not_pile_up_on_a_worker(processes):
    def n_mine():
        return sum(each[4] == 12345 for each in warnings.filters)

    with warnings.catch_warnings(action="ignore", lineno=12345):
        assert value_of(n_mine, workers=processes) == 1
    assert value_of(lambda: -n_mine(), workers=processes) == 0


@pytest.mark.thorough
@every_timeout
def test_scikit_learns_configuration_reaches_the_workers(workers, timeout):
    def memory():
        return sklearn.get_config()["working_memory"]

    with sklearn.config_context(working_memory=77):
        assert value_of(memory, workers=workers, timeout=timeout) == 77
    assert value_of(memory, workers=workers, timeout=timeout) == memory()


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.thorough)])
def test_a_fit_has_all_the_settings(backend):
    def scorer(probe, X):
        from sklearn.utils.parallel import Parallel, delayed  # which passes the filters on

        with pytest.raises(LinAlgWarning):
            Parallel(2)([delayed(warnings.warn)("mine", LinAlgWarning)])
        return sklearn.get_config()["working_memory"] * (np.geterr()["under"] == "raise")

    with (
        joblib.parallel_config(backend=backend),
        sklearn.config_context(working_memory=77),
        np.errstate(under="raise"),
        warnings.catch_warnings(action="error", category=LinAlgWarning),
    ):
        search = tune(scoring=scorer, n_iter=2, n_jobs=2, timeout=60, error_score="raise")
    assert search.best_score_ == 77


def test_a_pools_initializer_keeps_its_settings():
    with ThreadPoolExecutor(1, initializer=lambda: np.seterr(divide="ignore")) as threads:
        assert value_of(lambda: np.float64(-1) / 0, workers=threads) == -np.inf


def test_the_objective_can_start_processes_of_its_own():
    def spawn():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(abs, [-7])

    assert value_of(spawn, timeout=30) == 7


SCRIPT = """
import sys, warnings
from abc_optim import abc_minimize

def objective(x):
    warnings.warn("mine")
    return "sklearn" in sys.modules

print(abc_minimize(objective, [(0, 1)], timeout=60, maxfev=9).fun, "sklearn" in sys.modules)
import sklearn.exceptions
warnings.simplefilter("ignore", sklearn.exceptions.ConvergenceWarning)
print(abc_minimize(objective, [(0, 1)], timeout=60, maxfev=9).fun)
"""


@pytest.mark.thorough
def test_settings_import_nothing_and_a_warning_is_shown_once_in_a_run(tmp_path):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONWARNINGS"}
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout.split() == ["0.0", "False", "0.0"]
    assert done.stderr.count("UserWarning: mine") == 2
