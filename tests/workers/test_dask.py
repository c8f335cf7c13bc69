"""Runs on a Dask cluster."""

import importlib
import itertools
import subprocess
import sys
import time

import joblib
import numpy as np
import pytest
from clusters import local_client
from distributed import Client, Worker, get_client, get_worker, worker_client
from scipy.stats import loguniform
from search_probe import X, make_search
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

from abc_optim import abc_minimize
from abc_optim._core.request import Purpose, Request
from abc_optim._problem.evaluation import Evaluator
from abc_optim._problem.problem import Problem
from abc_optim._space.reading import read_space
from abc_optim._workers.dask import DaskWorkers

BOUNDS = [(-2, 2)] * 3
SPACE = {"alpha": loguniform(1e-3, 1e3)}


def assert_no_plugin(client):
    scheduler = client.cluster.scheduler
    for _ in range(600):  # the scheduler takes a moment to hear of a closed client
        if "abc_optim" not in str([*scheduler.worker_plugins, *scheduler.plugins]):
            return
        time.sleep(0.01)
    pytest.fail("A plugin is left on the scheduler.")


def test_quick_points_share_a_task_and_slow_ones_are_handed_back(client, tmp_path):
    def objective(x):
        time.sleep(0.3 * (x[0] >= 0.9))
        with (tmp_path / str(get_worker().name)).open("a") as log:
            print(get_worker().get_current_task(), x[0], file=log)
        return x[0]

    def evaluate(values):
        workers.submit(requests := [Request(point, Purpose.SEARCH) for point in np.c_[values]])
        while workers.is_busy:
            workers.wait()
        assert [request.outcome.value for request in requests] == values

    evaluator = Evaluator(Problem(read_space([(0, 1)])[0]), objective)
    workers = DaskWorkers(evaluator, None, client)
    for values in ([0.0], [0.1] * 8, [0.9, 0.91, 0.92, 0.93]):
        evaluate(values)
    workers.close()
    lines = [line for log in tmp_path.iterdir() for line in log.read_text().splitlines()]
    calls = [line.rsplit(maxsplit=1) for line in lines]
    assert len(calls) == 13
    assert len({task for task, value in calls if value == "0.1"}) < 8
    assert len({task for task, value in calls if float(value) >= 0.9}) == 4


def test_joblibs_dask_backend_and_scattered_args_work(client):
    shift = client.scatter(np.ones(3))
    with client.as_current(), joblib.parallel_config(backend="dask"):
        result = abc_minimize(lambda x, a: a.sum(), BOUNDS, (shift,), workers=2, maxfev=25)
    assert (result.fun, result.nfev) == (3, 25)


@pytest.mark.parametrize("name", [0, 1])
def test_the_options_of_joblibs_backend_are_passed_on(client, name):
    def objective(x):
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        assert (worker.name, task.priority[0], task.resource_restrictions) == (name, -5, {"GPU": 1})
        return 0

    async def add_gpu(dask_worker):
        await dask_worker.set_resources(GPU=1)

    client.run(add_gpu)
    options = {"workers": [name], "priority": 5, "resources": {"GPU": 1}}
    with joblib.parallel_config(backend="dask", client=client, **options):
        assert abc_minimize(objective, BOUNDS, workers=-1, maxfev=20).nfev == 20


@pytest.mark.thorough
def test_nested_cross_validation_does_not_deadlock(client):
    search, y = make_search(SPACE, Ridge(), n_iter=4, refit=True), np.sin(X[:, 0])
    alone = cross_val_score(search, X, y, cv=3)
    with joblib.parallel_config(backend="dask", client=client, n_jobs=-1):
        scores = cross_val_score(search, X, y, cv=3, error_score="raise")
    np.testing.assert_equal(scores, alone)
    assert_no_plugin(client)


@pytest.mark.thorough
def test_a_task_can_run_searches_on_its_own_cluster(client):
    def task(seed):
        def run(**way):
            return abc_minimize(lambda x: x @ x, BOUNDS, maxfev=25, rng=seed, **way).fun

        values = [run(workers=get_client()), run(workers=get_client())]
        with worker_client() as seceded:
            values.append(run(workers=seceded))
        return values == [run(updating="deferred")] * 3

    assert all(future.result(timeout=100) for future in client.map(task, range(3)))


def test_an_objective_that_workers_cannot_import_leaves_no_plugin(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def f(x): return 0")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="only_here"):
        abc_minimize(
            importlib.import_module("only_here").f, BOUNDS, workers=client, on_error="skip"
        )
    assert_no_plugin(client)


@pytest.fixture(params=["cancel", "close"])
def disturbed(client, request):
    """A client that cancels the tasks of its ninth call, or is closed then."""

    class Disturbed(Client):
        def map(self, *args, **kwargs):
            if next(count) < 8:
                return super().map(*args, **kwargs)
            futures = super().map(*args, **kwargs, workers=["absent"])
            self.cancel(futures) if request.param == "cancel" else self.close()
            return futures

    count = itertools.count()
    with Disturbed(client.scheduler.address, set_as_default=False) as own:
        yield own
        assert_no_plugin(client)


@pytest.mark.parametrize("updating", ["deferred", "async"])
def test_cancelled_tasks_or_a_closed_client_end_the_run(disturbed, updating):
    with pytest.raises(RuntimeError, match=r"cancelled on Dask|client was closed") as caught:
        abc_minimize(lambda x: x @ x, BOUNDS, workers=disturbed, updating=updating, on_error="skip")
    result = caught.value.result
    assert result.fun == result.x @ result.x


@pytest.mark.thorough
def test_they_end_a_search_too_which_keeps_its_rows(disturbed):
    search = make_search(SPACE, Ridge(), n_iter=40, batch_size=1, n_jobs=-1)
    with (
        joblib.parallel_config(backend="dask", client=disturbed),
        pytest.raises(RuntimeError, match=r"cancelled on Dask|client was closed"),
    ):
        search.fit(X, X[:, 0])
    assert 1 <= len(search.cv_results_["params"]) < 40


def test_maxtime_ends_a_run_on_a_cluster_without_workers():
    with local_client(n_workers=0) as client:
        result = abc_minimize(lambda x: x @ x, BOUNDS, workers=client, maxtime=0.01)
    assert (result.success, result.nfev) == (False, 0)


@pytest.mark.thorough
def test_maxtime_ends_a_run_whose_result_was_lost_with_the_last_worker():
    def vanish_when_asked_for_a_result(dask_worker):
        async def get_data(comm, **_):
            await dask_worker.close()

        dask_worker.handlers["get_data"] = get_data

    with local_client(n_workers=1) as client:
        client.run(vanish_when_asked_for_a_result)
        result = abc_minimize(lambda x: x @ x, BOUNDS, workers=client, maxtime=3)
    assert (result.success, result.nfev) == (False, 0)


BARE_SCHEDULER = """
import asyncio, sys
sys.modules["abc_optim"] = sys.modules["sklearn"] = None  # so they cannot be imported
from distributed import Scheduler

async def main():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(host="127.0.0.1", **options) as scheduler:
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


@pytest.mark.thorough
def test_the_scheduler_needs_neither_abc_optim_nor_the_users_modules():
    command, pipe = [sys.executable, "-c", BARE_SCHEDULER], subprocess.PIPE
    search = make_search({"other": [Ridge()], "a": [1, 2]}, n_jobs=-1, error_score="raise")
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as scheduler:
        address = scheduler.stdout.readline().strip()
        with Client(address, set_as_default=False) as client:

            async def start():
                local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
                return await Worker(address, nthreads=2, **local)

            worker = client.sync(start)
            try:
                assert abc_minimize(lambda x: 7, BOUNDS, workers=client, maxfev=25).fun == 7
                with joblib.parallel_config(backend="dask", client=client):
                    assert search.fit(X).best_params_["a"] == 1
            finally:
                client.sync(worker.close)
