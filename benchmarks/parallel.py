"""What workers gain, and how busy they are kept.

python benchmarks/parallel.py [timed] [busy] [rate] [--maxfev N]
"""

import argparse
import time
from collections import deque
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from distributed import Client, LocalCluster
from scipy.optimize import rosen

from abc_optim import abc_minimize

BOUNDS = [(-5, 5)] * 10
N_THREADS, MEAN_SLEEP = 32, 0.05


def bowl(x):
    return x @ x


def slow(x):
    time.sleep(0.02)
    return bowl(x)


def seconds(workers, **settings):
    started = time.perf_counter()
    abc_minimize(slow, BOUNDS, workers=workers, rng=0, **settings)
    return time.perf_counter() - started


def timed(maxfev):
    alone = seconds(1, maxfev=maxfev)
    print(f"| {maxfev} evaluations of 20 ms, two workers | Speed-up |\n|---|---|")

    def report(name, workers, **settings):
        speed_up = alone / seconds(workers, maxfev=maxfev, **settings)
        print(f"| {name} | {speed_up:.2f} |", flush=True)

    report("`workers=2`, starting the processes", 2)
    report("`workers=2`, a later call", 2)
    report('`workers=2`, a later call, `method="abc"`', 2, method="abc")
    report('`workers=2`, a later call, `updating="async"`', 2, updating="async")
    with ProcessPoolExecutor(2) as executor:
        report("a `ProcessPoolExecutor`", executor)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        report("a running Dask `LocalCluster`", client)
        report('the same, `updating="async"`', client, updating="async")


def busy_share(run):
    """Return the share of `run(objective, threads)` for which the threads slept in objective."""
    rng, slept = np.random.default_rng(0), []

    def objective(x):
        slept.append(seconds := MEAN_SLEEP * rng.lognormal(-0.5, 1))
        time.sleep(seconds)
        return rosen(x)

    with ThreadPoolExecutor(N_THREADS) as threads:
        started = time.perf_counter()
        run(objective, threads)
        return sum(slept) / (N_THREADS * (time.perf_counter() - started))


def search(objective, threads, **settings):
    abc_minimize(objective, BOUNDS, workers=threads, rng=0, **settings)


def map_known_points(objective, threads, maxfev):
    list(threads.map(objective, np.zeros((maxfev, len(BOUNDS)))))


def busy(budgets=(1000, 4000)):
    runs = {
        f"`{method}`, {updating}": partial(search, method=method, updating=updating)
        for updating in ("deferred", "async")
        for method in ("auto", "gabc")
    }
    runs["the limit: `threads.map` over known points"] = map_known_points
    print("| Evaluations |", *(f"{each:,} |" for each in budgets), "\n|---|---|---|")
    for name, run in runs.items():
        shares = [busy_share(partial(run, maxfev=maxfev)) for maxfev in budgets]
        print(f"| {name} |", *(f"{each:.0%} |" for each in shares), flush=True)


class SimulatedCluster(Executor):
    """512 workers that take no time: the oldest task finishes once all are taken."""

    _max_workers = 512

    def __init__(self, n_tasks):
        self._tasks, self._n_left = deque(), n_tasks

    def submit(self, task, point):
        self._tasks.append((future := Future(), task, point))
        self._n_left -= 1
        while len(self._tasks) >= (self._max_workers if self._n_left > 0 else 1):
            oldest, task, point = self._tasks.popleft()
            oldest.set_result(task(point))
        return future


def rate(maxfev=30_000):
    print("| Method | Points a second | With a checkpoint |\n|---|---|---|")
    for method in ("auto", "gabc"):
        with TemporaryDirectory() as folder:
            rates = []
            for checkpoint in (None, f"{folder}/run.abc"):
                settings = {"method": method, "maxfev": maxfev, "checkpoint": checkpoint, "rng": 0}
                cluster, started = SimulatedCluster(maxfev), time.perf_counter()
                abc_minimize(bowl, BOUNDS, workers=cluster, updating="async", **settings)
                rates.append(maxfev / (time.perf_counter() - started))
        print(f"| `{method}` |", *(f"{each:,.0f} |" for each in rates), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["timed", "busy", "rate"])
    parser.add_argument("--maxfev", type=int, default=300, help="of a timed run")
    arguments = parser.parse_args()
    parts = {"timed": partial(timed, arguments.maxfev), "busy": busy, "rate": rate}
    for part in arguments.parts:
        parts[part]()
