"""What both front ends report for ``noisy=True``, and the rule that ends such a run.

An answer is an Outcome whose value is a mean, with its standard error as the output "stderr".
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.request import Outcome
from .._core.tracker import Tracker
from .._core.types import Array
from .._problem.outputs import total_violation
from .._solvers.noisy.search import NoisySearch
from .convergence import StallRule
from .result import Findings

# A mean is taken as this many standard errors from the truth, at most.
_CONFIDENCE = 2
_LOOK_BACK = 3  # the gain is counted since the run was this many times shorter


def noisy_search_of(tracker: Tracker) -> NoisySearch:
    assert isinstance(tracker.search, NoisySearch)
    return tracker.search


def seems_exact(tracker: Tracker) -> bool:
    """Tell whether the objective is not declared noisy, or its replicates have all agreed."""
    return not isinstance(tracker.search, NoisySearch) or tracker.search.is_exact


def estimated_answer(tracker: Tracker) -> Outcome | None:
    """Return the search's own estimate; None without noise, or without a feasible value."""
    if seems_exact(tracker) or (best := noisy_search_of(tracker).estimate()) is None:
        return None
    point = tracker.box.to_points(best.position)
    return Outcome(point, best.value, outputs={"stderr": best.stderr})


def average(outcomes: Sequence[Outcome]) -> Outcome:
    """Return the mean of outcomes at one point. Their violations must hold on average."""
    outcomes = sorted(outcomes, key=lambda each: each.value)  # whichever worker finished first
    first = outcomes[0]
    value, stderr = _mean_and_stderr(np.array([each.value for each in outcomes]))
    mean = Outcome(first.point, value, 0, True, first.constraint_values, outputs={"stderr": stderr})
    if "violations" in first.outputs:
        means, stderrs = _mean_and_stderr(np.array([e.outputs["violations"] for e in outcomes]))
        mean.outputs["violations"] = means
        mean.violation = total_violation(means - _CONFIDENCE * stderrs)
    return mean


def _mean_and_stderr(samples: Array) -> tuple[Any, Any]:
    with np.errstate(all="ignore"):
        offsets = samples - samples[0]  # so that equal samples give exactly their value, and 0
        shift, n = offsets.mean(axis=0), len(samples)
        return samples[0] + shift, np.hypot.reduce(offsets - shift) / np.sqrt(n * (n - 1))


def report_estimate(findings: Findings, answer: Outcome | None) -> None:
    """Put the answer in place of the luckiest draw."""
    tracker, search = findings.tracker, noisy_search_of(findings.tracker)
    if answer is None:
        findings.fields["fun_stderr"] = np.float64(0 if search.is_exact else math.nan)
        return
    findings.fields["fun_stderr"] = np.float64(answer.outputs["stderr"])
    findings.tracker = reported = Tracker(tracker.box, search)
    reported.record(answer.point, answer.value, answer.violation)
    reported.nfev, reported.n_recorded = tracker.nfev, tracker.n_recorded
    earlier = [row for row in search.history if row[0] < tracker.nfev]
    reported.history.load(np.array([*earlier, (tracker.nfev, answer.value)]))


class NoiseRule(StallRule):
    """The stopping rule of a noisy run.

    It is met when the estimate has gained no more than its error over most of the run. While the
    objective seems exact, it is the usual rule.
    """

    def __init__(self, tol: float, atol: float) -> None:
        super().__init__(tol, atol)
        self._answers: list[tuple[int, float, float]] = []  # proposals, value, standard error

    def is_met(self, tracker: Tracker) -> bool:
        if (n := tracker.n_observed) < self.next_check:
            return False
        if (now := estimated_answer(tracker)) is None:
            return super().is_met(tracker)
        self._answers.append((n, now.value, now.outputs["stderr"]))
        self.next_check, quiet_since = n + n // 64, n
        for proposals, value, stderr in reversed(self._answers):
            error = math.hypot(stderr, now.outputs["stderr"])
            if value - now.value <= self._atol + _CONFIDENCE * error:
                quiet_since = proposals
            elif proposals <= n / _LOOK_BACK:
                break
        patience = max(tracker.search.patience(), n) * (1 - 1 / _LOOK_BACK)
        self.ratio = min((n - quiet_since) / patience, n / tracker.search.patience())
        return self.ratio >= 1
