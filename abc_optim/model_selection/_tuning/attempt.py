"""A candidate on its way through the folds."""

import math
from collections.abc import Callable

import numpy as np

from ..._core.request import Request
from ..._core.types import Array
from .._fitting.trial import FoldResult, Trial
from .pruning import FoldModel

# Until the folds' effects are known, candidates are best compared on the same fold. The number was
# chosen on the development tasks of benchmarks/tuning_clock_tasks.py.
_N_ON_THE_SAME_FOLD = 30


class Attempt:
    """A candidate whose folds are being fitted. `row` is its place in the order chosen.

    It takes its folds' results in a fixed order, so that whether it is pruned does not depend on
    the workers. With `prune`, later rows each start on another fold, so that no one fold can
    mislead the search. A candidate with a rung starts on `first_fold`, which smaller rungs use too.
    """

    def __init__(
        self, request: Request, row: int, n_folds: int, prune: bool, first_fold: int = 0
    ) -> None:
        self.request, self.row, self._prune = request, row, prune
        self.model: FoldModel | None = None  # by which it may be pruned
        self.trial: Trial | None = None  # once it has ended
        first = max(row + 1 - _N_ON_THE_SAME_FOLD, 0) % n_folds if prune else 0
        rung = request.key.rung
        first = first_fold if rung else first
        self.unstarted = [*range(first, n_folds), *range(first)][: rung.n_folds if rung else None]
        self._awaited = self.unstarted.copy()
        self._arrived: dict[int, FoldResult] = {}
        self._taken: list[FoldResult | None] = [None] * n_folds

    def reuse(self, trial: Trial) -> None:
        """Keep the folds that this setting has run already, with the same resource."""
        self._taken = trial.folds.copy()
        self.unstarted = [fold for fold in self.unstarted if trial.folds[fold] is None]
        self._awaited = self.unstarted.copy()

    @property
    def has_results(self) -> bool:
        return any(self._taken)

    @property
    def is_ready(self) -> bool:
        """Whether it has a fold to start that pruning can no longer spare."""
        return bool(self.unstarted) and (not self.model or self.unstarted[0] == self._awaited[0])

    def urgency(self, judge: Callable[[Trial], Array], seconds_left: float) -> float:
        """Return its estimated score if its folds should run side by side, and otherwise -inf.

        They should if it is ahead of the best, or if one after another they would end too late.
        """
        if not (self.model and self.unstarted and self.has_results):
            return -math.inf
        so_far = Trial(self.request.key, self._taken)
        score = self.model.estimate(judge(so_far)).score
        is_pressed = len(self._awaited) * so_far.seconds_per_fit() > seconds_left
        return score if score > self.model.best or (is_pressed and score > -math.inf) else -math.inf

    def take(self, fold: int, result: FoldResult, judge: Callable[[Trial], Array]) -> Trial | None:
        """Take one fold's result, and return the trial if that ends it."""
        self._arrived[fold] = result
        if self._is_final(result):  # the folds before it have all started
            self.unstarted.clear()
        trial = Trial(self.request.key, self._taken)
        while self._awaited and self._awaited[0] in self._arrived:
            fold = self._awaited.pop(0)
            self._taken[fold] = result = self._arrived[fold]
            if self._awaited and self._is_final(result):
                return Trial(trial.candidate, [each or result for each in self._taken])
            if self.model and self._is_hopeless(self.model, judge(trial)):
                self.unstarted.clear()
                return trial
        return None if self._awaited else trial

    def _is_final(self, result: FoldResult) -> bool:
        """Tell whether a result is a failure that stands for the remaining folds too."""
        return "lost" in result or (self._prune and result["fit_error"] is not None)

    def _is_hopeless(self, model: FoldModel, scores: Array) -> bool:
        """Tell whether to prune. A scorer that failed must be reported as a failure instead."""
        return np.isnan(scores).sum() == len(self._awaited) and model.cannot_win(scores)
