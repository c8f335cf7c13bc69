"""Evaluating a point: the constraints first, then the objective. Workers run this part."""

import math
import reprlib
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

from .._core.box import Box
from .._core.objective import as_value
from .._core.request import Outcome, Purpose, Status
from .._core.types import Array
from .constraints.definitions import ConstraintOutputError, Constraints, counting_calls
from .constraints.projection import Projection
from .constraints.reported import Reported, total_violation
from .failure import Failure

_DOMAIN_ERRORS = ValueError, ArithmeticError, AssertionError, RuntimeWarning
_REPAIR_ONE_IN = 8
_POINT = reprlib.Repr()
_POINT.maxlist = 50


def show_point(point: Array) -> str:
    """Return all the digits of the first coordinates, so that a user can evaluate it again."""
    return _POINT.repr(point.tolist())


@dataclass(frozen=True)
class Evaluator:
    """An error at one point is part of its outcome, so that it costs no other point's result."""

    func: Callable[..., Any]
    args: tuple[Any, ...]
    box: Box
    constraints: Constraints
    skips_errors: bool
    reported: Reported | None = None
    is_vectorized: bool = False

    UNSENDABLE: ClassVar[str] = (
        "func, args and constraints cannot be sent to another process: {error}. Create that "
        "object inside func, or use threads: workers=ThreadPoolExecutor()."
    )

    @cached_property
    def all_constraints(self) -> Constraints:
        """Those of an outcome's values: the user's, then the ones that the objective reports."""
        return (
            Constraints([*self.constraints, self.reported]) if self.reported else self.constraints
        )

    def sample_of(self, outcome: Outcome) -> Array | None:
        """Return the value followed by each inequality's, if the objective reported them."""
        if len(c_values := outcome.constraint_values) < len(self.all_constraints):
            return None
        return np.append(outcome.value, self.all_constraints.inequalities(c_values))

    def evaluate(self, point: Array, purpose: Purpose) -> Outcome:
        if self.is_vectorized:
            return self.evaluate_together([point], purpose)[0]
        started = perf_counter()
        outcome = self.constrain(point, purpose)
        if self.needs_value(outcome, purpose):
            self._call(outcome)
        outcome.duration = perf_counter() - started
        return outcome

    def evaluate_together(self, points: list[Array], purpose: Purpose) -> list[Outcome]:
        """Evaluate points with one call of a vectorized objective."""
        if not self.constraints:
            outcomes = wanted = list(map(Outcome, points))
        else:
            outcomes = self._constrain_together(points, purpose)
            # A failure has an infinite violation, so the first test spares most calls.
            wanted = [o for o in outcomes if not o.violation or self.needs_value(o, purpose)]
        if wanted and purpose is not Purpose.MEASURE:
            self._call_together(wanted)
        return outcomes

    def checked(self, outcome: Outcome) -> Outcome:
        """Return a worker's outcome, as a failure if its constraints differ in length from ours."""
        try:
            self.all_constraints.check_sizes(outcome.constraint_values)
        except ConstraintOutputError as error:
            outcome.failure = Failure(error, is_fatal=True)
        return outcome

    def name(self, point: Array) -> str:
        return f"The evaluation at x = {show_point(point)}"

    def lost(self, point: Array, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        if not self.skips_errors:
            error.add_note('With on_error="skip", such a point fails and the run goes on.')
        failure = Failure(error, is_fatal=not self.skips_errors)
        violation = math.inf if self.all_constraints else 0
        is_call = purpose is not Purpose.MEASURE
        return Outcome(point, math.nan, violation, is_call, status=status, failure=failure)

    def constrain(self, point: Array, purpose: Purpose) -> Outcome:
        if not (constraints := self.constraints):
            return Outcome(point)
        try:
            if self._may_project(purpose) and (project := self._projection_for(point, purpose)):
                return self._project(point, project)
            c_values = constraints.measure(point)
            return Outcome(point, math.inf, constraints.violation(c_values), False, c_values)
        except BaseException as error:
            failure = Failure(error, is_fatal=not (self.skips_errors and _is_ordinary(error)))
            return Outcome(point, math.nan, math.inf, status=Status.FAILED, failure=failure)

    def _project(self, point: Array, project: Projection) -> Outcome:
        with counting_calls() as counts:
            point, reached = project(point)
            known = dict(zip(project.constraints, reached, strict=True))
            c_values = [known[c] if c in known else c.measure(point) for c in self.constraints]
        violation = self.constraints.violation(c_values)
        return Outcome(point, math.inf, violation, False, c_values, n_measured=max(counts.values()))

    def _constrain_together(self, points: list[Array], purpose: Purpose) -> list[Outcome]:
        if not self._may_project(purpose):
            return self._measure_together(points) or [self.constrain(x, purpose) for x in points]
        staying = [k for k, point in enumerate(points) if not self._projection_for(point, purpose)]
        measured = self._measure_together([points[k] for k in staying])
        known = dict(zip(staying, measured, strict=False))
        return [known.get(k) or self.constrain(x, purpose) for k, x in enumerate(points)]

    def _measure_together(self, points: list[Array]) -> list[Outcome]:
        """Return an outcome for each point, or none at all after an error that may be skipped."""
        if not points:
            return []
        try:
            rows = np.array(points)
            tables = [each.measure_rows(rows) for each in self.constraints]
        except Exception as error:
            if self.skips_errors and _is_ordinary(error):
                return []
            raise
        scores = repeat(math.inf), self.constraints.violations(tables), repeat(False)
        return list(map(Outcome, points, *scores, zip(*tables, strict=True)))

    def _may_project(self, purpose: Purpose) -> bool:
        return purpose is Purpose.REPAIR or self._is_mixed or self._onto_equalities is not None

    def _projection_for(self, point: Array, purpose: Purpose) -> Projection | None:
        if purpose in (Purpose.PROBE, Purpose.MEASURE):
            return None
        # Another value of an integer is often feasible only if the reals change with it, which
        # neither a random move nor polish does. The point itself is the lot, so workers agree.
        is_drawn = self._is_mixed and zlib.crc32(point.tobytes()) % _REPAIR_ONE_IN == 0
        return self._onto_all if purpose is Purpose.REPAIR or is_drawn else self._onto_equalities

    @cached_property
    def _is_mixed(self) -> bool:
        return bool(np.any(self.box.is_integer) and not np.all(self.box.is_integer))

    @cached_property
    def _onto_all(self) -> Projection:
        return Projection(self.constraints, self.box)

    @cached_property
    def _onto_equalities(self) -> Projection | None:
        equalities = Constraints(each for each in self.constraints if each.has_equality)
        return Projection(equalities, self.box) if equalities else None

    def needs_value(self, outcome: Outcome, purpose: Purpose) -> bool:
        if purpose is Purpose.MEASURE:
            return False
        if outcome.failure or outcome.violation == 0:
            return not outcome.failure
        return purpose is Purpose.PROBE and not self.constraints.bars_probing(
            outcome.constraint_values
        )

    def _call(self, outcome: Outcome) -> None:
        outcome.called = True
        try:
            returned = self.func(outcome.point.copy(), *self.args)
        except BaseException as error:
            self._fail(outcome, error)
            return
        try:
            if self.reported:
                returned, violations = self.reported.split(returned)
            outcome.value = as_value(returned, outcome.point)
            if self.reported:
                _add_violations(outcome, violations)
        except Exception as error:
            outcome.failure = Failure(error, is_fatal=True)

    def _call_together(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            outcome.called = True
        try:
            returned = self.func(np.array([outcome.point for outcome in outcomes]).T, *self.args)
        except BaseException as error:
            if len(outcomes) > 1 and any(self._may_skip(each, error) for each in outcomes):
                for outcome in outcomes:  # to find out which of them fail
                    self._call_together([outcome])
            else:
                for outcome in outcomes:
                    self._fail(outcome, error)
            return
        if self.reported:
            returned, table = self.reported.split(returned, len(outcomes))
        for outcome, value in zip(outcomes, _as_values(returned, len(outcomes)), strict=True):
            outcome.value = value
        if self.reported:
            for outcome, violations in zip(outcomes, table, strict=True):
                _add_violations(outcome, violations)

    def _fail(self, outcome: Outcome, error: BaseException) -> None:
        outcome.value, outcome.status = math.nan, Status.FAILED
        is_fatal = not self._may_skip(outcome, error)
        if is_fatal or not outcome.violation:
            outcome.failure = Failure(error, is_fatal)
        if self.reported:  # or else it would pass for a feasible point
            outcome.violation = math.inf

    def _may_skip(self, outcome: Outcome, error: BaseException) -> bool:
        # Polish looks just outside the constraints, where the objective need not be defined.
        is_undefined = outcome.violation > 0 and isinstance(error, _DOMAIN_ERRORS)
        return is_undefined or (self.skips_errors and _is_ordinary(error))


def _add_violations(outcome: Outcome, violations: Array) -> None:
    outcome.constraint_values = [*outcome.constraint_values, violations]
    has_failed = math.isnan(outcome.value)  # and then it shows no feasibility
    outcome.violation += math.inf if has_failed else float(total_violation(violations))


def _is_ordinary(error: BaseException) -> bool:
    return isinstance(error, Exception) and not isinstance(
        error, StopIteration | ConstraintOutputError
    )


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
