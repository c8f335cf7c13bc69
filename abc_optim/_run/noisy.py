"""What both front ends report for ``noisy=True``, and the rule that ends such a run."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.request import Outcome
from .._core.tracker import Tracker
from .._core.types import Array
from .._solvers.noisy.search import NoisySearch
from .convergence import StallRule

# A mean is taken as this many standard errors from the truth, at most.
_CONFIDENCE = 2
_LOOK_BACK = 3  # fitted: the gain is counted since the run was this many times shorter


class Answer(NamedTuple):
    """A point with its estimated mean."""

    point: Array
    value: float
    stderr: float
    violation: float = 0
    constraint_values: Sequence[Array] = ()


def noisy_search_of(tracker: Tracker) -> NoisySearch:
    assert isinstance(tracker.search, NoisySearch)
    return tracker.search


def estimated_answer(tracker: Tracker) -> Answer | None:
    """Return the search's own estimate; None without noise, or without a feasible value."""
    search = noisy_search_of(tracker)
    if search.is_exact or (best := search.estimate()) is None:
        return None
    return Answer(tracker.box.to_points(best.position), best.value, best.stderr)


def average(outcomes: Sequence[Outcome], has_reported: bool) -> Answer:
    """Return the mean of outcomes at one point. A reported constraint must hold on average."""
    outcomes = sorted(outcomes, key=lambda each: each.value)  # whichever worker finished first
    first = outcomes[0]
    value, stderr = _mean_and_stderr(np.array([each.value for each in outcomes]))
    if not has_reported:
        return Answer(first.point, value, stderr, 0, first.constraint_values)
    means, stderrs = _mean_and_stderr(np.array([each.constraint_values[-1] for each in outcomes]))
    violation = np.nan_to_num(means - _CONFIDENCE * stderrs, nan=math.inf).clip(0).sum()
    return Answer(first.point, value, stderr, violation, [*first.constraint_values[:-1], means])


def _mean_and_stderr(samples: Array) -> tuple[Any, Any]:
    with np.errstate(all="ignore"):
        offsets = samples - samples[0]  # so that equal samples give exactly their value, and 0
        shift, n = offsets.mean(axis=0), len(samples)
        return samples[0] + shift, np.hypot.reduce(offsets - shift) / np.sqrt(n * (n - 1))


def as_reported(tracker: Tracker, answer: Answer | None) -> tuple[Tracker, dict[str, Any]]:
    """Return a tracker that has the answer in place of the luckiest draw, and further fields."""
    search = noisy_search_of(tracker)
    if answer is None:
        return tracker, {"fun_stderr": np.float64(0 if search.is_exact else math.nan)}
    reported = Tracker(tracker.box, search)
    reported.record(answer.point, answer.value, answer.violation)
    reported.nfev, reported.n_recorded = tracker.nfev, tracker.n_recorded
    earlier = [row for row in search.history if row[0] < tracker.nfev]
    reported.history.load(np.array([*earlier, (tracker.nfev, answer.value)]))
    return reported, {"fun_stderr": np.float64(answer.stderr)}


class NoiseRule(StallRule):
    """Converged when the estimate has gained no more than its error over most of the run."""

    def __init__(self, tol: float, atol: float) -> None:
        super().__init__(tol, atol)
        self._answers: list[tuple[int, float, float]] = []  # proposals, value, standard error

    def is_met(self, tracker: Tracker) -> bool:
        if (n := tracker.n_observed) < self.next_check:
            return False
        if (now := estimated_answer(tracker)) is None:
            return super().is_met(tracker)
        self._answers.append((n, now.value, now.stderr))
        self.next_check, quiet_since = n + n // 64, n
        for proposals, value, stderr in reversed(self._answers):
            if value - now.value <= self._atol + _CONFIDENCE * math.hypot(stderr, now.stderr):
                quiet_since = proposals
            elif proposals <= n / _LOOK_BACK:
                break
        patience = max(tracker.search.patience(), n) * (1 - 1 / _LOOK_BACK)
        self.ratio = min((n - quiet_since) / patience, n / tracker.search.patience())
        return self.ratio >= 1
