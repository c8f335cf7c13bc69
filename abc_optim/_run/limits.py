"""The user's budgets and tolerances."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._core.box import Box
from .._core.checks import check_count, check_real
from .convergence import DEFAULT_TOL

# A run with no budget of any kind still has to end.
SAFETY_PROPOSALS_PER_VARIABLE = 50_000
# Infeasible proposals cost nothing of maxfev, so a run that has one gives up after a streak of
# them: this many for each call that maxfev allows, but at least 1,000 and at most 5,000 a variable.
_REFUSALS_PER_CALL = 20


class Generations(NamedTuple):
    """A `maxiter` as SciPy counts it: `size` evaluations end an iteration, if a cycle has not."""

    maxiter: float
    size: float
    limits_cycles_only: bool = False


@dataclass(frozen=True)
class Limits:
    """When a run ends. What the user left out is infinite."""

    maxfev: float
    maxiter: float
    generations: Generations
    maxtime: float
    max_proposals: float
    max_refusals: float
    target: float
    tol: float
    atol: float

    @property
    def may_converge(self) -> bool:
        return bool(self.tol or self.atol)


def make_limits(
    box: Box,
    *,
    maxfev: float | None,
    maxiter: float | Generations | None,
    maxtime: float | None,
    target: float | None,
    tol: float | None,
    atol: float,
) -> Limits:
    maxfev = _count_or_inf("maxfev", maxfev, 1)
    generations = Generations(math.inf, math.inf)
    if isinstance(maxiter, Generations):
        generations, maxiter = maxiter, maxiter.maxiter
    maxiter = _count_or_inf("maxiter", maxiter, 0)
    maxtime = math.inf if maxtime is None else check_real("maxtime", maxtime, 0)
    if maxtime == 0:
        raise ValueError("maxtime must be a positive number of seconds, or None for no limit.")
    has_budget = min(maxfev, maxtime) < math.inf
    if tol is None:
        tol = 0 if has_budget else DEFAULT_TOL
    is_bounded = has_budget or maxiter < math.inf
    return Limits(
        maxfev=maxfev,
        maxiter=maxiter,
        generations=generations,
        maxtime=maxtime,
        max_proposals=math.inf if is_bounded else SAFETY_PROPOSALS_PER_VARIABLE * box.dim,
        max_refusals=_max_refusals(maxfev, box),
        target=-math.inf if target is None else check_real("target", target),
        tol=check_real("tol", tol, 0),
        atol=check_real("atol", atol, 0),
    )


def _max_refusals(maxfev: float, box: Box) -> float:
    if maxfev == math.inf:
        return math.inf
    return min(max(_REFUSALS_PER_CALL * maxfev, 1_000), 5_000 * box.dim)


def _count_or_inf(argument: str, given: float | None, low: int) -> float:
    if given is None or check_real(argument, given, low) == math.inf:
        return math.inf
    return check_count(argument, given, low)
