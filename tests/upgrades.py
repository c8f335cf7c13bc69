"""Checkpoints of values whose private attributes change when their library is upgraded.

`python tests/upgrades.py FOLDER`, run with the oldest dependencies, wrote each folder in
tests/data/upgrades/: with release 0.1.0, with release 0.2.0, and with the first code to store
portable digests. Add to the calls below, but do not edit them.
"""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import CubicSpline
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from abc_optim import ABCSearchCV, abc_minimize

ARGS = {
    "generator": np.random.default_rng,
    "spline": lambda k: CubicSpline([0, 1, 2, 3], [0, 1, 4, k]),
    "distribution": lambda k: stats.norm(k, 1),
    "dates": lambda k: pd.Series([1.0, 2.0], pd.to_datetime(["2020-01-01", f"2021-01-0{k + 1}"])),
    "zoned-dates": lambda k: pd.Series(pd.date_range("2020-01-01", periods=k + 2, tz="UTC")),
}


def minimize(path, name, k=0, other=0):
    """Return the number of evaluations that were made. `k` changes the library's object."""
    calls, args = [], (other, ARGS[name](k))
    settings = {"method": "abc", "maxfev": 3, "rng": 0, "checkpoint": path}
    abc_minimize(lambda x, *args: calls.append(x) or x[0], [(0, 1)], args, **settings)
    return len(calls)


class Counted(BaseEstimator):
    """Counts the fits of a Pipeline, and drops the columns that are not numbers."""

    n_fits = 0

    def fit(self, X, y=None):
        Counted.n_fits += 1
        return self

    def transform(self, X):
        return X[["x"]]


class Rounded:
    """A distribution whose draws are cast to int, and whose other methods are left as they are."""

    def __init__(self, distribution):
        self.ppf, self.cdf, self.support = distribution.ppf, distribution.cdf, distribution.support
        self._rvs = distribution.rvs

    def rvs(self, random_state=None):
        return int(self._rvs(random_state=random_state))


SEARCHES = {
    "data": {},
    "penalty": {"model": {"penalty": "l2"}},  # the default until scikit-learn 1.8
    "scorer": {"beta": 2},
    "cast": {"space": Rounded(stats.loguniform(1, 100))},
}


def search(path, model=(), beta=None, space=None, year=2020, n_iter=3):
    dates = pd.to_datetime([f"{year}-01-{day}" for day in range(10, 22)])
    X = pd.DataFrame({"x": np.arange(12.0) % 5, "kind": list("ab" * 6), "day": dates}, dates)
    y = pd.Series([0, 1] * 6, dates)
    scaler = StandardScaler().set_output(transform="pandas")
    Counted.n_fits = 0
    return ABCSearchCV(
        make_pipeline(Counted(), scaler, LogisticRegression(max_iter=50, **dict(model))),
        {"logisticregression__C": space or stats.loguniform(0.1, 10)},
        n_iter=n_iter,
        scoring=beta and make_scorer(fbeta_score, beta=beta, zero_division=0),
        cv=TimeSeriesSplit(2),
        refit=False,
        random_state=0,
        checkpoint=path,
    ).fit(X, y)


def store(folder):
    folder.mkdir(parents=True)
    for name in ARGS:
        minimize(folder / f"{name}.abc", name)
    for name, settings in SEARCHES.items():
        search(f"{folder / name}/", **settings)


if __name__ == "__main__":
    importlib.import_module("upgrades").store(Path(sys.argv[1]))
