"""Many workers on a simulated clock: the share of BBOB's targets that is reached in a given time.

python benchmarks/asynchronous.py [--workers 8 64] [--dims 5 10] [--instances 3] [--jobs 2]

An evaluation takes a log-normal time with mean 1, and a run ends at time 150. The optimizers' own
time does not count. One that stops early is restarted.
"""

import argparse
import heapq
import itertools
import warnings
from contextlib import suppress

import cma
import numpy as np
from bbob import FUNCTIONS
from bbob_peers import BOUNDS, Scorer, SpentError
from joblib import Parallel, delayed
from scipy.optimize import differential_evolution

from abc_optim import ABCOptimizer, abc_minimize

END, SIGMA = 150, 0.5


class Cluster:
    """Simulated workers. A point is scored when its evaluation ends."""

    def __init__(self, scorer, n_workers, rng):
        self.scorer, self.n_workers, self.rng = scorer, n_workers, rng
        self.bounds = [BOUNDS] * scorer.dim
        self.now, self.running = 0.0, []

    def submit(self, x, label=None):
        end = self.now + self.rng.lognormal(-(SIGMA**2) / 2, SIGMA)
        heapq.heappush(self.running, (end, label, x))

    def wait(self):
        """Return the label, the point and the value of the next evaluation to end."""
        self.now, label, x = heapq.heappop(self.running)
        if self.now > END:
            raise SpentError
        return label, x, self.scorer(x)

    def map(self, points):
        queue, values = list(enumerate(points))[::-1], np.empty(len(points))
        while queue or self.running:
            while queue and len(self.running) < self.n_workers:
                label, x = queue.pop()
                self.submit(x, label)
            label, _, value = self.wait()
            values[label] = value
        return values


def run_asynchronously(cluster, seed):
    optimizer = ABCOptimizer(cluster.bounds, rng=seed)
    while True:
        while len(cluster.running) < cluster.n_workers:
            cluster.submit(optimizer.ask(1)[0])
        _, x, value = cluster.wait()
        optimizer.tell(x, value)


def run_in_rounds(cluster, seed):
    optimizer = ABCOptimizer(cluster.bounds, rng=seed)
    while True:
        points = optimizer.ask(cluster.n_workers)
        optimizer.tell(points, cluster.map(points))


def run_deferred(cluster, seed):
    settings = {"vectorized": True, "updating": "deferred", "maxfev": END * cluster.n_workers}
    abc_minimize(lambda x: cluster.map(x.T), cluster.bounds, rng=seed, **settings)


def run_serially(cluster, seed):
    cluster.scorer.budget = END * cluster.n_workers
    abc_minimize(cluster.scorer, cluster.bounds, maxfev=cluster.scorer.budget, rng=seed)


def run_differential_evolution(cluster, seed):
    popsize = max(15, cluster.n_workers // cluster.scorer.dim)
    settings = {"vectorized": True, "updating": "deferred", "polish": False, "popsize": popsize}
    differential_evolution(lambda x: cluster.map(x.T), cluster.bounds, rng=seed, **settings)


def run_pycma(cluster, seed):
    start = np.random.default_rng(seed).uniform(-4, 4, cluster.scorer.dim)
    options = {"bounds": list(BOUNDS), "seed": seed, "verbose": -9, "verb_log": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        strategy = cma.CMAEvolutionStrategy(start, 2, options | {"popsize": cluster.n_workers})
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, cluster.map(points).tolist())


OPTIMIZERS = {
    "`auto`, asynchronous": run_asynchronously,
    "`auto`, in rounds of `ask(workers)`": run_in_rounds,
    "`auto`, deferred": run_deferred,
    "pycma, with a sample for each worker": run_pycma,
    "SciPy `differential_evolution`, deferred": run_differential_evolution,
    "the limit: serial `auto` with 150 evaluations for each worker": run_serially,
}


def run_once(optimizer, n_workers, function, dim, instance):
    """Return the share of the targets that was reached."""
    scorer = Scorer(function, dim, instance)
    scorer.budget = np.inf
    rng = np.random.default_rng([function, dim, instance])
    cluster = Cluster(scorer, n_workers, rng)
    with suppress(SpentError):
        while True:
            optimizer(cluster, int(rng.integers(1, 2**31)))
    return np.isfinite(scorer.costs).mean()


def table_cell(optimizer, n_workers, dims, n_instances, n_jobs):
    cases = itertools.product(range(1, n_instances + 1), FUNCTIONS, dims)
    shares = Parallel(n_jobs)(delayed(run_once)(optimizer, n_workers, f, d, i) for i, f, d in cases)
    means = np.reshape(shares, (n_instances, -1)).mean(axis=1)
    error = f" ± {means.std(ddof=1) / n_instances**0.5:.3f}" if n_instances > 1 else ""
    return f"{means.mean():.3f}{error}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 64])
    parser.add_argument("--dims", type=int, nargs="+", default=[5, 10])
    parser.add_argument("--instances", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    widths, settings = arguments.workers, (arguments.dims, arguments.instances, arguments.jobs)
    print(f"| workers | {' | '.join(map(str, widths))} |\n{'|---' * (len(widths) + 1)}|")
    for name, optimizer in OPTIMIZERS.items():
        cells = [table_cell(optimizer, n, *settings) for n in widths]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
