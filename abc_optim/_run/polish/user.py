"""A polish that the user gives: a function like `scipy.optimize.minimize`."""

import reprlib
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..._core.request import Outcome, Purpose, Request, Status
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..._problem.constraints.definitions import Nonlinear
from ..._problem.evaluation import Evaluator
from ..._problem.failure import Failure
from ..._workers import Workers, choose_workers
from ..._workers.base import Serial
from ..cache import point_key
from ..run import BudgetSpentError, ObjectiveStopError, Run
from .descent import Evaluate


class _Call(NamedTuple):
    """A call of one of the user's functions that is not an ordinary evaluation."""

    function: tuple[int, str]  # a constraint's index and "fun", "jac" or "hess"; or _OBJECTIVE
    x: Any
    args: tuple[Any, ...]
    keywords: dict[str, Any]


_OBJECTIVE = -1, "fun"


@dataclass(frozen=True)
class _DirectCalls:
    """The job of making such calls on workers. An outcome's detail is what the call returned."""

    evaluator: Evaluator
    functions: dict[tuple[int, str], Callable[..., Any]]

    UNSENDABLE: ClassVar[str] = Evaluator.UNSENDABLE

    def evaluate(self, point: _Call, purpose: Purpose) -> Outcome:
        try:
            returned = self.functions[point.function](point.x, *point.args, **point.keywords)
        except BaseException as error:
            failure = Failure(error, is_fatal=not self.evaluator.skips(error))
            return Outcome(None, status=Status.FAILED, failure=failure)
        return Outcome(None, detail=returned)

    def checked(self, outcome: Outcome) -> Outcome:
        return outcome

    def name(self, point: _Call) -> str:
        return self.evaluator.name(np.real(point.x).ravel())

    def lost(self, point: _Call, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        return Outcome(None, status=status, failure=Failure(error, not self.evaluator.skips_errors))


class UserPolish:
    """The user's polish, with functions that keep to the box, `timeout` and `on_error`.

    `constraints` and `workers` are as the user gave them, and `pool` is what the run made of those.
    """

    def __init__(
        self,
        minimize: Callable[..., Any],
        constraints: Any,
        evaluator: Evaluator,
        run: Run,
        workers: object,
        pool: Workers,
    ) -> None:
        self._minimize, self._constraints, self._evaluator = minimize, constraints, evaluator
        self._run, self._workers, self._pool = run, workers, pool

    def __call__(self, tracker: Tracker, evaluate: Evaluate) -> Array | None:
        box, self._start = tracker.box, tracker.incumbent().point
        self._lower, self._upper = np.where(box.integrality, self._start, [box.lower, box.upper])
        feasible = {point_key(self._start)} if tracker.incumbent().violation == 0 else set()

        def func(x: Any, *args: Any, **keywords: Any) -> Any:
            own = self._evaluator.args
            has_other_args = args and list(map(id, args)) != list(map(id, own))
            if np.iscomplexobj(x) or has_other_args or keywords:
                return self._call_objective(tracker, x, args if args or keywords else own, keywords)
            [outcome] = evaluate(self._inside(x)[None], Purpose.PROBE)
            if outcome.violation == 0:
                feasible.add(point_key(outcome.point))
            return np.float64(outcome.value)

        found = self._minimize_guarded(func)
        if not isinstance(found, OptimizeResult):
            raise ValueError(
                "The result from a user defined polishing function should return an "
                f"OptimizeResult; got {reprlib.repr(found)}."
            )
        answer = self._inside(np.real(found.get("x", self._start)))
        if point_key(answer) not in feasible:
            evaluate(answer[None], Purpose.REPAIR)
        gradient = found.get("grad", found.get("jac"))  # trust-constr's jac is the constraints'
        return None if gradient is None else np.asarray(gradient, dtype=float)

    def _minimize_guarded(self, func: Callable[..., Any]) -> object:
        job = _DirectCalls(self._evaluator, {_OBJECTIVE: self._evaluator.func})
        constraints = self._guard_constraints(job)
        pool, self._has_given_nan = self._pool, False
        stays = pool.is_in_process or not pool.takes_single_points
        self._callers = (
            Serial(job, pool.timeout) if stays else choose_workers(self._workers, job, pool.timeout)
        )
        bounds = Bounds(self._lower.copy(), self._upper.copy())
        try:
            return self._minimize(func, self._start.copy(), bounds=bounds, constraints=constraints)
        except ValueError:
            if self._has_given_nan:  # which trust-constr, for one, cannot take
                raise BudgetSpentError from None
            raise
        finally:
            self._callers.close()

    def _inside(self, x: Any) -> Any:
        point = np.where(np.isnan(x), self._start, np.real(x)).clip(self._lower, self._upper)
        return point + 1j * np.imag(x) if np.iscomplexobj(x) else point

    def _call_objective(
        self, tracker: Tracker, x: Any, args: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        """Make a call that counts but cannot be the answer: a complex step, or other arguments."""
        if tracker.nfev >= tracker.maxfev:
            raise BudgetSpentError
        tracker.nfev += 1
        if self._evaluator.is_vectorized:
            call = _Call(_OBJECTIVE, self._inside(x)[:, None], args, keywords)
            return np.ravel(self._call(call, np.nan))[0]
        return self._call(_Call(_OBJECTIVE, self._inside(x), args, keywords), np.nan)

    def _guard_constraints(self, job: _DirectCalls) -> Any:
        """Return copies of the user's constraints, whose functions are called through the job."""
        is_one = not isinstance(self._constraints, list | tuple)
        copies = [self._constraints] if is_one else list(self._constraints)
        for index, parsed in enumerate(self._evaluator.problem.constraints):
            if isinstance(parsed, Nonlinear):
                given = copies[index]
                copies[index] = twin = dict(given) if isinstance(given, Mapping) else copy(given)
                entries = twin if isinstance(twin, dict) else vars(twin)
                for name in ("fun", "jac", "hess"):
                    if callable(entries.get(name)):
                        job.functions[index, name] = entries[name]
                        entries[name] = partial(self._call_constraint, index, name)
        return copies[0] if is_one else copies or self._constraints

    def _call_constraint(self, index: int, name: str, x: Any, *args: Any) -> Any:
        call = _Call((index, name), self._inside(x), args, {})
        if name != "fun":
            return self._call(call, None)
        parsed = self._evaluator.problem.constraints[index]
        returned = self._call(call, np.full(parsed.size, np.nan) if parsed.size else None)
        parsed.check_size(np.size(returned))
        return returned

    def _call(self, call: _Call, undefined: Any) -> Any:
        """Return the function's result; after a skipped failure `undefined`, or else end polish."""
        self._callers.submit([request := Request(call)])
        while not request.outcome:
            if self._run.is_late():
                raise BudgetSpentError
            self._callers.wait()
        if not (failure := request.outcome.failure):
            return request.outcome.detail
        if failure.is_fatal:
            raise ObjectiveStopError if isinstance(failure.error, StopIteration) else failure.error
        self._run.engine.count(request.outcome)
        if undefined is None:
            raise BudgetSpentError
        self._has_given_nan = True
        return undefined
