"""What follows each candidate: the progress bar, the callback and ``n_iter_no_change``."""

import math
from collections.abc import Callable
from typing import Any

from ..._method.screened import N_FIRST_POINTS
from .._fitting.goals import Goals
from .._fitting.trial import Trial
from .._space.space import Rung

_MOST_FAILURES = 50  # with n_iter=None, a search ends if this many fail and none succeeds


class Watch:
    """An observer of the finished candidates, which shows progress and can stop the search early.

    `bar` is a tqdm bar or None. `report` is given the trials so far, and returns True to stop.
    Candidates with less than `whole` of the resource do not count towards `n_iter_no_change`.
    """

    def __init__(
        self,
        bar: Any,
        n_iter_no_change: int | None,
        report: Callable[[list[Trial]], bool] | None,
        is_endless: bool,
        goals: Goals,
        whole: int = 0,
    ) -> None:
        self._whole, self._best_rung = whole, Rung(0, 0)
        self._most_failures = _MOST_FAILURES if is_endless else math.inf
        self._bar, self._patience, self._report = bar, n_iter_no_change or math.inf, report
        self._trials: list[Trial] = []
        self._goals, self._leaders = goals, list[int]()
        self._best, self._n_unchanged = -math.inf, 0
        self.has_stopped = False

    @property
    def lacks_a_result(self) -> bool:
        """Whether the search must go on for a first score. It gives up after one design."""
        return self._best == -math.inf and len(self._trials) < N_FIRST_POINTS

    def renew_patience(self) -> None:
        """Let neither the next candidate nor an earlier one count towards `n_iter_no_change`."""
        self._n_unchanged = -1

    def see(self, trial: Trial, score: float) -> None:
        self._trials.append(trial)
        self._n_unchanged += trial.rung.n_resources >= self._whole
        if self._goals:
            if score > -math.inf and self._joins_leaders(trial):
                means = (self._goals.score(self._trials[row]) for row in self._leaders)
                self._best, self._n_unchanged = max(means), 0
        elif score > -math.inf and (trial.rung, score) > (self._best_rung, self._best):
            self._best_rung, self._best, self._n_unchanged = trial.rung, score, 0
        if self._bar is not None:
            self._bar.set_postfix_str(f"best={self._best:.6g}", refresh=False)
            self._bar.update()
        is_stale = self._n_unchanged >= self._patience and not self.lacks_a_result
        is_futile = self._best == -math.inf and len(self._trials) >= self._most_failures
        self.has_stopped = (
            bool(self._report and self._report(self._trials)) or is_stale or is_futile
        )

    def _joins_leaders(self, trial: Trial) -> bool:
        """Tell whether the latest trial is nearer to the limits than any, or extends the front."""
        goals, trials, row = self._goals, self._trials, len(self._trials) - 1
        standings = [(goals.violation(trials[k]), *goals.gains(trials[k])) for k in self._leaders]
        if not trial.may_win or (goals.violation(trial), *goals.gains(trial)) in standings:
            return False
        self._leaders = goals.front(trials, goals.nearest_to_limits(trials, [*self._leaders, row]))
        return row in self._leaders
