"""Which subsets of the columns to fit next, for ABCFeatureSelector.

A position has a 0 or a 1 for each column. The colony starts from the columns that are most related
to the target on their own, in subsets of several sizes. Its move drops columns, adds some or does
both, and adds related ones more often. There is no surrogate, since a few hundred results cannot
teach a Gaussian process about hundreds of columns.
"""

import math
from collections.abc import Iterator
from itertools import chain, combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.box import Box
from ..._core.request import Outcome, Request
from ..._core.types import Array
from ..._method.build import build_search
from ..._method.method import Method
from ..._method.plan import make_plan
from ..._problem.problem import Problem
from ..._run.cache import EvaluationCache
from ..._run.engine import Engine
from ..._space.space import Space
from .._fitting.trial import Trial
from .._space.space import Candidate
from .proposer import BaseProposer

# These were checked on the development tables of benchmarks/feature_selection.py.
_N_SOURCES = 6
_FROM_BEST = 0.7  # the chance that a move starts from the best subset, and not from its source
_FROM_PARTNER = 0.3  # the chance that it adds only columns that another source has
_RANK_OFFSET = 3  # a column is added with a chance in proportion to 1 / (its rank + this)
_STEP_SHARE = 0.1  # a move changes at least one column, and about this share of the subset

_PATIENCE = 50  # repeats in a row, after which the subsets are listed to find a new one


class _SubsetCache(EvaluationCache):
    """The subsets that have been asked for."""

    def __init__(self, ranking: NDArray[np.intp], most: int) -> None:
        n_subsets = sum(math.comb(len(ranking), size) for size in range(1, min(most, 64) + 1))
        super().__init__(n_points=math.inf, patience=_PATIENCE)
        self.n_subsets, self._ranking, self._most = min(n_subsets, 2**62), ranking, most
        sizes = range(1, most + 1)
        self._walk: Iterator[Any] = chain.from_iterable(combinations(ranking, k) for k in sizes)

    def key_of(self, point: Array) -> Candidate:
        """Return the subset, cut to size. Until it has results, the colony draws any at random."""
        columns = self._ranking[point[self._ranking] > 0][: self._most].tolist()
        return Candidate({"columns": tuple(sorted(columns or self._ranking[:1].tolist()))}, 0)

    def point_of(self, columns: Any) -> Array:
        return np.isin(np.arange(len(self._ranking)), columns).astype(float)

    def find_unseen(self, centre: object) -> tuple[Array, Candidate] | None:
        for point in map(self.point_of, self._walk):
            if (key := self.key_of(point)) not in self.scores:
                return point, key
        return None


class SubsetProposer(BaseProposer):
    """The source of a feature selector's candidates, each with at most `most` columns.

    `ranking` has the columns, with those first that are most related to the target.
    """

    def __init__(self, ranking: NDArray[np.intp], most: int, seed: int, n_iter: int | None) -> None:
        ranks, self._most = np.argsort(ranking), most
        self._weights = 1 / (ranks + _RANK_OFFSET)
        sizes = np.geomspace(most, min(2, most), _N_SOURCES).round()
        design = (ranks < sizes[:, np.newaxis]).astype(float)
        box = Box(np.zeros(len(ranks)), np.ones(len(ranks)), np.ones(len(ranks), bool))
        method = Method(employed=self._move, onlooker=None, limit_factor=math.inf)
        problem, cache = Problem(Space(box)), _SubsetCache(ranking, most)
        tracker = build_search(problem, make_plan(box, method, init=design), seed).tracker
        self.engine, self._cache = Engine(problem, tracker, cache), cache
        self.total = self.n_guided = int(min(n_iter or math.inf, cache.n_subsets))
        self.n_design = len(set(sizes))

    def ask(self, seconds_left: float, width: int, n_folds: int, prune: bool) -> Request | None:
        return self._ask_engine()

    def tell(self, request: Request, trial: Trial, score: float, standard_error: float) -> None:
        point = self._cache.point_of(request.key.params["columns"])
        self.engine.tell(request, Outcome(point, -score))

    def _move(self, i: int, colony: Any, rng: np.random.Generator) -> Array:
        is_from_best = rng.random() < _FROM_BEST and not np.isnan(colony.best).any()
        old = (colony.best if is_from_best else colony.positions[i]).round() > 0
        size, others = int(old.sum()), ~old
        in_partner = others & (colony.positions[rng.integers(_N_SOURCES)].round() > 0)
        if rng.random() < _FROM_PARTNER and in_partner.any():
            others = in_partner
        count = 1 + rng.poisson(2 * _STEP_SHARE * size * rng.random() ** 2)
        n_dropped, n_added = [(count, 0), (0, count), (count, count)][rng.integers(3)]
        n_added = min(n_added, others.sum(), self._most)
        n_dropped = np.clip(n_dropped, size + n_added - self._most, size - (n_added == 0))
        new = old.astype(float)
        # The largest of u ** (1 / weight) are a weighted sample without replacement.
        draws = np.log(rng.random(len(old)))
        new[np.argsort(np.where(others, -draws / self._weights, np.inf))[:n_added]] = 1
        new[np.argsort(np.where(old, -draws * self._weights, np.inf))[: max(n_dropped, 0)]] = 0
        return new
