"""A run that is resumed loses nothing, repeats nothing, and ends as if it had never stopped."""

import errno
import functools
import json
import os
import random
import shutil
import stat
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from abc_optim import METHODS, Method, abc_minimize, read_checkpoint
from abc_optim._checkpoint import journal
from abc_optim._digest.fingerprint import fingerprint

BOUNDS = [(-2, 2)] * 3
PROBLEMS = {
    "plain": {},
    "deferred": {"updating": "deferred"},
    "integers": {"integrality": True, "bounds": [(-9, 9)] * 3, "updating": "deferred"},
    "inequality": {"constraints": LinearConstraint([1, 1, 1], ub=1), "updating": "deferred"},
    "equality": {"constraints": NonlinearConstraint(lambda x: x @ x, 2, 2)},
}


class Objective:
    """Rosenbrock's function, which keeps its points and breaks down after `lifetime` calls."""

    def __init__(self, lifetime=np.inf):
        self.points, self.lifetime = [], lifetime

    def __call__(self, x, *args):
        if len(self.points) >= self.lifetime:
            raise ConnectionError
        self.points.append(x.tolist())
        return float(100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x[:-1]) ** 2).sum())


@pytest.fixture(autouse=True)
def _seed_the_unseeded_runs():
    np.random.seed(0)


def run(objective, path, **settings):
    settings = {"bounds": BOUNDS, "maxfev": 400, "rng": 0, **settings}
    return abc_minimize(objective, checkpoint=path, **settings)


def assert_same_run(result, reference):
    np.testing.assert_equal(dict(result), dict(reference))


@pytest.mark.sweep(4)
@pytest.mark.parametrize(
    "settings",
    [*PROBLEMS.values(), *({"method": method} for method in METHODS)],
    ids=[*PROBLEMS, *METHODS],
)
def test_a_run_in_pieces_is_the_whole_run(path, settings):
    reference = run(whole := Objective(), None, **settings)
    points = []
    for stop_at in (7, 133, 380, 386, 399):  # the last three are in and after polish
        with pytest.raises(ConnectionError):
            run(piece := Objective(stop_at - len(points)), path, **settings)
        points += piece.points
    assert_same_run(run(piece := Objective(), path, **settings), reference)
    assert points + piece.points == whole.points == read_checkpoint(path).x.tolist()
    assert_same_run(run(Objective(0), path, **settings), reference)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("settings", PROBLEMS.values(), ids=PROBLEMS)
def test_a_larger_budget_continues_and_keeps_the_polish(path, settings):
    best, objective = np.inf, Objective()
    for maxfev in (400, 405, 700):
        result = run(objective, path, maxfev=maxfev, **settings)
        record = read_checkpoint(path)
        assert result.nfev == len(objective.points) == len(record.fun) == maxfev
        assert result.fun == record.fun[record.violation == 0].min() <= best
        best = result.fun
    assert_same_run(run(Objective(0), path, maxfev=700, **settings), result)
    run(unbroken := Objective(), None, maxfev=700, polish=False, **settings)
    searched = record.x[~record.is_polish].tolist()
    assert searched == unbroken.points[: len(searched)]


@pytest.mark.sweep(5)
@pytest.mark.parametrize("seed", range(20))
def test_any_sequence_of_calls_keeps_the_books(path, seed):
    choose, objective = random.Random(seed).choice, Objective()
    settings, maxfev = {**choose([*PROBLEMS.values()]), "method": choose(["auto", "mabc"])}, 100
    for _ in range(8):
        maxfev += choose([0, 1, 3, 20, -5])
        limit = max(maxfev, len(objective.points))
        objective.lifetime = len(objective.points) + choose([2, 40, np.inf, np.inf])
        settings |= choose([{}, {}, {"polish": False}, {"polish": True}, {"updating": "deferred"}])
        try:
            result = run(objective, path, maxfev=maxfev, **settings)
            assert result.nfev == len(objective.points) == limit
        except ConnectionError as error:
            result = error.result
        record = read_checkpoint(path)
        assert record.x.tolist() == objective.points
        assert result.fun == record.fun[record.violation == 0].min()


def test_a_converged_run_is_replayed_whole(path):
    first = run(Objective(), path, maxfev=None)
    assert first.message == "Optimization terminated successfully."
    assert_same_run(run(Objective(0), path, maxfev=None), first)


def test_a_smaller_budget_evaluates_nothing_and_loses_nothing(path):
    first = run(Objective(), path)
    again = run(Objective(0), path, maxfev=150)
    assert (again.fun, again.nfev) == (first.fun, 400)


def test_maxtime_counts_for_each_call(path, monkeypatch):
    objective = Objective()

    def clock():  # on which each evaluation takes a second
        return float(len(objective.points))

    for name, module in list(sys.modules.items()):
        if name.startswith("abc_optim") and "monotonic" in vars(module):
            monkeypatch.setattr(module, "monotonic", clock)
    monkeypatch.setattr(time, "monotonic", clock)
    monkeypatch.setattr(time, "time", clock)
    counts = [run(objective, path, maxfev=None, maxtime=25).nfev for _ in range(3)]
    assert counts == [25, 50, 75]
    assert counts[2] == len(read_checkpoint(path).fun)


def test_results_that_finished_out_of_order_are_kept(path):
    others_done, calls = threading.Semaphore(0), []

    def first_point_fails_last(x):
        if not x.any():
            for _ in range(19):
                others_done.acquire(timeout=600)  # only so that a failure does not hang
            raise ConnectionError
        calls.append(x)
        others_done.release()
        return Objective()(x)

    settings = {"method": "abc", "x0": [0, 0, 0], "updating": "deferred"}
    with ThreadPoolExecutor(2) as threads, pytest.raises(ConnectionError):
        run(first_point_fails_last, path, workers=threads, **settings)
    assert len(read_checkpoint(path).fun) == len(calls) == 19
    assert_same_run(run(rest := Objective(), path, **settings), run(Objective(), None, **settings))
    assert len(rest.points) == 400 - 19


def test_another_path_starts_from_the_recorded_points(path):
    first = run(Objective(), path, method="gabc", polish=False)
    settings = {"method": "gabc", "polish": False, "updating": "deferred", "maxfev": 500}
    second = run(objective := Objective(), path, **settings)
    assert (len(objective.points), second.nfev) == (100, 500)
    assert second.fun <= first.fun
    assert np.median(second.population_energies) <= np.median(first.population_energies)
    assert_same_run(run(Objective(0), path, **settings), second)


def test_a_file_of_format_1_still_resumes(path):
    """The file was written with maxfev=60 by release 0.1.0. Never write it again."""
    shutil.copy(Path(__file__).parents[1] / "data" / "format-1.abc", path)
    record = read_checkpoint(path)
    assert record.x.shape == (60, 3)
    np.testing.assert_allclose(record.fun, rosen(record.x.T))
    settings = {"args": (np.arange(3.0), {"name": "a"}), **PROBLEMS["equality"]}
    result = run(objective := Objective(), path, maxfev=100, rng=None, **settings)
    assert (len(objective.points), result.nfev) == (40, 100)
    assert result.fun <= record.fun.min()


@pytest.mark.parametrize(
    "settings", [{"surrogate": True}, {"options": {"foragers": {"scouts"}, "limit": np.inf}}]
)
def test_other_searches_resume_too(path, settings):
    run(Objective(), path, maxfev=25, **settings)
    result = run(Objective(5), path, maxfev=30, **settings)
    assert_same_run(result, run(Objective(), None, maxfev=30, **settings))


def test_a_slot_that_a_later_release_adds_to_method_changes_no_record(path):
    @dataclass(frozen=True, kw_only=True)
    class LaterMethod(Method):
        dance: str = "waggle"

    first = run(Objective(), path, method=Method(employed="gbest"))
    assert_same_run(run(Objective(0), path, method=LaterMethod(employed="gbest")), first)
    with pytest.raises(ValueError, match="differs in method"):
        run(Objective(0), path, method=LaterMethod(employed="gbest", dance="round"))


@pytest.mark.parametrize("name", ["auto", "sgabc"])
@pytest.mark.parametrize("change", [{}, {"n_sources": 12}])
def test_a_methods_prose_is_no_part_of_the_problem(path, name, change):
    method = replace(METHODS[name], **change)
    first = run(Objective(), path, method=method, maxfev=30)
    reworded = replace(method, name="mine", summary="Other words.", citation="Another paper.")
    assert_same_run(run(Objective(0), path, method=reworded, maxfev=30), first)
    with pytest.raises(ValueError, match="differs in method"):
        run(Objective(0), path, method=Method(name=name, **change))


def test_an_unseeded_run_keeps_its_seed(path):
    first = run(Objective(), path, rng=None)
    assert_same_run(run(Objective(0), path, rng=None), first)


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": [(-2, 3)] * 3},
        {"integrality": [1, 0, 0]},
        {"method": "dabc"},
        {"method": Method(name="abc", selection="rank")},
        {"options": {"limit": 5}},
        {"n_sources": 7},
        {"x0": [0, 0, 0]},
        {"init": "random"},
        {"surrogate": True},
        {"seed": 1, "rng": None},
        {"args": (np.array([1, 2, 4]),)},
        {"constraints": LinearConstraint([1, 1, 1], ub=1)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_record_of_another_problem_is_refused(path, change):
    settings = {"method": "abc", "args": (np.array([1, 2, 3]),), "maxfev": 30}
    run(Objective(), path, **settings)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"differs in {next(iter(change))} "):
        run(Objective(0), path, **settings | change)
    assert path.read_bytes() == before


def test_a_record_with_other_args_for_a_constraint_is_refused(path):
    def at_most(limit):
        return {"type": "ineq", "fun": lambda x, limit: limit - x[0], "args": (limit,)}

    first = run(Objective(), path, constraints=at_most(1))
    assert_same_run(run(Objective(0), path, constraints=at_most(1)), first)
    with pytest.raises(ValueError, match="differs in constraints "):
        run(Objective(0), path, constraints=at_most(0))


def test_a_checkpoint_in_use_is_refused_but_can_be_read(path):
    def look(intermediate_result):
        with pytest.raises(ValueError, match="in use by another run"):
            run(Objective(0), path)
        return len(read_checkpoint(path).fun) == intermediate_result.nfev

    assert run(Objective(), path, callback=look).nit == 1


def test_fingerprints_follow_content_only():
    def raise_to(k):
        def power(v):
            return v**k

        return power

    def samples():
        np.random.random()  # a distribution refers to the global generator
        loop = [threading.Lock()]
        loop.append(loop)
        frame, matrix = pd.DataFrame({"a": [1, 2], "b": ["x", None]}), sparse.eye_array(3).tocsr()
        return [
            *(stats.norm(0, 1), stats.norm(0, 2), frame, frame[::-1], matrix, 2 * matrix, loop),
            *(np.eye(2), np.eye(2).ravel(), {"a", "b"}, {"a": 1}, {"a": "1"}, np.sin, np.cos, None),
            *(frame.astype("category"), frame.astype({"a": pd.CategoricalDtype([2, 1])})),
            *(lambda v: v + 1, lambda v: v + 2, lambda v: [u + 1 for u in v], lambda v: [*v]),
            *(lambda v, k=1: v**k, lambda v, k=2: v**k, lambda *, k=1: k, lambda *, k=2: k),
            *map(raise_to, (1, 2)),
            *(functools.wraps(stats.zscore)(raise_to(k)) for k in (1, 2)),
            *({0: 1}.get, {0: 5}.get, np.add.accumulate, np.multiply.accumulate),
        ]

    first, second = ([fingerprint(sample) for sample in samples()] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(first)
    assert fingerprint({"a": 1, "b": {"x", "y", "z"}}) == "65f6558ea76c2bafd7a20b1538cae002"


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("way", [{}, {"workers": lambda func, points: [*map(func, points)]}])
def test_a_full_disk_is_an_error_with_the_best_result(path, way):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="keeps its earlier records") as caught:
            run(objective := Objective(), path, **way)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert caught.value.result.fun == min(map(Objective(), np.array(objective.points)))
    assert caught.value.result.nfev == len(objective.points)
    assert_same_run(run(Objective(), path, **way), run(Objective(), None, **way))


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_disk_that_fills_within_the_header_is_the_same_error(path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        with pytest.raises(OSError, match="keeps its earlier records") as caught:
            run(Objective(0), path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.result.nfev, caught.value.result.success) == (0, False)
    assert_same_run(run(Objective(), path), run(Objective(), None))


def fail_to_sync(monkeypatch, code):
    def fsync(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
@pytest.mark.parametrize(("seconds", "nfev"), [(0, 1), (np.inf, 400)])
def test_a_failed_sync_is_an_error_with_the_best_result(path, monkeypatch, code, seconds, nfev):
    monkeypatch.setattr(journal, "_SYNC_SECONDS", seconds)
    fail_to_sync(monkeypatch, code)
    with pytest.raises(OSError, match="keeps its earlier records") as caught:
        run(Objective(), path)
    assert (caught.value.errno, caught.value.result.nfev) == (code, nfev)
    assert caught.value.result.fun == read_checkpoint(path).fun.min()


def test_a_failed_sync_hides_no_other_error(path, monkeypatch):
    monkeypatch.setattr(journal, "_SYNC_SECONDS", np.inf)
    fail_to_sync(monkeypatch, errno.ENOSPC)
    with pytest.raises(ConnectionError):
        run(Objective(5), path)


def test_a_file_system_that_cannot_sync_is_no_error(path, monkeypatch):
    fail_to_sync(monkeypatch, errno.EINVAL)
    assert run(Objective(), path).success


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot sync a directory")
def test_the_directory_is_synced_once(path, monkeypatch):
    modes = []
    monkeypatch.setattr(journal, "_SYNC_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", lambda descriptor: modes.append(os.fstat(descriptor).st_mode))
    run(Objective(), path, maxfev=3)
    is_directory = list(map(stat.S_ISDIR, modes))
    assert (is_directory[:3], sum(is_directory)) == ([False, True, False], 1)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("settings", PROBLEMS.values(), ids=PROBLEMS)
def test_a_cut_at_any_byte_is_a_torn_record(path, settings):
    run(Objective(), path, maxfev=6, **settings)
    whole, counts = path.read_bytes(), []
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        counts.append(len(read_checkpoint(path).fun))
    assert counts == sorted(counts)
    assert counts[-1] == 6


SCRIPT = """
import json, os, sys
from scipy.optimize import rosen
from abc_optim import abc_minimize

path, (workers, fatal_point), pid = sys.argv[1], json.loads(sys.argv[2]), os.getpid()

def objective(x):
    if x.tolist() == fatal_point:
        os.kill(pid, 9)
        os._exit(1)
    return rosen(x)

abc_minimize(objective, [(-2, 2)] * 3, maxfev=600, rng=0, checkpoint=path, workers=workers)
"""


@pytest.mark.thorough
@pytest.mark.parametrize("workers", [1, 2])
def test_killed_processes_lose_only_what_is_in_flight(path, workers):
    settings = {"maxfev": 600, "updating": "immediate" if workers == 1 else "deferred"}
    points = []
    reference = run(lambda x: points.append(x.tolist()) or rosen(x), None, **settings)
    for moment in (13, 430):
        command = [sys.executable, "-c", SCRIPT, path, json.dumps([workers, points[moment]])]
        assert subprocess.run(command, stderr=subprocess.DEVNULL).returncode != 0
        n_recorded = len(read_checkpoint(path).fun)
        assert abs(n_recorded - points.index(points[moment])) <= (0 if workers == 1 else 30)

    new_points = []
    result = run(lambda x: new_points.append(x) or rosen(x), path, **settings)
    n_suspects = workers == 1  # tried in a process of its own, so not in new_points
    assert len(new_points) == 600 - n_recorded - n_suspects
    assert_same_run(result, reference)
