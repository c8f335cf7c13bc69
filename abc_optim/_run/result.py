"""Why a run ended, and the OptimizeResult that says so."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.ranking import best_first
from .._core.tracker import Tracker
from .._core.types import Array
from .._problem.problem import Problem
from .._space.bounds import extent_around
from .._space.space import Space


class Stop(IntEnum):
    """The values of ``result.status``, which never change."""

    CONVERGED = 0
    MAXITER = 1
    MAXFEV = 2
    MAXTIME = 3
    TARGET = 4
    EXHAUSTED = 5
    REFUSALS = 6
    SAFETY_LIMIT = 7
    STILL_FALLING = 8
    CALLBACK = 9
    OBJECTIVE = 10
    INTERRUPTED = 11
    FAILED = 12
    INFEASIBLE = 13
    NOT_FINITE = 14
    UNBOUNDED = 15
    IN_PROGRESS = -1


# SciPy's wording is kept where it has one.
_SUCCESSES = {
    Stop.IN_PROGRESS: "in progress",
    Stop.CONVERGED: "Optimization terminated successfully.",
    Stop.TARGET: "The target value was reached.",
    Stop.MAXFEV: "The budget of function evaluations (maxfev) was spent.",
    Stop.MAXTIME: "The time budget (maxtime) was spent.",
    Stop.EXHAUSTED: "Every point within the bounds was evaluated.",
    Stop.REFUSALS: "The budget of infeasible proposals, which goes with maxfev, was spent.",
}
MESSAGES = _SUCCESSES | {
    Stop.MAXITER: "Maximum number of iterations has been exceeded.",
    Stop.SAFETY_LIMIT: "The run did not converge within the default limit on evaluations; set "
    "maxfev to go on.",
    Stop.STILL_FALLING: "The search stalled, and the value was still falling when polish reached "
    "its limit. Call again with this x as x0, or narrow the bounds.",
    Stop.UNBOUNDED: "The objective keeps falling along an open bound and may have no minimum.",
    Stop.CALLBACK: "callback function requested stop early",
    Stop.OBJECTIVE: "The objective raised StopIteration.",
    Stop.INTERRUPTED: "The run was interrupted.",
    Stop.FAILED: "The run ended with an error.",
}
_NOISY = "The objective is noisy, so fun is only its luckiest value; pass noisy=True."
_UNCONFIRMED = (
    "Restarts ended at different values and only one reached the best, so a lower minimum may "
    "exist. Give a larger maxfev, or compare with another rng."
)
_MAY_BE_DOUBTED = Stop.CONVERGED, Stop.MAXITER, Stop.MAXFEV, Stop.MAXTIME
_APART = 1e-2  # of the range of some variable, between distinct minima
_CUT_SHORT = Stop.IN_PROGRESS, Stop.OBJECTIVE, Stop.INTERRUPTED, Stop.FAILED


@dataclass
class Findings:
    """What a result is made from. The answer is the tracker's best point."""

    problem: Problem
    tracker: Tracker
    fields: dict[str, Any]  # that go into the result as they are
    minima: Sequence[tuple[Array, float]] = ()  # points and values, besides the search's own
    flaw: str = ""  # why the answer cannot be trusted, if it cannot
    remarks: list[str] = field(default_factory=list)  # further sentences for the message
    n_confirmations: int = 0  # besides the search's own
    amend: Callable[[OptimizeResult], OptimizeResult] = lambda result: result  # for a fit


def make_result(findings: Findings, stop: Stop) -> OptimizeResult:
    tracker, fields = findings.tracker, findings.fields
    x, fun, violation = tracker.incumbent()
    success, message = stop in _SUCCESSES, MESSAGES[stop]
    if stop is Stop.EXHAUSTED and tracker.search.is_exhausted() and findings.problem.lattice:
        message = "Every point that meets the linear constraints was evaluated."
    has_only_failed = violation == math.inf and tracker.nfev and not math.isfinite(fun)
    if violation > 0 and tracker.n_recorded and not has_only_failed:
        success = False
        if stop not in _CUT_SHORT:
            maxcv, stop = fields.get("maxcv", violation), Stop.INFEASIBLE
            message = f"The solution does not satisfy the constraints, MAXCV = {maxcv}"
    elif stop is not Stop.IN_PROGRESS and (cause := findings.flaw or _lack_of_value(tracker)):
        message = cause if success else f"{message.rstrip('.')}. {cause}"
        success, stop = False, Stop.NOT_FINITE if success else stop
    remarks, details = findings.remarks.copy(), tracker.search.details()
    has_rivals = details.pop("n_restarts", 0) > 1 and not findings.problem.is_noisy
    if "n_confirmations" in details:
        details["n_confirmations"] = max(details["n_confirmations"], findings.n_confirmations)
    if tracker.search.found_noise():
        remarks.append(_NOISY)
    elif has_rivals and stop in _MAY_BE_DOUBTED:
        remarks += [_UNCONFIRMED] * (details["n_confirmations"] == 1)
    for remark in remarks:
        message = f"{message.rstrip('.')}. {remark}"
    population, energies = _population(tracker)
    return OptimizeResult(
        x=x,
        fun=np.float64(fun),
        success=success,
        status=int(stop),
        message=message,
        nfev=tracker.nfev,
        nit=max(tracker.search.cycle - 1, fields.pop("nit", 0), 0),
        population=population,
        population_energies=energies,
        **_distinct_minima(tracker, findings.minima),
        history=tracker.history.to_array(),
        **details,
        **fields,
    )


def without_doubts(message: str) -> str:
    """Return the message for a program that compares it with SciPy's."""
    return message.removesuffix(f" {_UNCONFIRMED}")


class _ResultWithDicts(OptimizeResult):  # type: ignore[misc]
    """A result in whose x a choice is a dict. SciPy could print that only if its keys are text."""

    def __repr__(self) -> str:
        return repr(OptimizeResult(self, x=repr(self.x)))

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, (dict(self),)


def in_users_terms(result: OptimizeResult, space: Space) -> OptimizeResult:
    """Return a result whose points are in the form of the user's x."""
    if not space.is_plain:
        x = result.x  # which is NaN until an evaluation has finished
        result["x"] = space.arrange(x) if np.isnan(x).any() else space.decode(x)
        result.update({name: space.decode_rows(result[name]) for name in ("population", "xl")})
        if "jac" in result and result.jac.shape == x.shape:
            result["jac"] = space.arrange(result.jac)
        if space.is_named and any(isinstance(each, dict) for each in result.x.values()):
            return _ResultWithDicts(result)
    return result


def _lack_of_value(tracker: Tracker) -> str:
    """Return why there is no finite best value, or nothing if there is one."""
    if math.isfinite(value := tracker.incumbent().value):
        return ""
    if value == -math.inf:
        return "The objective returned -inf, so it has no finite minimum."
    return (
        "No value of the objective was finite." if tracker.n_recorded else "No evaluation finished."
    )


def _distinct_minima(tracker: Tracker, others: Sequence[tuple[Array, float]]) -> dict[str, Array]:
    box, (x, fun, violation) = tracker.box, tracker.incumbent()
    if violation > 0 or not math.isfinite(fun):
        return {"xl": np.empty((0, box.n_variables)), "funl": np.empty(0)}
    known = [(box.to_points(position), value) for position, value in tracker.search.minima()]
    points, values = x[None], [fun]
    for point, value in sorted([*known, *others], key=lambda minimum: minimum[1]):
        here, low, high = map(box.warp, (point, box.lower, box.upper))
        apart = abs(box.warp(points) - here) > _APART * extent_around(here, low, high)
        if apart.any(axis=1).all():
            points, values = np.vstack([points, point]), [*values, value]
    return {"xl": points.copy(), "funl": np.array(values)}


def _population(tracker: Tracker) -> tuple[Array, Array]:
    """Return the scored sources from best to worst, led by the best point ever evaluated."""
    positions, values, violations = tracker.search.population()
    order = best_first(values, violations)
    points, values = tracker.box.to_points(positions[order]), values[order]
    if not tracker.n_recorded:
        return points, values
    x, fun, _ = tracker.incumbent()
    # The best point replaces its own row or, if a scout or polish left it none, the worst.
    own_rows = np.flatnonzero((points == x).all(axis=1))
    others = np.arange(len(points)) != (own_rows[0] if len(own_rows) else len(points) - 1)
    return np.vstack([x, points[others]]), np.append(fun, values[others])
