"""One run of abc_minimize: search until something says stop, then go through the later stages."""

import math
import warnings
from collections.abc import Iterable

from scipy.optimize import OptimizeResult

from .._core.request import Outcome, Purpose
from .._core.types import Array
from .callback import Callback
from .convergence import StallRule
from .front import FrontRule, describe_front
from .limits import Limits
from .noisy import NoiseRule
from .progress import Progress
from .result import Findings, Stop, in_users_terms, make_result
from .schedule import Pause, Schedule

# A cycle can be longer than a costly run, so an asynchronous one calls back within a cycle too.
_CALLBACK_GAP, _CALLBACK_GROWTH = 25, 0.1  # evaluations at least, and their share of the run so far


class BudgetSpentError(Exception):
    """Raised through a stage when it may evaluate no more."""


class ObjectiveStopError(Exception):
    """Carries a StopIteration through a stage, where an iterator would swallow it."""


class Stage:
    """Work that follows the search, such as polish. It may also look in on the search."""

    next_check = math.inf  # the number of proposals at which `has_converged` is next due

    def set_aside(self, limits: Limits) -> Limits:
        """Return the limits for all that comes before this stage, given its own."""
        return limits

    def has_converged(self) -> bool:
        """Tell, at the end of a cycle, whether this stage finds that the search may end."""
        return False

    def look_in(self, at_cycle_end: bool) -> Stop | None:
        """Follow a step of the search, and perhaps end it."""
        return None

    def finish(self, stop: Stop) -> Stop:
        """Do the stage's work, and return why the run ends; IN_PROGRESS sends it back to search."""
        raise NotImplementedError

    def report(self, findings: Findings) -> None:
        """Add to what the result is made from."""

    def warn(self) -> None:
        """Give any warnings, at the end of a run."""


class Run:
    """A search with its budgets, its stopping rule and its callback, followed by `stages`."""

    def __init__(
        self, schedule: Schedule, limits: Limits, callback: Callback | None, disp: bool
    ) -> None:
        self.schedule, self.engine = schedule, schedule.engine
        self._dispatcher, self._tracker = schedule.dispatcher, schedule.engine.tracker
        self.limits = limits  # of the stage that is under way
        self.stages: list[Stage] = []
        self._callback, problem = callback, self.engine.problem
        rule = NoiseRule if problem.is_noisy else StallRule
        self._rule = rule(limits.tol, limits.atol) if limits.may_converge else None
        if self._rule and self.engine.archive is not None:
            self._rule = FrontRule(limits.tol, self.engine.archive)
        self._pauses_always = bool(callback or problem.is_constrained or problem.is_noisy)
        self._pauses_always |= limits.generations.size < math.inf
        self._progress = Progress(limits.maxfev, self._best_value) if disp else None
        schedule.on_result = self._show_progress if disp else None
        self._stop: Stop | None = None  # of the search
        self._nit = -1  # the first population is iteration 0
        self._last_call = 0, 0  # nfev and n_recorded after the last cycle that called the objective
        self._next_callback: float = _CALLBACK_GAP

    def execute(self) -> OptimizeResult:
        try:
            try:
                stop = self._go_through_stages()
            except (StopIteration, ObjectiveStopError):
                stop = Stop.OBJECTIVE
            finally:
                self.schedule.count_the_rest()
            if stop is Stop.MAXTIME:
                self._dispatcher.workers.abandon()  # so that no process is left
            self._dispatcher.finish()
            self._warn_of_skipped()  # a warning may be turned into an error
            for stage in self.stages:
                stage.warn()
        except BaseException as error:
            self._attach_result(error)
            if isinstance(error, KeyboardInterrupt):
                self._dispatcher.workers.abandon()
            raise
        finally:
            if self._progress:
                self._progress.close(self._tracker.nfev)
        return self._result(stop)

    def search(self) -> Stop:
        """Search within the present limits, and return why that ended."""
        self._stop = None
        while (stop := self._stop) is None:
            self._take_a_step()
        self._tracker.maxfev = self.limits.maxfev
        self._drain()
        return Stop.TARGET if self._tracker.reached_target() else stop

    def evaluate(self, points: Iterable[Array], purpose: Purpose) -> list[Outcome]:
        """Evaluate a stage's points, and return the outcomes of those that the limits allow.

        In an asynchronous run, the search goes on with the other workers.
        """
        requests = [self.engine.request(point, purpose) for point in points]
        self.schedule.first.extend(requests)
        try:
            for request in requests:
                while not request.is_told:
                    if self.schedule.is_async and self._stop is None:
                        self._take_a_step()
                    elif self._spent_budget() is None:
                        self._advance(None)
                    else:
                        return [each.outcome for each in requests if each.is_told and each.outcome]
        except StopIteration:
            raise ObjectiveStopError from None
        finally:
            self.schedule.first.clear()
        return [request.outcome for request in requests if request.outcome]

    def is_late(self) -> bool:
        is_over = self._tracker.n_recorded and self.engine.elapsed() >= self.limits.maxtime
        return bool(is_over) or self._dispatcher.is_out_of_time

    def _go_through_stages(self) -> Stop:
        whole, stop = self.limits, Stop.IN_PROGRESS
        while stop is Stop.IN_PROGRESS:
            shares = [whole]
            for stage in reversed(self.stages):
                shares.insert(0, stage.set_aside(shares[0]))
            self._set_limits(shares[0])
            stop = self.search()
            for stage, limits in zip(self.stages, shares[1:], strict=True):
                self._set_limits(limits)
                stop = stage.finish(stop)
                self._drain()
        return stop

    def _set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self._tracker.maxfev, self._tracker.target = limits.maxfev, limits.target

    def _take_a_step(self) -> None:
        """Advance the search, and set `_stop` if it ends with that."""
        if not self.schedule.is_async:  # where every result ends a step anyway
            end_of_generation = (self._nit + 2) * self.limits.generations.size
            self._tracker.maxfev = min(self.limits.maxfev, end_of_generation)
        if (stop := self._spent_budget()) is None:
            checks = [each.next_check for each in (self._rule, *self.stages) if each]
            cycle = 0 if self._pauses_always else self.limits.maxiter
            at_cycle_end = self._advance(Pause(cycle, min([self.limits.max_proposals, *checks])))
            stop = self._end_iteration(at_cycle_end)
            for stage in self.stages:
                if stop is None and self._stop is None:  # a stage may take steps itself
                    stop = stage.look_in(at_cycle_end)
        if self._stop is None:
            self._stop = stop

    def _advance(self, pause: Pause | None) -> bool:
        at_cycle_end = self.schedule.advance(self.limits.maxtime - self.engine.elapsed(), pause)
        self._show_progress()
        return at_cycle_end

    def _drain(self) -> None:
        while self.schedule.is_busy and not self.is_late():
            self._advance(None)

    def _spent_budget(self) -> Stop | None:
        if self._tracker.reached_target():
            return Stop.TARGET
        if self.engine.has_seen_all():
            return Stop.EXHAUSTED
        if not self._tracker.is_open():
            return Stop.MAXFEV
        return Stop.MAXTIME if self.is_late() else None

    def _end_iteration(self, at_cycle_end: bool) -> Stop | None:
        """Count an iteration if one has ended, and say whether the search ends with it."""
        tracker, limits = self._tracker, self.limits
        n_cycles = tracker.search.cycle if at_cycle_end else 0
        nit = max(n_cycles, int(tracker.nfev // limits.generations.size)) - 1
        is_new, self._nit = nit > self._nit, max(nit, self._nit)
        has_converged = at_cycle_end and self._has_converged()
        is_overdue = self.schedule.is_async and tracker.nfev >= self._next_callback
        if ((is_new and nit) or is_overdue) and self._callback_asks_to_stop(has_converged):
            return Stop.CALLBACK
        if not (at_cycle_end or is_new):
            return None
        if self.engine.has_seen_all() or (at_cycle_end and tracker.search.is_exhausted()):
            return Stop.EXHAUSTED
        if has_converged:
            return Stop.CONVERGED
        if (n_cycles - 1 if limits.generations.limits_cycles_only else self._nit) >= limits.maxiter:
            return Stop.MAXITER
        if tracker.n_observed >= limits.max_proposals:
            return Stop.SAFETY_LIMIT
        if tracker.nfev > self._last_call[0]:
            self._last_call = tracker.nfev, tracker.n_recorded
        if tracker.n_recorded - self._last_call[1] >= limits.max_refusals:
            return Stop.REFUSALS
        return None

    def _has_converged(self) -> bool:
        if self._rule and self._rule.is_met(self._tracker):
            return True
        return any(stage.has_converged() for stage in self.stages)

    def _callback_asks_to_stop(self, has_converged: bool) -> bool:
        nfev = self._tracker.nfev
        self._next_callback = nfev + max(_CALLBACK_GAP, _CALLBACK_GROWTH * nfev)
        if self._callback is None:
            return False
        convergence = max(self._rule.ratio if self._rule else 0.0, float(has_converged))
        return self._callback.asks_to_stop(self._result(Stop.IN_PROGRESS), convergence)

    def _show_progress(self, n_uncounted: int = 0) -> None:
        if self._progress:
            self._progress.show(self._tracker.nfev + n_uncounted)

    def _best_value(self) -> float:
        return self._findings().tracker.incumbent().value

    def _findings(self) -> Findings:
        engine = self.engine
        findings = Findings(engine.problem, self._tracker, {"nit": self._nit})
        if engine.problem.is_constrained:
            findings.fields |= engine.problem.describe_constraints(engine.best)
            findings.fields["constr_nfev"] = engine.n_measured
        for stage in self.stages:
            stage.report(findings)
        return findings

    def _result(self, stop: Stop) -> OptimizeResult:
        findings = self._findings()
        result = findings.amend(in_users_terms(make_result(findings, stop), findings.problem.space))
        return result if self.engine.archive is None else describe_front(result, self.engine)

    def _attach_result(self, error: BaseException) -> None:
        is_interrupt = isinstance(error, KeyboardInterrupt)
        result = self._result(Stop.INTERRUPTED if is_interrupt else Stop.FAILED)
        # Through vars, which a frozen exception allows too. A result of its own is left alone.
        if isinstance(vars(error).get("result", result), OptimizeResult):
            vars(error)["result"] = result
        if self.engine.archive is not None:
            note = f"The {len(result.x)} point(s) of the front so far are in the error's result."
        elif self._tracker.n_recorded:
            x = self.engine.problem.space.show(self._findings().tracker.incumbent().point)
            name = "cost" if "cost" in result else "fun"
            note = f"The best point so far is x = {x}, with {name} = {result[name]}."
        else:
            note = "No evaluation had finished, so there is no best point yet."
        vars(error).setdefault("__notes__", []).append(f"abc_minimize: {note}")

    def _warn_of_skipped(self) -> None:
        first = self.engine.first_failed
        if first and first.failure:
            space = self.engine.problem.space
            where = "in polish" if first.point is None else f"at x = {space.show(first.point)}"
            warnings.warn(
                f"{self.engine.n_failed} evaluation(s) raised an error and counted as failed "
                f"points. The first was {first.failure.error!r}, {where}.",
                RuntimeWarning,
                stacklevel=4,
            )
