"""Fitting with a part of the resource: a sample of the rows, or fewer iterations."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.utils.multiclass import type_of_target

from ..._core.checks import suggest
from .._space.space import Rung, SearchSpace
from .folds import Folds

ROWS = "n_samples"

_FACTOR = 4  # from one size to the next
_LEAST_ROWS = 1000  # in the smallest sample
_LEAST_TEST_ROWS = 2000  # a fold's test rows are not sampled below this

LARGE_TABLE = _FACTOR * _LEAST_ROWS  # the fewest rows of which a sample is worth taking
_LEAST_PER_CLASS = 5  # rows in any sample, so that an estimator can make folds of its own
_LEAST_SMALL_ROWS = 50  # replaces _LEAST_ROWS if the user asks for samples of a small table
_MOST_ITERATION_SIZES = 3  # a model with still fewer iterations says little about the whole one


class Resource:
    """What a fit can be given less of, and the rungs by which a search climbs to all of it.

    `name` is "n_samples" or a parameter, and `total` is the whole amount. With `prune`, every rung
    but the last is scored on one fold. The last rung is a plain cross-validation.
    """

    def __init__(
        self, name: str, estimator: Any, n_rows: int, y: Any, folds: Folds, seed: int, prune: bool
    ) -> None:
        self.name, self._folds, self._seed = name, folds, seed
        self._classes = _encode_classes(estimator, y) if name == ROWS else None
        self._orders: dict[tuple[int, int], NDArray[np.intp]] = {}
        self.total = n_rows if name == ROWS else int(estimator.get_params()[name])
        sizes = [self.total // _FACTOR**k for k in reversed(range(self._count_sizes()))]
        self.rungs = [Rung(size, 1 if prune else len(folds)) for size in sizes]
        self.top = Rung(self.total, len(folds))
        if self.rungs[-1] != self.top:
            self.rungs.append(self.top)
        # The folds of a time series grow, and the largest is most like the refit.
        lengths = np.array([len(_as_rows(train)) for train, _ in folds])
        self.first_fold = int(np.argmax(lengths >= 0.95 * lengths.max()))

    def limit(self, fold: int, rung: Rung) -> tuple[Any, Any, dict[str, int]]:
        """Return the training rows, the test rows and the further parameters of one fit."""
        if self.name != ROWS:
            return *self._folds[fold], {self.name: rung.n_resources}
        if rung.n_resources == self.total:
            return *self._folds[fold], {}
        share = rung.n_resources / self.total
        return self._sample(fold, 0, share, 1), self._sample(fold, 1, share, _LEAST_TEST_ROWS), {}

    def _count_sizes(self) -> int:
        if self.name != ROWS:
            return min(1 + int(math.log(self.total, _FACTOR)), _MOST_ITERATION_SIZES)
        least = _LEAST_ROWS if self.total >= LARGE_TABLE else _LEAST_SMALL_ROWS
        return 1 + int(math.log(max(self.total / least, 1), _FACTOR))

    def _sample(self, fold: int, side: int, share: float, least: int) -> NDArray[np.intp]:
        """Return a share of one side of a fold, in its order. It holds every smaller sample."""
        rows = _as_rows(self._folds[fold][side])
        if (fold, side) not in self._orders:
            self._orders[fold, side] = self._shuffle(rows, [self._seed, 4, fold, side])
        if self._classes is not None:
            least = max(least, _LEAST_PER_CLASS * (int(self._classes.max()) + 1))
        count = max(round(share * len(rows)), least)
        return rows[np.sort(self._orders[fold, side][:count])]

    def _shuffle(self, rows: NDArray[np.intp], seed: list[int]) -> NDArray[np.intp]:
        """Return a random order in which every beginning has each class in its proportion."""
        order = np.random.default_rng(seed).permutation(len(rows))
        if self._classes is None:
            return order
        order = order[np.argsort(self._classes[rows[order]], kind="stable")]
        counts = np.bincount(self._classes[rows])
        within_class = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        shares = np.where(within_class < _LEAST_PER_CLASS, 0, within_class / counts.repeat(counts))
        return order[np.argsort(shares, kind="stable")]


def check_resource(name: str, estimator: Any, space: SearchSpace) -> None:
    """Raise unless a parameter of this name can be a search's resource."""
    own = estimator.get_params()
    if name not in own:
        raise ValueError(
            f"resource must be 'auto', {ROWS!r}, None or a parameter of the estimator; got "
            f"{name!r}. {suggest(name, [ROWS, *own])}"
        )
    if any(name in branch for branch in space.branches):
        raise ValueError(
            f"{name!r} cannot be both the resource and in param_distributions. Take it out of "
            "the space, and give the estimator the largest value that it may have."
        )
    if isinstance(own[name], bool) or not isinstance(own[name], Integral) or own[name] < 1:
        raise ValueError(
            f"With resource={name!r}, the estimator's own {name} is the whole amount, so it must "
            f"be a positive integer; got {own[name]!r}."
        )


def _encode_classes(estimator: Any, y: Any) -> NDArray[np.intp] | None:
    """Return each row's class as a number from 0, if scikit-learn would stratify by it."""
    if y is None or not is_classifier(estimator):
        return None
    if type_of_target(y) not in ("binary", "multiclass"):
        return None
    return np.unique(np.ravel(y), return_inverse=True)[1]


def _as_rows(rows: Any) -> NDArray[np.intp]:
    array = np.asarray(rows)
    return np.flatnonzero(array) if array.dtype == bool else array
