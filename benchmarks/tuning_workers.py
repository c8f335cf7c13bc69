"""Wall time of ABCSearchCV over RandomizedSearchCV's, for 50 candidates on five folds.

    python benchmarks/tuning_workers.py

The fits sleep, so a small machine can have many workers. Both searchers' workers are started
before the clock is. Of the uneven fits, the slowest twentieth take over 25 times as long as the
quickest twentieth.
"""

import argparse
import time

import joblib
import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from abc_optim import ABCSearchCV

N_CANDIDATES, N_FOLDS, SECONDS = 50, 5, 0.25
X = np.arange(20.0)[:, np.newaxis]


class Sleeper(BaseEstimator):
    """Sleeps for a log-normal time, whose logarithm has the standard deviation `spread`."""

    def __init__(self, a=0.0, b=0.0, c=0.0, spread=0.0):
        self.a, self.b, self.c, self.spread = a, b, c, spread

    def fit(self, X):
        rng = np.random.default_rng([int(1e12 * (self.a + self.b + self.c)), int(X.sum())])
        time.sleep(SECONDS * rng.lognormal(-(self.spread**2) / 2, self.spread))
        return self

    def score(self, X):
        return -((self.a - 0.3) ** 2) - (self.b - 0.7) ** 2 - (self.c - 0.5) ** 2


def measure(kind, n_jobs, spread, seeds, **options):
    """Return the mean seconds of a search, after some that start the workers."""
    space = {name: uniform() for name in "abc"}
    search = kind(Sleeper(spread=spread), space, cv=N_FOLDS, n_jobs=n_jobs, refit=False, **options)
    for _ in range(2):  # processes may still be loading when a first search ends
        search.set_params(n_iter=max(N_CANDIDATES * n_jobs // 16, 2), random_state=seeds).fit(X)
    search.set_params(n_iter=N_CANDIDATES)
    started = time.perf_counter()
    for seed in range(seeds):
        search.set_params(random_state=seed).fit(X)
    return (time.perf_counter() - started) / seeds


def compare(label, n_jobs, spread, seeds, **options):
    theirs = measure(RandomizedSearchCV, n_jobs, spread, seeds)
    ours = measure(ABCSearchCV, n_jobs, spread, seeds, **options)
    print(f"{label:28} {n_jobs:7} {theirs:9.2f} {ours:6.2f} {ours / theirs:6.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--backend", default="loky", choices=["loky", "threading"])
    print(f"{'':28} workers  random s  abc s  ratio")
    with joblib.parallel_config(backend=parser.parse_args().backend):
        for n_jobs in (4, 8, 16):
            compare("equal fits", n_jobs, spread=0, seeds=1)
        compare('uneven, batch_size="auto"', 32, spread=1, seeds=24, batch_size="auto")
