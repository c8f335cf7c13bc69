"""Evaluating a point: the constraints first, then the objective. Workers run this part."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from .._core.objective import as_value
from .._core.request import PROBES, WITH_GRADIENT, Outcome, Purpose, Status
from .._core.types import Array
from .constraints.definitions import ConstraintOutputError
from .failure import Failure
from .outputs import split_outputs
from .problem import Problem


@dataclass(frozen=True)
class Evaluator:
    """A problem with its objective: the job that abc_minimize sends to its workers.

    An error at one point is part of its outcome, so that it costs no other point's result.
    """

    problem: Problem
    func: Callable[..., Any]
    args: tuple[Any, ...] = ()
    skips_errors: bool = False
    is_vectorized: bool = False

    UNSENDABLE: ClassVar[str] = (
        "func, args and constraints cannot be sent to another process: {error}. Create that "
        "object inside func, or use threads: workers=ThreadPoolExecutor()."
    )

    def evaluate(self, point: Array, purpose: Purpose) -> Outcome:
        if self.is_vectorized:
            return self.evaluate_together([point], purpose)[0]
        started = perf_counter()
        outcome = self.constrain(point, purpose)
        if self.needs_value(outcome, purpose):
            self._call(outcome, purpose)
        outcome.duration = perf_counter() - started
        return outcome

    def evaluate_together(self, points: list[Array], purpose: Purpose) -> list[Outcome]:
        """Evaluate points with one call of a vectorized objective."""
        if not self.problem.constraints:
            outcomes = wanted = list(map(Outcome, points))
        else:
            outcomes = self._constrain_together(points, purpose)
            # A failure has an infinite violation, so the first test spares most calls.
            wanted = [o for o in outcomes if not o.violation or self.needs_value(o, purpose)]
        if wanted and purpose is not Purpose.MEASURE:
            self._call_together(wanted)
        return outcomes

    def checked(self, outcome: Outcome) -> Outcome:
        """Return a worker's outcome, as a failure if its arrays have unusual lengths."""
        try:
            self.problem.constraints.check_sizes(outcome.constraint_values)
            for output in self.problem.outputs:
                if output.name in outcome.outputs:
                    output.check_size(len(outcome.outputs[output.name]))
        except ConstraintOutputError as error:
            outcome.failure = Failure(error, is_fatal=True)
        return outcome

    def name(self, point: Array) -> str:
        return f"The evaluation at x = {self.problem.space.show(point)}"

    def lost(self, point: Array, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        if not self.skips_errors:
            error.add_note('With on_error="skip", such a point fails and the run goes on.')
        failure = Failure(error, is_fatal=not self.skips_errors)
        violation = math.inf if self.problem.is_constrained else 0
        is_call = purpose is not Purpose.MEASURE
        return Outcome(point, math.nan, violation, is_call, status=status, failure=failure)

    def constrain(self, point: Array, purpose: Purpose) -> Outcome:
        try:
            return self.problem.constrain(point, purpose)
        except BaseException as error:
            failure = Failure(error, is_fatal=not self.skips(error))
            return Outcome(point, math.nan, math.inf, status=Status.FAILED, failure=failure)

    def skips(self, error: BaseException) -> bool:
        """Tell whether an error in the user's code only makes its point a failed one."""
        return self.skips_errors and _is_about_one_point(error)

    def needs_value(self, outcome: Outcome, purpose: Purpose) -> bool:
        if purpose is Purpose.MEASURE:
            return False
        if outcome.failure or outcome.violation == 0:
            return not outcome.failure
        return purpose in PROBES and not self.problem.constraints.bars_probing(
            outcome.constraint_values
        )

    def _constrain_together(self, points: list[Array], purpose: Purpose) -> list[Outcome]:
        problem = self.problem
        if not problem.may_move(purpose):
            return self._measure_together(points) or [self.constrain(x, purpose) for x in points]
        staying = [k for k, x in enumerate(points) if not problem.projection_for(x, purpose)]
        measured = self._measure_together([points[k] for k in staying])
        known = dict(zip(staying, measured, strict=False))
        return [known.get(k) or self.constrain(x, purpose) for k, x in enumerate(points)]

    def _measure_together(self, points: list[Array]) -> list[Outcome]:
        """Return an outcome for each point, or none at all after an error that may be skipped."""
        try:
            return self.problem.measure_together(points) if points else []
        except Exception as error:
            if self.skips(error):
                return []
            raise

    def _call(self, outcome: Outcome, purpose: Purpose) -> None:
        outcome.called = True
        try:
            returned = self.func(outcome.point.copy(), *self.args)
            if (gradient := self.problem.gradient) and gradient.jac:
                point = outcome.point if purpose in WITH_GRADIENT else None
                returned = gradient.append_to(returned, point, self.args)
        except BaseException as error:
            self._fail(outcome, error)
            return
        try:
            returned, parts = split_outputs(returned, self.problem.outputs)
            outcome.value = as_value(returned, outcome.point)
            if parts:
                for output, numbers in zip(self.problem.outputs, parts, strict=True):
                    output.add_to(outcome, numbers)
        except Exception as error:
            outcome.failure = Failure(error, is_fatal=True)

    def _call_together(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            outcome.called = True
        rows = np.concatenate([outcome.point for outcome in outcomes]).reshape(len(outcomes), -1)
        try:
            returned = self.func(rows.T, *self.args)
        except BaseException as error:
            if len(outcomes) > 1 and any(self._may_skip(each, error) for each in outcomes):
                for outcome in outcomes:  # to find out which of them fail
                    self._call_together([outcome])
            else:
                for outcome in outcomes:
                    self._fail(outcome, error)
            return
        outputs = self.problem.outputs
        try:
            returned, tables = split_outputs(returned, outputs, len(outcomes))
            values = _as_values(returned, len(outcomes))
        except Exception as error:
            for outcome in outcomes:
                outcome.failure = Failure(error, is_fatal=True)
            return
        for outcome, value in zip(outcomes, values, strict=True):
            outcome.value = value
        for output, table in zip(outputs, tables, strict=True):
            for row, outcome in enumerate(outcomes):
                output.add_to(outcome, None if table is None else table[row])

    def _fail(self, outcome: Outcome, error: BaseException) -> None:
        outcome.value, outcome.status = math.nan, Status.FAILED
        is_fatal = not self._may_skip(outcome, error)
        if is_fatal or not outcome.violation:
            outcome.failure = Failure(error, is_fatal)
        for output in self.problem.outputs:
            output.add_to(outcome, None)

    def _may_skip(self, outcome: Outcome, error: BaseException) -> bool:
        # Polish looks outside the constraints, where the objective need not be defined. A lost
        # connection or a full disk says nothing of that, and must not be recorded as if it did.
        is_undefined = outcome.violation > 0 and not isinstance(error, OSError | MemoryError)
        return (self.skips_errors or is_undefined) and _is_about_one_point(error)


def _is_about_one_point(error: BaseException) -> bool:
    is_for_the_run = isinstance(error, StopIteration | ConstraintOutputError)
    return isinstance(error, Exception) and not is_for_the_run


def _as_values(returned: Any, count: int) -> list[float]:
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == float:
        return returned.tolist()
    values = np.asanyarray(returned)
    if values.dtype == object:
        with suppress(TypeError, RuntimeError):  # the error below says more
            values = np.reshape([as_value(each, ()) for each in values.flat], values.shape)
    if values.size != count or values.squeeze().ndim > 1 or values.dtype.kind not in "biuf":
        raise RuntimeError(
            "The vectorized function must return an array of shape (S,) when given an array of "
            f"shape (len(x), S). For S = {count} it returned {values.dtype} of shape "
            f"{values.shape}."
        )
    numbers: list[float] = np.ma.filled(values.astype(float), np.nan).ravel().tolist()
    return numbers
