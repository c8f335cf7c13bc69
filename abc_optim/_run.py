"""One run of abc_minimize: search until something says stop, then polish."""

import math
from contextlib import suppress
from time import monotonic

import numpy as np
from scipy.optimize import OptimizeResult

from ._callback import Callback
from ._core.gate import Gate
from ._limits import Limits
from ._polish import BudgetSpentError, polish
from ._progress import Progress
from ._result import Stop, make_result
from ._schedule import Schedule
from ._space import count_points
from ._types import Array

# How long the compiled loop keeps control: the delay of Ctrl-C and of the progress bar.
_SLICE_SECONDS = 0.05
_POLISH_SHARE = 0.05  # of maxfev and of maxtime, at most
_POLISH_STEPS = 100  # of about one evaluation for each variable


class Run:
    def __init__(
        self,
        gate: Gate,
        schedule: Schedule,
        limits: Limits,
        *,
        callback: Callback | None,
        polish: bool,
        disp: bool,
    ) -> None:
        self._gate, self._schedule, self._limits = gate, schedule, limits
        self._callback, self._wants_polish = callback, polish
        self._stall_rule = limits.stall_rule()
        self._n_points = count_points(gate.box)
        self._progress = Progress(limits.maxfev) if disp else None
        self._started = monotonic()
        self._gradient: tuple[float, Array] | None = None  # with the value where it was taken
        gate.target = limits.target

    def execute(self) -> OptimizeResult:
        try:
            return self._result(self._search_and_polish())
        except StopIteration:
            return self._result(Stop.OBJECTIVE)
        except KeyboardInterrupt as interrupt:
            interrupt.result = self._result(Stop.INTERRUPTED)  # type: ignore[attr-defined]
            raise
        finally:
            if self._progress:
                self._progress.close(self._gate)

    def _search_and_polish(self) -> Stop:
        maxfev, maxtime = self._limits.maxfev, self._limits.maxtime
        if not self._wants_polish:
            return self._search(maxfev, maxtime)
        step_cost = self._gate.box.dim + 1
        reserve = int(min(_POLISH_SHARE * maxfev, _POLISH_STEPS * step_cost))
        if reserve <= step_cost:
            reserve = 0
        stop = self._search(maxfev - reserve, (1 - _POLISH_SHARE) * maxtime)
        if stop not in (Stop.TARGET, Stop.EXHAUSTED):
            self._polish()
        if self._gate.reached_target():
            return Stop.TARGET
        if stop in (Stop.MAXFEV, Stop.MAXTIME):
            return self._search(maxfev, maxtime)  # with whatever polish left over
        return stop

    def _search(self, maxfev: float, maxtime: float) -> Stop:
        gate = self._gate
        gate.maxfev = min(maxfev, self._n_points)
        while not (stop := self._spent_budget(maxtime)):
            seconds = min(_SLICE_SECONDS, maxtime - self._elapsed())
            pause_cycle = 0 if self._callback else self._limits.maxiter
            pause_observed = min(
                self._limits.max_proposals,
                self._stall_rule.next_check if self._stall_rule else math.inf,
            )
            at_cycle_end = self._schedule.advance(seconds, pause_cycle, pause_observed)
            if self._progress:
                self._progress.show(gate)
            if at_cycle_end and (stop := self._end_cycle()):
                break
        return stop

    def _spent_budget(self, maxtime: float) -> Stop | None:
        gate = self._gate
        if gate.reached_target():
            return Stop.TARGET
        if gate.n_recorded >= self._n_points:
            return Stop.EXHAUSTED
        if not gate.is_open():
            return Stop.MAXFEV
        if gate.n_recorded and self._elapsed() >= maxtime:
            return Stop.MAXTIME
        return None

    def _end_cycle(self) -> Stop | None:
        gate, rule = self._gate, self._stall_rule
        n_cycles = gate.search.cycle - 1
        has_converged = rule is not None and rule.is_met(gate)
        if self._callback and n_cycles:
            result = make_result(gate, Stop.IN_PROGRESS)
            if self._callback.asks_to_stop(result, rule.ratio if rule else 0.0):
                return Stop.CALLBACK
        if has_converged:
            return Stop.CONVERGED
        if n_cycles >= self._limits.maxiter:
            return Stop.MAXITER
        if gate.n_observed >= self._limits.max_proposals:
            return Stop.SAFETY_LIMIT
        return None

    def _polish(self) -> None:
        gate = self._gate
        gate.maxfev = self._limits.maxfev
        before = gate.incumbent()[1]
        if not math.isfinite(before):
            return
        with suppress(BudgetSpentError):
            gradient = polish(gate, self._evaluate_rows)
            if gradient is not None and gate.incumbent()[1] < before:
                self._gradient = gate.incumbent()[1], gradient

    def _evaluate_rows(self, points: Array) -> Array:
        return np.array([self._evaluate_for_polish(point) for point in points])

    def _evaluate_for_polish(self, point: Array) -> float:
        if self._spent_budget(self._limits.maxtime):
            raise BudgetSpentError
        if self._progress:
            self._progress.show(self._gate)
        return self._schedule.evaluate(point)

    def _elapsed(self) -> float:
        return monotonic() - self._started

    def _result(self, stop: Stop) -> OptimizeResult:
        result = make_result(self._gate, stop)
        if self._gradient and self._gradient[0] == result.fun:
            result["jac"] = self._gradient[1]
        return result
