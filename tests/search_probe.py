"""An estimator that costs nothing to fit, for the tests of ABCSearchCV."""

from typing import ClassVar

import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator

from abc_optim import ABCSearchCV
from abc_optim.model_selection import _search_cv
from abc_optim.model_selection._tuning import loop

X = np.arange(12.0).reshape(-1, 1)
PLANE = {"a": uniform(0, 1), "b": uniform(0, 1)}


class Probe(BaseEstimator):
    """Scores best at a=0.3, b=0.7, and depends a little on the fold. It fails where a < 0."""

    fits: ClassVar[list] = []  # the parameters of every fit in this process
    on_fit = None  # called with the number of earlier fits

    def __init__(self, a=0.0, b=0.0, other=None):
        self.a, self.b, self.other = a, b, other

    def fit(self, X, y=None, **metadata):
        if Probe.on_fit:
            Probe.on_fit(len(Probe.fits))
        Probe.fits.append(vars(self).copy())
        if self.a < 0:
            raise ValueError("a is negative")
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 0.7) ** 2 - 1e-9 * float(np.sum(X**2))


class Lenient(Probe):
    """Takes any name, as LightGBM does."""

    def __init__(self, a=0.0, b=0.0, other=None, learning_rate=0.1):
        super().__init__(a, b, other)
        self.learning_rate = learning_rate

    def set_params(self, **params):
        vars(self).update(params)
        return self

    def __sklearn_is_fitted__(self):
        return True


def make_search(space=PLANE, estimator=None, **options):
    options = {"n_iter": 16, "cv": 2, "refit": False, "random_state": 0, **options}
    return ABCSearchCV(estimator or Probe(), space, **options)


def tune(space=PLANE, **options):
    """Return a fitted search, after which Probe.fits holds its fits alone."""
    Probe.fits.clear()
    return make_search(space, **options).fit(X)


def rows(search):
    results = search.cv_results_
    return list(zip(results["params"], results["split0_test_score"].tolist(), strict=True))


def column(search, name):
    return [params[name] for params in search.cv_results_["params"]]


def set_clock(monkeypatch, clock):
    for module in (_search_cv, loop):
        monkeypatch.setattr(module, "monotonic", clock)


def raise_at(number, exception):
    def hook(n_fits):
        if n_fits == number:
            raise exception

    return hook
