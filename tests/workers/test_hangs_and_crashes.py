"""Real processes that hang, abort, or lose their parent."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from clusters import local_client
from distributed import get_worker
from joblib.externals.loky import ProcessPoolExecutor
from scipy.optimize import LinearConstraint

from abc_optim import abc_minimize, read_checkpoint

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

START = np.arange(10.0)[:, None]
SETTINGS = {"bounds": [(0, 20)], "init": START, "method": "abc", "maxfev": 30, "polish": False}


def run(objective, **settings):
    return abc_minimize(objective, **{"rng": 0, **SETTINGS, **settings})


def failing_at(*points):
    return lambda x: np.nan if x[0] in points else abs(x[0] - 12.5)


def assert_ends(pids):
    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert pids
    for _ in range(600):
        if not any(map(is_running, pids)):
            return
        time.sleep(0.05)
    pytest.fail(f"Still running: {list(filter(is_running, pids))}")


def read_pids(folder):
    return [int(path.name) for path in folder.glob("[0-9]*")]


def make_simulator(folder):
    """Hangs at 3 with the GIL held, and aborts at 6. Both leave programs running."""

    def simulator(x):
        with (folder / "calls").open("a") as log:
            print(x[0], file=log)
        if x[0] in (3, 6):
            children = [
                subprocess.Popen(["sleep", "600"], start_new_session=is_apart)
                for is_apart in (False, bool(x[0] == 3))
            ]
            for pid in [os.getpid(), *(child.pid for child in children)]:
                (folder / str(pid)).touch()
            if x[0] == 6:
                os.abort()
            ctypes.PyDLL(None).sleep(600)
        return abs(x[0] - 12.5)

    return simulator


@pytest.mark.sweep(1)
@pytest.mark.parametrize("way", [{}, {"workers": 2}, {"workers": 2, "updating": "async"}])
def test_a_hang_or_a_crash_costs_one_point_and_leaves_no_process(way, tmp_path, path):
    settings = {"timeout": 1, "on_error": "skip", "checkpoint": path, **way}
    with pytest.warns(RuntimeWarning, match="2 evaluation"):
        result = run(make_simulator(tmp_path), **settings)
    assert_ends(read_pids(tmp_path))
    record = read_checkpoint(path)
    assert sorted(record.x[np.isnan(record.fun), 0]) == [3, 6]
    assert result.nfev == len((tmp_path / "calls").read_text().split()) == 30
    if "updating" not in way:
        reference = run(failing_at(3, 6), updating="deferred" if way else None)
        np.testing.assert_equal(dict(result), dict(reference))
    np.testing.assert_equal(dict(run(pytest.fail, **settings)), dict(result))


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("x", "error", "message"),
    [(3, TimeoutError, r"x = \[3.0\] timed out"), (6, RuntimeError, r"x = \[6.0\] .* signal 6")],
)
def test_without_skip_the_error_names_the_point(x, error, message, tmp_path):
    with pytest.raises(error, match=message) as caught:
        run(make_simulator(tmp_path), init=[[11], [10], [x], [0], [1]], timeout=1)
    assert (caught.value.result.fun, caught.value.result.nfev) == (1.5, 3)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("updating", ["deferred", "async"])
def test_maxtime_kills_what_hangs(updating, tmp_path):
    settings = {"workers": 2, "updating": updating, "init": [[3], [11], [10], [0], [1]]}
    run(failing_at(), workers=2)  # so that the processes are ready
    result = run(make_simulator(tmp_path), maxtime=1.5, **settings)
    assert (result.status, result.success) == (3, True)
    assert_ends(read_pids(tmp_path))


@pytest.mark.sweep(1)
@pytest.mark.parametrize("way", ["deferred", "async", "map"])
def test_a_thread_that_hangs_is_abandoned(way):
    def objective(x):
        return release.wait() if x[0] in (3, 4, 5) else abs(x[0] - 12.5)

    release = threading.Event()
    threads = ThreadPoolExecutor(2)
    how = {"workers": threads.map} if way == "map" else {"workers": threads, "updating": way}
    with threads, pytest.warns(RuntimeWarning, match="3 eval.*Timeout"):
        result = run(objective, timeout=0.3, on_error="skip", **how)
    release.set()
    assert result.nfev == 30


def test_a_point_that_timed_out_is_not_feasible():
    release, settings = threading.Event(), {"timeout": 0.01, "on_error": "skip", "maxfev": 2}
    with pytest.warns(RuntimeWarning, match="2 evaluation"):
        result = run(
            lambda x: release.wait(), workers=map, constraints=LinearConstraint(1, ub=9), **settings
        )
    release.set()
    assert (result.success, result.maxcv) == (False, np.inf)


@pytest.mark.thorough
def test_a_broken_executor_is_replaced():
    with ProcessPoolExecutor(2) as executor, pytest.warns(RuntimeWarning) as caught:
        result = run(
            lambda x: os._exit(1) if x[0] == 6 else abs(x[0] - 12.5),
            workers=executor,
            on_error="skip",
        )
    assert [str(each.message)[:12] for each in caught] == ["A process of", "1 evaluation"]
    np.testing.assert_equal(dict(result), dict(run(failing_at(6), updating="deferred")))


@pytest.mark.thorough
def test_dask_survives_a_hang_and_a_crash_and_spares_their_neighbours(path, tmp_path):
    def objective(x):
        if x[0] == 6:
            with (tmp_path / "aborts").open("a") as log:
                print("abort", file=log)
            os.abort()
        if x[0] == 3:
            time.sleep(600)
        if x[0] == 9 and not (tmp_path / "died").exists():  # as if the machine were taken away
            (tmp_path / "died").touch()
            os._exit(1)
        get_worker()  # which a child of the worker cannot
        return abs(x[0] - 12.5)

    settings = {"timeout": 1, "on_error": "skip", "updating": "async", "checkpoint": path}
    with local_client(1, threads_per_worker=2) as client:
        with pytest.warns(RuntimeWarning, match="2 evaluation"):
            assert run(objective, workers=client, maxtime=200, **settings).nfev == 30
        scheduler = client.cluster.scheduler
        assert not any("abc_optim" in n for n in [*scheduler.worker_plugins, *scheduler.plugins])
    record = read_checkpoint(path)
    assert sorted(record.x[np.isnan(record.fun), 0]) == [3, 6]
    assert (tmp_path / "aborts").read_text().split() == ["abort"] * 2


SCRIPT = """
import ctypes, json, os, signal, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from abc_optim import abc_minimize

def objective(x, parent=os.getpid(), fate=sys.argv[1]):
    if x[0] == 6 and fate == "abort":
        os.abort()
    if x[0] == 6:
        for pid in (os.getpid(), subprocess.Popen(["sleep", "600"]).pid):
            open(str(pid), "w").close()
        os.kill(parent, getattr(signal, fate))
        ctypes.PyDLL(None).sleep(600)
    return abs(x[0] - 12.5)

signal.signal(signal.SIGINT, signal.default_int_handler)
settings = json.loads(sys.argv[2])
if settings.get("workers") == "threads":
    settings["workers"] = ThreadPoolExecutor(2)
abc_minimize(objective, rng=0, checkpoint="run.abc", **settings)
"""


def die(folder, fate, **settings):
    settings = json.dumps({**SETTINGS, "init": START.tolist(), **settings})
    command = [sys.executable, "-c", SCRIPT, fate, settings]
    return subprocess.run(command, cwd=folder, stderr=subprocess.DEVNULL, timeout=200).returncode


@pytest.mark.thorough
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGINT"])
def test_workers_and_their_programs_end_with_the_parent(fate, tmp_path, path):
    assert die(tmp_path, fate, workers=2, updating="async") == -getattr(signal, fate)
    assert_ends(read_pids(tmp_path))
    kept, calls = read_checkpoint(path).x[:, 0].tolist(), []
    result = run(lambda x: calls.append(x[0]) or 0, updating="async", checkpoint=path)
    assert read_checkpoint(path).x[:, 0].tolist() == kept + calls
    assert (result.nfev, calls.count(6)) == (30, 1)


@pytest.fixture(scope="module")
def record_of_a_death(tmp_path_factory):
    folder = tmp_path_factory.mktemp("death")
    assert die(folder, "abort") == -signal.SIGABRT
    return folder / "run.abc"


@pytest.fixture
def died(record_of_a_death, path):
    """A checkpoint whose process died at x = 6."""
    return shutil.copy(record_of_a_death, path)


@pytest.mark.thorough
def test_a_resumed_run_gets_past_a_point_that_kills_its_process(died):
    def objective(x):
        return os.abort() if x[0] == 6 else abs(x[0] - 12.5)

    with pytest.raises(RuntimeError, match=r"x = \[6.0\] crashed") as caught:
        run(objective, checkpoint=died)
    assert caught.value.result.fun == 7.5
    with pytest.warns(RuntimeWarning, match="1 evaluation"):
        result = run(objective, checkpoint=died, on_error="skip")
    np.testing.assert_equal(dict(result), dict(run(failing_at(6))))


def test_an_innocent_point_keeps_its_value(died):
    np.testing.assert_equal(dict(run(failing_at(), checkpoint=died)), dict(run(failing_at())))


def test_a_function_that_cannot_be_sent_gets_a_warning(died):
    lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match=r"x = \[6.0\] was under way"):
        result = run(lambda x: lock and abs(x[0] - 12.5), checkpoint=died)
    np.testing.assert_equal(dict(result), dict(run(failing_at())))


def test_a_stored_asynchronous_run_of_format_2_resumes(path):
    """Two threads wrote it, until x = 6 aborted the process."""
    shutil.copy(Path(__file__).parents[1] / "data" / "async-format-2.abc", path)
    kept = read_checkpoint(path).x[:, 0].tolist()
    with ThreadPoolExecutor(2) as threads, pytest.warns(RuntimeWarning, match="1 evaluation"):
        result = run(
            lambda x: os.abort() if x[0] == 6 else abs(x[0] - 12.5),
            workers=threads,
            updating="async",
            on_error="skip",
            checkpoint=path,
        )
    points = read_checkpoint(path).x[:, 0].tolist()
    assert points[:5] == kept == [0, 1, 2, 3, 4]
    assert ([points.count(x) for x in range(1, 10)], result.nfev) == ([1] * 9, 30)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"timeout": 0}, ValueError, "positive number of seconds"),
        ({"timeout": -1}, ValueError, "timeout"),
        ({"timeout": np.nan}, ValueError, "timeout"),
        ({"timeout": "1h"}, TypeError, "timeout"),
        ({"timeout": 1, "vectorized": True}, ValueError, "Drop vectorized"),
        ({"timeout": 1, "args": (threading.Lock(),)}, TypeError, "cannot be sent"),
    ],
)
def test_a_bad_timeout_is_refused(settings, error, message):
    with pytest.raises(error, match=message):
        run(pytest.fail, **settings)
