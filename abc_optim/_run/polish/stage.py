"""Polish as a stage of a run: when it runs, its share of the budget, and what it leaves."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.dimensions import MAX_CONSTRAINT_MODEL_DIM, MAX_SLSQP_DIM
from ..._core.request import Outcome, Purpose
from ..._core.types import Array
from ..._method.plan import Plan
from ..._problem.problem import Problem
from ..limits import Limits
from ..noisy import seems_exact
from ..result import Findings, Stop
from ..run import BudgetSpentError, Run, Stage
from .descent import Polisher, StillFallingError, polish, polish_fit, polish_on_models
from .on_the_side import SidePolish, SideRestarts
from .slsqp import ConstrainedPolish
from .user import UserPolish

_SHARE = 0.05  # of maxfev and of maxtime, at most
_STEPS = 100  # of about one evaluation for each variable
_LONGEST_LEAD = 0.5  # of a budget: how long before its end an asynchronous run may begin to polish


def choose_polisher(problem: Problem, batch_size: int) -> Polisher | None:
    """Return the built-in polish that suits the problem's constraints."""
    if problem.returns("violations") and problem.box.dim <= MAX_CONSTRAINT_MODEL_DIM:
        return partial(polish_on_models, problem=problem)
    if problem.returns("residuals") and not problem.is_constrained:
        return partial(polish_fit, problem=problem, batch_size=batch_size)
    if not problem.constraints:
        return partial(polish, batch_size=batch_size, own=problem.gradient)
    if problem.returns("violations"):  # neither SLSQP nor BFGS can keep to both kinds
        return None
    return lambda tracker, evaluate: ConstrainedPolish(tracker, problem, evaluate).run()


def choose_side_polish(run: Run, plan: Plan, seed: int) -> SidePolish | None:
    """Return the polishes that may end a run early, if its search needs them."""
    problem, rule = run.engine.problem, (run.engine.tracker, run.limits.tol, run.limits.atol)
    if not run.limits.may_converge or plan.surrogate:
        return None
    if not plan.is_auto:
        return SidePolish(*rule)
    suits_slsqp = problem.box.dim <= MAX_SLSQP_DIM and not np.any(problem.box.is_integer)
    if problem.constraints and suits_slsqp and not problem.returns("violations"):
        return SideRestarts(*rule, problem, seed)
    return None


class Polish(Stage):
    """A local search from the best point, at the end of a run.

    It needs few workers. So an asynchronous run does not set a share aside, but polishes early,
    while the search goes on beside it, and again each time that half of the rest is spent.
    """

    def __init__(self, run: Run, polisher: Polisher, side: SidePolish | None) -> None:
        self._run, self._polisher, self._is_async = run, polisher, run.schedule.is_async
        self._engine, self._tracker = run.engine, run.engine.tracker
        self._side, self.next_check = side, side.next_check if side else math.inf
        self._own_best: Outcome | None = None  # the last of its outcomes that was the run's best
        self._gradient: tuple[float, Array] | None = None  # with the value where it was taken
        self._is_under_way = False
        self._early_at = 1.0  # as `_budget_left` measures it
        self._polished: tuple[float, float] | None = None  # the best score after an early polish
        self._allowance = math.inf  # of evaluations, for an early polish

    def set_aside(self, limits: Limits) -> Limits:
        if self._is_async or not seems_exact(self._tracker):
            return limits
        maxfev = limits.maxfev - self._reserve(limits.maxfev)
        return replace(limits, maxfev=maxfev, maxtime=(1 - _SHARE) * limits.maxtime)

    def has_converged(self) -> bool:
        return not self._is_async and self._finds_nothing_new()

    def look_in(self, at_cycle_end: bool) -> Stop | None:
        if not self._is_async or self._is_under_way or not seems_exact(self._tracker):
            return None
        self._is_under_way = True
        if not (has_converged := self._finds_nothing_new()):
            self._polish_early()
        self._is_under_way = False
        return Stop.CONVERGED if has_converged else None

    def finish(self, stop: Stop) -> Stop:
        if stop in (Stop.TARGET, Stop.IN_PROGRESS) or not seems_exact(self._tracker):
            return stop
        try:
            self._polish_the_best()
        except StillFallingError:
            stop = Stop.STILL_FALLING if stop is Stop.CONVERGED else stop
        if self._tracker.reached_target():
            return Stop.TARGET
        # The search gets whatever polish has left over.
        return self._run.search() if stop in (Stop.MAXFEV, Stop.MAXTIME) else stop

    def report(self, findings: Findings) -> None:
        if self._gradient and self._gradient[0] == self._tracker.incumbent().value:
            findings.fields["jac"] = self._gradient[1]
        if self._side:
            findings.minima, findings.n_confirmations = (
                self._side.minima,
                self._side.n_confirmations,
            )

    def warn(self) -> None:
        if isinstance(self._polisher, UserPolish) and not seems_exact(self._tracker):
            warnings.warn(
                "The function given as polish did not finish this run. With noisy=True it runs "
                "only if the objective proves exact, since a local search would follow the noise.",
                stacklevel=4,
            )

    def _reserve(self, maxfev: float) -> int:
        """Return the evaluations to set aside; none if they would not pay for one step."""
        step_cost = self._tracker.box.dim + 1
        reserve = int(min(_SHARE * maxfev, _STEPS * step_cost))
        return reserve if reserve > step_cost or self._engine.problem.gradient else 0

    def _polish_the_best(self) -> None:
        value, violation = score = self._tracker.incumbent().score
        is_defined = self._tracker.n_recorded and (violation or math.isfinite(value))
        if is_defined and score != self._polished:
            with suppress(BudgetSpentError):
                self._keep(self._polisher(self._tracker, self._evaluate), score)

    def _finds_nothing_new(self) -> bool:
        """Polish on the side if that is due, and tell whether the run has converged by it."""
        tracker, side = self._tracker, self._side
        if side is None or tracker.n_observed < side.next_check or not seems_exact(tracker):
            return False
        before = tracker.incumbent().score
        with suppress(BudgetSpentError):
            self._keep(side.polish(self._polisher, self._evaluate), before)
        self.next_check = side.next_check
        return side.is_quiet

    def _polish_early(self) -> None:
        left, tracker = self._budget_left(), self._tracker
        if left <= self._early_at and tracker.incumbent().score != self._polished:
            self._early_at = left / 2
            self._allowance = _SHARE * min(self._run.limits.maxfev, tracker.nfev / _LONGEST_LEAD)
            with suppress(StillFallingError):
                self._polish_the_best()
            self._polished, self._allowance = tracker.incumbent().score, math.inf

    def _budget_left(self) -> float:
        """Return the budget that is left, in units of what passes while polish spends its share."""
        maxfev, maxtime = self._run.limits.maxfev, self._run.limits.maxtime
        width, left = self._run.schedule.dispatcher.workers.width, math.inf
        if maxfev < math.inf and (reserve := self._reserve(maxfev)):
            left = (maxfev - self._tracker.nfev) / min(width * reserve, _LONGEST_LEAD * maxfev)
        if maxtime < math.inf:
            share_left = 1 - self._engine.elapsed() / maxtime
            left = min(left, share_left / min(width * _SHARE, _LONGEST_LEAD))
        return left

    def _keep(self, gradient: Array | None, before: tuple[float, float]) -> None:
        is_own = self._engine.best is self._own_best
        if gradient is not None and is_own and (best := self._tracker.incumbent()).score != before:
            self._gradient = best.value, gradient

    def _evaluate(self, points: Array, purpose: Purpose) -> list[Outcome]:
        best, problem = self._engine.best, self._engine.problem
        if not (problem.constraints or problem.outputs):  # the compiled loop keeps no outcome
            best = Outcome(*self._tracker.incumbent(), called=True)
        is_known = best and best.called and np.array_equal(points, best.point[None])
        if best and is_known and purpose is Purpose.PROBE:
            return [best]  # a polisher begins by asking for the point that it was given
        outcomes = self._run.evaluate(np.array(points), purpose) if self._allowance > 0 else []
        self._allowance -= len(points)
        if len(outcomes) < len(points):
            raise BudgetSpentError
        if self._engine.best in outcomes:
            self._own_best = self._engine.best
        return outcomes
