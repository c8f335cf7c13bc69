"""A run with ``noisy=True``: search, then evaluate the answer afresh.

For as long as replicates show no noise, it is an ordinary run, with polish.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._core.request import Outcome, Purpose, Request
from .._core.tracker import Tracker
from .._core.types import Array
from .._problem.constraints.reported import Reported
from .._solvers.noisy.detection import differs
from .async_run import AsyncRun
from .noisy import Answer, NoiseRule, as_reported, average, estimated_answer, noisy_search_of
from .polish.bfgs import BudgetSpentError
from .polish.stage import PolishStage
from .result import Stop
from .run import Run

# Derived: with two dozen skewed values, two standard errors cover the mean nine times in ten.
_FEWEST_FRESH, _FRESH_PER_ROOT = 24, 1.5  # the second times the root of the evaluations
_FRESH_SHARE, _TIME_SHARE = 0.2, 0.1  # of maxfev at most, and of maxtime
_RETRY_SPACING = 1.25  # in proposals, between checks of the target by fresh values
_FINAL_CHECKS = 3  # replicates of the best point, if the objective seems exact
# The ends of a stage that need not end the run, since the next stage has other limits.
_PROVISIONAL = Stop.IN_PROGRESS, Stop.MAXFEV, Stop.MAXTIME, Stop.TARGET
_ENDS_IF_EXACT = Stop.CONVERGED, Stop.EXHAUSTED, Stop.STILL_FALLING


def count_fresh(nfev: float) -> int:
    return int(max(_FEWEST_FRESH, _FRESH_PER_ROOT * math.sqrt(nfev)))


class NoisyRun(Run):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._noisy = noisy_search_of(self._tracker)
        # The estimate must rest on every record, even if the budget is now smaller.
        n_recorded = sum(each.outcome.called for each in self._dispatcher.replay.entries)
        self._whole = replace(self._limits, maxfev=max(self._limits.maxfev, n_recorded))
        self._polish_if_exact = self._polish
        self._n_points, self._pauses_always = math.inf, True
        self._is_exact_stage = False
        self._next_target_check = 0.0
        self._fresh: Answer | None = None

    def _search_and_polish(self) -> Stop:
        while True:
            self._begin_stage()
            stop = super()._search_and_polish()
            if self._is_unbounded():
                return stop
            if self._noisy.is_exact and not self._is_pausing(stop):
                if self._best_repeats():
                    return stop
                self._noisy.take_as_noisy()
                stop = Stop.IN_PROGRESS if stop in _ENDS_IF_EXACT else stop
            if self._is_pausing(stop):
                continue
            self._fresh = self._evaluate_answer()
            if stop is not Stop.TARGET or self._meets_target(self._answer()):
                return stop
            if self._tracker.nfev >= self._search_budget():
                return Stop.MAXFEV
            self._fresh, self._next_target_check = None, _RETRY_SPACING * self._tracker.n_observed

    def _is_pausing(self, stop: Stop) -> bool:
        return self._noisy.is_exact != self._is_exact_stage and stop in _PROVISIONAL

    def _is_unbounded(self) -> bool:
        return self._tracker.incumbent().score == (-math.inf, 0)

    def _meets_target(self, answer: Answer | None) -> bool:
        if answer is None or answer.violation:
            return False
        return answer.value + answer.stderr <= self._whole.target

    def _best_repeats(self) -> bool:
        """Replicates that agreed elsewhere do not show that the best value was no rare draw."""
        best = self._tracker.incumbent()
        self._lift_limits()
        outcomes = self._evaluate(best.point, _FINAL_CHECKS) if math.isfinite(best.value) else []
        return not any(differs(each.value, best.value) for each in outcomes)

    def _begin_stage(self) -> None:
        whole = self._whole
        self._is_exact_stage = is_exact = self._noisy.is_exact
        self._polish = self._polish_if_exact if is_exact else None
        self._tracker.target = whole.target if is_exact else -math.inf
        if self._stall_rule and is_exact == isinstance(self._stall_rule, NoiseRule):
            self._stall_rule = whole.stall_rule() if is_exact else NoiseRule(whole.tol, whole.atol)
        maxtime = whole.maxtime if is_exact else (1 - _TIME_SHARE) * whole.maxtime
        maxfev = whole.maxfev - _FINAL_CHECKS if is_exact else self._search_budget()
        self._limits = replace(whole, maxfev=maxfev, maxtime=maxtime)

    def _lift_limits(self) -> None:
        self._limits = self._whole
        self._tracker.maxfev, self._tracker.target = self._whole.maxfev, -math.inf

    def _search_budget(self) -> float:
        if not 4 <= (maxfev := self._whole.maxfev) < math.inf:
            return maxfev
        return maxfev - max(min(count_fresh(maxfev), int(_FRESH_SHARE * maxfev)), 2)

    def _end_iteration(self, at_cycle_end: bool) -> Stop | None:
        if (stop := super()._end_iteration(at_cycle_end)) is not None or not at_cycle_end:
            return stop
        if self._noisy.is_exact != self._is_exact_stage:
            return Stop.IN_PROGRESS
        target, is_due = self._whole.target, self._tracker.n_observed >= self._next_target_check
        answer = estimated_answer(self._tracker) if target > -math.inf and is_due else None
        return Stop.TARGET if self._meets_target(answer) else None

    def _polish_at_the_end(self, polish: PolishStage, stop: Stop) -> Stop:
        return super()._polish_at_the_end(polish, stop) if self._noisy.is_exact else stop

    def _evaluate_answer(self) -> Answer | None:
        """Return the mean of values that played no part in choosing their point."""
        tracker = self._tracker
        self._lift_limits()
        is_spending = tracker.nfev >= self._search_budget()
        n_wanted = tracker.maxfev - tracker.nfev if is_spending else count_fresh(tracker.nfev)
        point, outcomes = self._choose_finalist()
        if point is None:
            return None
        outcomes += self._evaluate(point, n_wanted - len(outcomes))
        # An earlier call's fresh values at this point have come back, and they cost nothing.
        while is_spending and (more := self._evaluate(point, tracker.maxfev - tracker.nfev)):
            outcomes += more
        return self._average(outcomes)

    def _choose_finalist(self) -> tuple[Array | None, list[Outcome]]:
        """All but the last were never evaluated, so they may be infeasible."""
        finalists = list(map(self._tracker.box.to_points, self._noisy.finalists()))
        for point in finalists[:-1]:
            if (first := self._evaluate(point, 1)) and not first[0].violation:
                return point, first
        return finalists[-1] if finalists else None, []

    def _evaluate(self, point: Array, n: float) -> list[Outcome]:
        """Return those of n evaluations that the budgets allow and that have a value."""
        requests = [Request(point, Purpose.REPAIR) for _ in range(int(n))]
        with suppress(BudgetSpentError):
            self._settle_polish(requests)
        return [r.outcome for r in requests if r.outcome and math.isfinite(r.outcome.value)]

    def _average(self, outcomes: list[Outcome]) -> Answer | None:
        has_reported = any(isinstance(each, Reported) for each in self._constraints)
        if len(outcomes) < 2:
            return None
        answer = average(outcomes, has_reported)
        # Equal values may only have missed a rare event.
        return answer._replace(stderr=answer.stderr or self._noisy.noise() / len(outcomes) ** 0.5)

    def _answer(self) -> Answer | None:
        return None if self._is_unbounded() else self._fresh or estimated_answer(self._tracker)

    def _reported(self) -> tuple[Tracker, dict[str, Any]]:
        answer = self._answer()
        tracker, fields = as_reported(self._tracker, answer)
        if answer and answer.constraint_values:
            fields |= self._constraints.describe(answer.constraint_values)
        return tracker, fields


class NoisyAsyncRun(NoisyRun, AsyncRun):
    pass
