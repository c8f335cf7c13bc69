"""Every kind of workers gives the same run, and loses nothing when the objective raises."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from scipy import LowLevelCallable
from scipy.optimize import NonlinearConstraint

from abc_optim import METHODS, abc_minimize

BOUNDS = [(-2, 2)] * 3


def make_bowl():
    """Return a closure, which plain pickle cannot send. It takes a point or columns of points."""
    return lambda x: (x[0] - 1) * (x[0] - 1) + x[1] * x[1] + 3 * abs(x[2] - x[0])


def log_line(folder, text):
    with Path(folder, str(os.getpid())).open("a") as file:
        print(text, file=file)


def read_logs(folder):
    return {int(path.name): path.read_text().splitlines() for path in folder.iterdir()}


def assert_same_run(result, reference):
    np.testing.assert_equal(dict(result), dict(reference))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_one_answer_in_this_process(method):
    settings = {"method": method, "maxfev": 437, "rng": 1}
    reference = abc_minimize(make_bowl(), BOUNDS, updating="deferred", **settings)
    assert reference.nfev == 437
    with ThreadPoolExecutor(3) as threads:
        for way in [{"vectorized": True}, {"workers": map}, {"workers": threads}]:
            assert_same_run(abc_minimize(make_bowl(), BOUNDS, **way, **settings), reference)


@pytest.mark.parametrize(
    "problem",
    [
        {"target": 0.3},
        {"integrality": True},
        {"constraints": NonlinearConstraint(lambda x: [x[0] + x[1], x[2]], -1, 0.5)},
        {"constraints": NonlinearConstraint(lambda x: x[0] * x[1], 0.5, 0.5)},
    ],
)
def test_processes_and_vectors_give_the_same_answer(processes, problem):
    settings = {"maxfev": 110, "rng": 2, **problem}
    reference = abc_minimize(make_bowl(), BOUNDS, vectorized=True, **settings)
    assert_same_run(abc_minimize(make_bowl(), BOUNDS, workers=processes, **settings), reference)


@pytest.mark.parametrize("method", METHODS)
def test_the_python_schedule_follows_the_compiled_one(method):
    settings = {"method": method, "maxfev": 700, "rng": 3}
    reference = abc_minimize(make_bowl(), BOUNDS, **settings)
    assert_same_run(abc_minimize(make_bowl(), BOUNDS, on_error="skip", **settings), reference)


def test_a_budget_that_cuts_a_batch_gives_a_prefix():
    def points(maxfev):
        seen = []
        settings = {"maxfev": maxfev, "polish": False, "vectorized": True, "rng": 0}
        abc_minimize(lambda x: (seen.extend(x.T.tolist()), make_bowl()(x))[1], BOUNDS, **settings)
        return seen

    assert points(300)[:133] == points(133)


def test_args_are_packed_once_and_unpacked_once_by_each_worker(processes, tmp_path):
    class Data:
        def __reduce__(self):
            log_line(tmp_path, "packed")
            return log_line, (tmp_path, "unpacked")

    abc_minimize(lambda x, data: x @ x, BOUNDS, (Data(),), workers=processes, maxfev=100)
    logs = read_logs(tmp_path)
    assert logs.pop(os.getpid()) == ["packed"]
    assert list(logs.values()) in ([["unpacked"]], [["unpacked"]] * 2)


def test_a_timeout_inside_a_joblib_worker_still_uses_processes():
    def is_elsewhere():
        here = os.getpid()
        return abc_minimize(lambda x: os.getpid() != here, BOUNDS, workers=2, timeout=60, maxfev=2)

    [result] = joblib.Parallel(2, backend="threading")([joblib.delayed(is_elsewhere)()])
    assert result.fun == 1


def test_a_constraint_runs_on_the_workers_once_a_point(processes, tmp_path):
    constraint = NonlinearConstraint(lambda x: log_line(tmp_path, x.tolist()) or x.sum(), 0, 1)
    settings = {"method": "abc", "maxiter": 2, "polish": False, "rng": 0}
    abc_minimize(make_bowl(), BOUNDS, constraints=constraint, workers=processes, **settings)
    logs = read_logs(tmp_path)
    assert os.getpid() not in logs
    assert sum(map(len, logs.values())) == 20 + 2 * 40


def test_an_exception_arrives_as_itself_with_the_best_point(processes):
    class SolverError(Exception):
        def __init__(self, code, *, lock):
            super().__init__(f"code {code}")
            self.code, self.lock = code, lock

    def objective(x):
        if x @ x < 0.1:
            raise SolverError(7, lock=threading.Lock())
        return x @ x

    with pytest.raises(SolverError, match="code 7") as caught:
        abc_minimize(objective, BOUNDS, workers=processes, method="abc", rng=0)
    error = caught.value
    assert error.code == 7
    assert "in objective" in str(error.__cause__)
    assert error.result.fun == error.result.x @ error.result.x
    assert f"x = {error.result.x.tolist()}" in error.__notes__[0]


def test_a_frozen_exception_arrives_as_itself():
    @dataclass(frozen=True)
    class FrozenError(Exception):
        code: int

    def objective(x):
        raise FrozenError(7)

    with pytest.raises(FrozenError) as caught:
        abc_minimize(objective, BOUNDS, workers=2)
    assert caught.value.code == 7


@pytest.mark.parametrize("way", [{}, {"vectorized": True}, {"workers": map}, {"workers": 2}])
class TestErrors:
    def test_skipped_errors_are_failed_points_and_one_warning(self, way):
        def objective(x):
            if np.any(x[0] < 0):
                raise ValueError("mine")
            return make_bowl()(x)

        def with_nan(x):
            return np.where(x[0] < 0, np.nan, make_bowl()(x))

        settings = {"maxfev": 200, "rng": 0, **way}
        with pytest.warns(RuntimeWarning, match=r"The first was ValueError\('mine'\)") as caught:
            result = abc_minimize(objective, BOUNDS, on_error="skip", **settings)
        assert [warning.filename for warning in caught] == [__file__]
        assert_same_run(result, abc_minimize(with_nan, BOUNDS, **settings))

    def test_stop_iteration_ends_the_run(self, way):
        def objective(x):
            if np.any(make_bowl()(x) < 0.01):
                raise StopIteration
            return make_bowl()(x)

        result = abc_minimize(objective, BOUNDS, on_error="skip", rng=0, **way)
        assert (result.success, result.message) == (False, "The objective raised StopIteration.")

    def test_a_wrong_return_value_is_never_skipped(self, way):
        with pytest.raises((TypeError, RuntimeError), match="must return"):
            abc_minimize(lambda x: None, BOUNDS, on_error="skip", **way)


def test_maxtime_cuts_a_batch_short():
    def slow(x):
        time.sleep(0.02)
        return x @ x

    with ThreadPoolExecutor(2) as threads:
        for way in [{"updating": "deferred"}, {"workers": map}, {"workers": threads}]:
            for maxtime in (1e-9, 0.05):
                result = abc_minimize(slow, BOUNDS, method="mabc", maxtime=maxtime, **way)
                assert 1 <= result.nfev <= 10  # of a first batch of 60


def test_a_map_may_handle_numbers_or_do_the_work_itself():
    settings = {"maxfev": 90, "rng": 0}
    reference = abc_minimize(make_bowl(), BOUNDS, updating="deferred", **settings)
    for mapper in [
        lambda func, points: np.array([func(x) for x in points], dtype=float),
        lambda func, points: make_bowl()(np.transpose(points)),
    ]:
        assert_same_run(abc_minimize(make_bowl(), BOUNDS, workers=mapper, **settings), reference)


def test_joblibs_configured_backend_is_used():
    seen = []  # which only threads can reach
    with joblib.parallel_config(backend="threading"):
        abc_minimize(lambda x: seen.append(x) or 0, BOUNDS, workers=2, maxfev=30)
    assert len(seen) == 30


def test_a_low_level_callable_runs_in_threads():
    signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    objective = LowLevelCallable(signature(lambda n, x: make_bowl()(x)))
    reference = abc_minimize(make_bowl(), BOUNDS, updating="deferred", maxfev=60, rng=0)
    assert_same_run(abc_minimize(objective, BOUNDS, workers=2, maxfev=60, rng=0), reference)


def test_a_crashed_process_costs_only_its_own_run():
    with pytest.raises(RuntimeError, match="terminated"):
        abc_minimize(lambda x: os._exit(1), BOUNDS, workers=2)
    assert abc_minimize(make_bowl(), BOUNDS, workers=2, maxfev=30).nfev == 30


@pytest.mark.thorough
def test_processes_are_kept_only_while_they_are_as_good_as_new(monkeypatch):
    def workers_seen():
        settings = {"workers": 2, "maxfev": 20, "polish": False}
        return abc_minimize(lambda x: float(os.getenv("SIGN", 1)) * os.getpid(), BOUNDS, **settings)

    first = int(workers_seen().fun)
    os.kill(first, signal.SIGTERM)
    while psutil.pid_exists(first):
        time.sleep(0.01)
    assert len({pid for _ in range(3) for pid in workers_seen().population_energies} - {first}) <= 2
    monkeypatch.setenv("SIGN", "-1")
    assert workers_seen().fun < 0


MAIN_SCRIPT = """
import multiprocessing
from joblib.externals.loky import ProcessPoolExecutor
from abc_optim import abc_minimize

offset = 0

def set_offset():
    global offset
    offset = 5

def objective(x):
    return offset

if __name__ == "__main__":
    pool = multiprocessing.get_context("spawn").Pool(1, set_offset)
    with pool, ProcessPoolExecutor(1) as executor:
        for workers in (pool.map, executor):
            print(abc_minimize(objective, [(0, 1)], workers=workers, maxfev=30).fun)
"""


@pytest.mark.thorough
def test_a_scripts_function_goes_by_name_if_the_worker_knows_it_and_else_by_value(tmp_path):
    (script := tmp_path / "script.py").write_text(MAIN_SCRIPT)
    assert subprocess.check_output([sys.executable, script], text=True).split() == ["5.0", "0.0"]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"workers": 0}, ValueError, "-1 for all cores"),
        ({"workers": "many"}, TypeError, "a Dask Client"),
        ({"workers": lambda func: []}, RuntimeError, "map-like callable must be"),
        ({"workers": lambda func, points: []}, RuntimeError, "same length"),
        ({"workers": lambda func, points: [None] * len(points)}, RuntimeError, "returned None"),
        ({"workers": 2, "args": (threading.Lock(),)}, TypeError, "cannot be sent"),
        ({"updating": "defered"}, ValueError, "Did you mean 'deferred'"),
        ({"on_error": "ignore"}, ValueError, "'raise', 'skip'"),
    ],
)
def test_bad_input_is_refused(settings, error, message):
    with pytest.raises(error, match=message):
        abc_minimize(pytest.fail, BOUNDS, **settings)


@pytest.mark.parametrize("upper", [0.5, 2])  # an equality and an inequality
def test_a_map_of_plain_numbers_works_with_constraints(upper):
    constraint = NonlinearConstraint(lambda x: x[0] * x[1], 0.5, upper)
    settings = {"maxfev": 90, "constraints": constraint, "rng": 0}
    reference = abc_minimize(make_bowl(), BOUNDS, updating="deferred", **settings)
    for mapper in [
        lambda func, points: [float(func(x)) for x in points],
        lambda func, points: make_bowl()(np.transpose(points)),
    ]:
        assert_same_run(abc_minimize(make_bowl(), BOUNDS, workers=mapper, **settings), reference)


def test_a_group_of_exceptions_arrives_with_members_that_do_not_pickle():
    def objective(x):
        inner = ExceptionGroup("inner", [KeyError(threading.Lock())])
        raise ExceptionGroup("outer", [ValueError("mine"), inner])

    with pytest.raises(ExceptionGroup, match="outer") as caught:
        abc_minimize(objective, BOUNDS, workers=2)
    assert caught.group_contains(KeyError, match="lock", depth=2)
    with pytest.warns(RuntimeWarning, match="30 evaluation"):
        abc_minimize(objective, BOUNDS, workers=2, on_error="skip", maxfev=30)


@pytest.mark.thorough
def test_joblibs_limit_on_threads_reaches_the_workers():
    with joblib.parallel_config(backend="loky", inner_max_num_threads=7):
        result = abc_minimize(
            lambda x: int(os.getenv("OMP_NUM_THREADS")), BOUNDS, workers=2, maxfev=2
        )
    assert result.fun == 7
