"""The last stage of a run with ``noisy=True``: evaluating the answer afresh."""

import math
from dataclasses import replace

from .._core.request import Outcome, Purpose
from .._core.types import Array
from .._solvers.noisy.detection import differs
from .limits import Limits
from .noisy import average, estimated_answer, noisy_search_of, report_estimate
from .result import Findings, Stop
from .run import Run, Stage

# With two dozen skewed values, two standard errors cover the mean nine times in ten.
_FEWEST_FRESH, _FRESH_PER_ROOT = 24, 1.5  # the second times the root of the evaluations
_FRESH_SHARE, _TIME_SHARE = 0.2, 0.1  # of maxfev at most, and of maxtime
_RETRY_SPACING = 1.25  # in proposals, between checks of the target by fresh values
_FINAL_CHECKS = 3  # replicates of the best point, if the objective seems exact
# These ends depend on limits, and the limits on whether the objective seems exact.
_PROVISIONAL = Stop.IN_PROGRESS, Stop.MAXFEV, Stop.MAXTIME, Stop.TARGET
_ENDS_IF_EXACT = Stop.CONVERGED, Stop.EXHAUSTED, Stop.STILL_FALLING


class FreshValues(Stage):
    """Values at the answer that played no part in choosing it, so that their mean is unbiased.

    For as long as replicates show no noise the run is an ordinary one, with polish, and this stage
    only checks the best value. Whenever that finding changes, it sends the run back to its search.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._tracker = run, run.engine.tracker
        self._search = noisy_search_of(self._tracker)
        # The estimate must rest on every record, even if the budget is now smaller.
        maxfev = max(run.limits.maxfev, run.engine.replay.n_uncounted)
        self._limits = run.limits = replace(run.limits, maxfev=maxfev)
        self._seemed_exact = False  # when the limits were set
        self._next_target_check = 0.0
        self._fresh: Outcome | None = None
        self._flaw = ""

    def set_aside(self, limits: Limits) -> Limits:
        self._seemed_exact = self._search.is_exact
        if self._seemed_exact:
            return replace(limits, maxfev=limits.maxfev - _FINAL_CHECKS)
        maxtime = (1 - _TIME_SHARE) * limits.maxtime
        # A single value says nothing about the target, so `look_in` judges it on the estimate.
        return replace(limits, maxfev=self._search_budget(), maxtime=maxtime, target=-math.inf)

    def look_in(self, at_cycle_end: bool) -> Stop | None:
        if not at_cycle_end:
            return None
        if self._search.is_exact != self._seemed_exact:
            return Stop.IN_PROGRESS
        is_due = self._tracker.n_observed >= self._next_target_check
        if self._limits.target == -math.inf or not is_due:
            return None
        return Stop.TARGET if self._meets_target(estimated_answer(self._tracker)) else None

    def finish(self, stop: Stop) -> Stop:
        if self._is_unbounded():
            return stop
        self._tracker.target = -math.inf  # or a value that meets it would cut the others short
        if self._search.is_exact and not self._is_outdated(stop):
            if self._best_repeats():
                return stop
            self._search.take_as_noisy()
            stop = Stop.IN_PROGRESS if stop in _ENDS_IF_EXACT else stop
        if self._is_outdated(stop):
            return Stop.IN_PROGRESS
        self._fresh = self._evaluate_answer()
        if stop is not Stop.TARGET or self._flaw or self._meets_target(self._fresh):
            return stop
        if self._tracker.nfev >= self._search_budget():
            return Stop.MAXFEV
        self._fresh, self._next_target_check = None, _RETRY_SPACING * self._tracker.n_observed
        return Stop.IN_PROGRESS

    def report(self, findings: Findings) -> None:
        answer = None if self._is_unbounded() else self._fresh or estimated_answer(self._tracker)
        report_estimate(findings, answer)
        findings.flaw = self._flaw
        if answer and answer is self._fresh and findings.problem.is_constrained:
            findings.fields |= findings.problem.describe_constraints(answer)

    def _is_outdated(self, stop: Stop) -> bool:
        return self._search.is_exact != self._seemed_exact and stop in _PROVISIONAL

    def _is_unbounded(self) -> bool:
        return self._tracker.incumbent().score == (-math.inf, 0)

    def _meets_target(self, answer: Outcome | None) -> bool:
        if answer is None or answer.violation:
            return False
        return bool(answer.value + answer.outputs["stderr"] <= self._limits.target)

    def _search_budget(self) -> float:
        if not 4 <= (maxfev := self._limits.maxfev) < math.inf:
            return maxfev
        return maxfev - max(min(_count_fresh(maxfev), int(_FRESH_SHARE * maxfev)), 2)

    def _best_repeats(self) -> bool:
        """Replicates that agreed elsewhere do not show that the best value was no rare draw."""
        best = self._tracker.incumbent()
        outcomes = self._evaluate(best.point, _FINAL_CHECKS) if math.isfinite(best.value) else []
        return not any(differs(each.value, best.value) for each in self._defined(outcomes, 1))

    def _evaluate_answer(self) -> Outcome | None:
        """Return the mean of fresh values at the search's answer, if it can get two."""
        tracker = self._tracker
        is_spending = tracker.nfev >= self._search_budget()
        n_wanted = tracker.maxfev - tracker.nfev if is_spending else _count_fresh(tracker.nfev)
        point, outcomes = self._choose_finalist()
        if point is None:
            return None
        outcomes += self._evaluate(point, n_wanted - len(outcomes))
        # An earlier call's fresh values at this point have come back, and they cost nothing.
        while is_spending and (more := self._evaluate(point, tracker.maxfev - tracker.nfev)):
            outcomes += more
            if not any(each.called for each in more):
                break
        if len(defined := self._defined(outcomes, 2)) < 2:
            return None
        answer = average(defined)
        if not answer.outputs["stderr"]:  # equal values may only have missed a rare event
            answer.outputs["stderr"] = self._search.noise() / len(defined) ** 0.5
        return answer

    def _choose_finalist(self) -> tuple[Array | None, list[Outcome]]:
        """All but the last were never evaluated, so they may be infeasible."""
        finalists = list(map(self._tracker.box.to_points, self._search.finalists()))
        for point in finalists[:-1]:
            for first in self._evaluate(point, 1):
                if math.isfinite(first.value) and not first.violation:
                    return point, [first]
        return finalists[-1] if finalists else None, []

    def _evaluate(self, point: Array, n: float) -> list[Outcome]:
        return self._run.evaluate([point] * int(n), Purpose.REPAIR)

    def _defined(self, outcomes: list[Outcome], n_needed: int) -> list[Outcome]:
        """Return the outcomes with a finite value, and note if the others leave too few."""
        defined = [each for each in outcomes if math.isfinite(each.value)]
        self._flaw = ""
        if len(defined) < min(n_needed, len(outcomes)):
            self._flaw = (
                f"{len(outcomes) - len(defined)} of {len(outcomes)} fresh values at x were not "
                "finite, so they do not confirm fun."
            )
        return defined


def _count_fresh(nfev: float) -> int:
    return int(max(_FEWEST_FRESH, _FRESH_PER_ROOT * math.sqrt(nfev)))
