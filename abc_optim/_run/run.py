"""One run of abc_minimize: search until something says stop, then polish."""

import math
import warnings
from typing import Any

from scipy.optimize import OptimizeResult

from .._core.request import Request
from .._core.tracker import Tracker
from .._problem.bounds import count_points
from .._problem.constraints.definitions import Constraints
from .._problem.constraints.projection import movable_variables
from .._problem.evaluation import show_point
from .callback import Callback
from .dispatch import Dispatcher
from .limits import Limits
from .polish.bfgs import BudgetSpentError, StillFallingError
from .polish.choice import Polisher
from .polish.on_the_side import SidePolish
from .polish.stage import SHARE, ObjectiveStopError, PolishStage
from .progress import Progress
from .result import Stop, make_result
from .schedule import Pause, Schedule


class Run:
    def __init__(
        self,
        schedule: Schedule,
        dispatcher: Dispatcher,
        limits: Limits,
        *,
        constraints: Constraints,
        callback: Callback | None,
        polisher: Polisher | None,
        polishes_on_the_side: bool,
        disp: bool,
    ) -> None:
        self._schedule, self._dispatcher, self._driver = schedule, dispatcher, dispatcher.driver
        self._tracker = tracker = dispatcher.driver.tracker
        self._limits, self._constraints = limits, constraints
        self._callback = callback
        self._stall_rule = limits.stall_rule()
        self._side: SidePolish | None = None
        self._polish: PolishStage | None = None
        if polisher and len(movable_variables(tracker.box)):
            if polishes_on_the_side and self._stall_rule:
                self._side = SidePolish(tracker, limits.tol, limits.atol)
            self._polish = PolishStage(polisher, self._side, self._driver, self._settle_polish)
        self._pauses_always = bool(callback or constraints) or limits.generations.size < math.inf
        self._n_points = count_points(tracker.box)
        self._progress = Progress(limits.maxfev, self._best_value) if disp else None
        dispatcher.on_result = self._show_progress if disp else None
        self._nit = -1  # the first population is iteration 0
        self._last_call = 0, 0  # nfev and n_recorded after the last cycle that called the objective
        tracker.target = limits.target

    def execute(self) -> OptimizeResult:
        try:
            try:
                stop = self._search_and_polish()
            except (StopIteration, ObjectiveStopError):
                stop = Stop.OBJECTIVE
            if stop is Stop.MAXTIME:
                self._dispatcher.workers.abandon()  # so that no process is left
            self._dispatcher.raise_error()
            if self._dispatcher.journal:
                self._dispatcher.journal.sync()
            self._warn_of_skipped()  # which may be turned into an error
        except BaseException as error:
            self._attach_result(error)
            if isinstance(error, KeyboardInterrupt):
                self._dispatcher.workers.abandon()
            raise
        finally:
            if self._progress:
                self._progress.close(self._tracker.nfev)
        self._dispatcher.recall_the_rest()
        return self._result(stop)

    def _search_and_polish(self) -> Stop:
        maxfev, maxtime = self._limits.maxfev, self._limits.maxtime
        if self._polish is None:
            return self._search(maxfev, maxtime)
        stop = self._search(maxfev - self._polish.reserve(maxfev), (1 - SHARE) * maxtime)
        self._tracker.maxfev = maxfev
        stop = self._polish_at_the_end(self._polish, stop)
        if self._tracker.reached_target():
            return Stop.TARGET
        if stop in (Stop.MAXFEV, Stop.MAXTIME):
            return self._search(maxfev, maxtime)  # with whatever polish left over
        return stop

    def _polish_at_the_end(self, polish: PolishStage, stop: Stop) -> Stop:
        try:
            if stop is not Stop.TARGET:
                polish.finish()
        except StillFallingError:
            return Stop.STILL_FALLING if stop is Stop.CONVERGED else stop
        return stop

    def _search(self, maxfev: float, maxtime: float) -> Stop:
        while (stop := self._step(maxfev, maxtime)) is None:
            pass
        return stop

    def _step(self, maxfev: float, maxtime: float) -> Stop | None:
        size = self._limits.generations.size
        self._tracker.maxfev = min(maxfev, self._n_points, (self._nit + 2) * size)
        if (stop := self._spent_budget(maxtime)) is not None:
            return stop
        checks = [rule.next_check for rule in (self._stall_rule, self._side) if rule]
        cycle = 0 if self._pauses_always else self._limits.maxiter
        pause = Pause(cycle, observed=min([self._limits.max_proposals, *checks]))
        at_cycle_end = self._schedule.advance(maxtime - self._dispatcher.elapsed(), pause)
        self._show_progress()
        return self._end_iteration(at_cycle_end)

    def _spent_budget(self, maxtime: float) -> Stop | None:
        tracker = self._tracker
        if tracker.reached_target():
            return Stop.TARGET
        if tracker.n_recorded >= self._n_points:
            return Stop.EXHAUSTED
        if not tracker.is_open():
            return Stop.MAXFEV
        return self._spent_time(maxtime)

    def _spent_time(self, maxtime: float) -> Stop | None:
        is_late = self._tracker.n_recorded and self._dispatcher.elapsed() >= maxtime
        return Stop.MAXTIME if is_late or self._dispatcher.is_out_of_time else None

    def _end_iteration(self, at_cycle_end: bool) -> Stop | None:
        """Count an iteration if one has ended, and say whether the search ends with it."""
        tracker, rule, generations = self._tracker, self._stall_rule, self._limits.generations
        n_cycles = tracker.search.cycle if at_cycle_end else 0
        nit = max(n_cycles, int(tracker.nfev // generations.size)) - 1
        is_new, self._nit = nit > self._nit, max(nit, self._nit)
        if not (at_cycle_end or is_new):
            return None
        has_converged = at_cycle_end and rule is not None and rule.is_met(tracker)
        if at_cycle_end and not has_converged:
            has_converged = self._polish_finds_nothing_new()
        if is_new and nit and self._callback_asks_to_stop(has_converged):
            return Stop.CALLBACK
        if tracker.n_recorded >= self._n_points or (at_cycle_end and tracker.search.is_exhausted()):
            return Stop.EXHAUSTED
        if has_converged:
            return Stop.CONVERGED
        if (n_cycles - 1 if generations.limits_cycles_only else self._nit) >= self._limits.maxiter:
            return Stop.MAXITER
        if tracker.n_observed >= self._limits.max_proposals:
            return Stop.SAFETY_LIMIT
        if tracker.nfev > self._last_call[0]:
            self._last_call = tracker.nfev, tracker.n_recorded
        if tracker.n_recorded - self._last_call[1] >= self._limits.max_refusals:
            return Stop.REFUSALS
        return None

    def _callback_asks_to_stop(self, has_converged: bool = False) -> bool:
        if self._callback is None:
            return False
        convergence = max(self._stall_rule.ratio if self._stall_rule else 0.0, float(has_converged))
        return self._callback.asks_to_stop(self._result(Stop.IN_PROGRESS), convergence)

    def _polish_finds_nothing_new(self) -> bool:
        return self._polish is not None and self._polish.finds_nothing_new()

    def _settle_polish(self, requests: list[Request]) -> None:
        dispatcher, maxtime = self._dispatcher, self._limits.maxtime
        for start in range(0, len(requests), dispatcher.batch_size):
            unsettled = dispatcher.claim(requests[start : start + dispatcher.batch_size])
            while unsettled:
                if self._spent_budget(maxtime) is not None:
                    raise BudgetSpentError
                unsettled = dispatcher.settle(unsettled, maxtime - dispatcher.elapsed())

    def _show_progress(self, n_uncounted: int = 0) -> None:
        if self._progress:
            self._progress.show(self._tracker.nfev + n_uncounted)

    def _best_value(self) -> float:
        return self._reported()[0].incumbent().value

    def _reported(self) -> tuple[Tracker, dict[str, Any]]:
        """Return the tracker whose best point is the answer, and further fields of the result."""
        return self._tracker, {}

    def _result(self, stop: Stop) -> OptimizeResult:
        best, fields = self._driver.best, {}
        if self._constraints:
            fields = self._constraints.describe(best.constraint_values if best else ())
            fields["constr_nfev"] = self._driver.n_measured
        if self._polish and (gradient := self._polish.gradient()) is not None:
            fields["jac"] = gradient
        minima = self._side.minima if self._side else ()
        tracker, own_fields = self._reported()
        return make_result(tracker, stop, minima, nit=self._nit, **fields | own_fields)

    def _attach_result(self, error: BaseException) -> None:
        self._dispatcher.recall_the_rest()
        is_interrupt = isinstance(error, KeyboardInterrupt)
        result = self._result(Stop.INTERRUPTED if is_interrupt else Stop.FAILED)
        # Through vars, which a frozen exception allows too; a result of its own is left alone.
        if isinstance(vars(error).get("result", result), OptimizeResult):
            vars(error)["result"] = result
        if self._tracker.n_recorded:
            x = show_point(result.x)
            note = f"The best point so far is x = {x}, with fun = {result.fun}."
        else:
            note = "No evaluation had finished, so there is no best point yet."
        vars(error).setdefault("__notes__", []).append(f"abc_minimize: {note}")

    def _warn_of_skipped(self) -> None:
        first = self._driver.first_failed
        if first and first.failure:
            warnings.warn(
                f"{self._driver.n_failed} evaluation(s) raised an error and counted as failed "
                f"points. The first was {first.failure.error!r}, at x = {first.point}.",
                RuntimeWarning,
                stacklevel=4,
            )
