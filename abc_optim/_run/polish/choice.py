"""The choice of a local search to finish a run, and the user's own."""

import reprlib
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..._core.checks import check_flag
from ..._core.dimensions import MAX_CONSTRAINT_MODEL_DIM
from ..._core.request import Purpose
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..._problem.constraints.definitions import Constraint, Nonlinear
from ..._problem.constraints.lattice import Lattice
from ..._problem.evaluation import Evaluator
from ..cache import point_key
from .bfgs import BudgetSpentError, Evaluate, polish
from .slsqp import ConstrainedPolish
from .sqp import polish_on_models

# Evaluates points near the tracker's best one, and returns the gradient at its end if it has one.
Polisher: TypeAlias = Callable[[Tracker, Evaluate], Array | None]


def choose_polisher(
    given: Any,
    evaluator: Evaluator,
    constraints_as_given: Any,
    vectorized: bool,
    batch_size: int,
    lattice: Lattice | None,
) -> Polisher | None:
    constraints = evaluator.constraints
    if callable(given):
        return UserPolish(given, evaluator, constraints_as_given, vectorized)
    if not check_flag("polish", given):
        return None
    if evaluator.reported and evaluator.box.dim <= MAX_CONSTRAINT_MODEL_DIM:
        return partial(polish_on_models, evaluator=evaluator)
    if constraints and evaluator.reported:  # neither SLSQP nor BFGS can keep to both kinds
        return None
    if constraints:
        return lambda tracker, evaluate: ConstrainedPolish(tracker, constraints, evaluate).run(
            lattice
        )
    return partial(polish, batch_size=batch_size)


@dataclass(frozen=True)
class UserPolish:
    """A function like `minimize`. Whatever it asks for, every call stays inside the box."""

    minimize: Callable[..., Any]
    evaluator: Evaluator
    constraints: Any  # as the user gave them
    vectorized: bool

    def __call__(self, tracker: Tracker, evaluate: Evaluate) -> Array | None:
        box, start = tracker.box, tracker.incumbent().point
        lower = np.where(box.integrality, start, box.lower)
        upper = np.where(box.integrality, start, box.upper)
        feasible = {point_key(start)} if tracker.incumbent().violation == 0 else set()

        def inside(x: Any) -> Any:
            point = np.where(np.isnan(x), start, np.real(x)).clip(lower, upper)
            return point + 1j * np.imag(x) if np.iscomplexobj(x) else point

        def func(x: Any, *args: Any, **keywords: Any) -> Any:
            own = self.evaluator.args
            has_other_args = args and list(map(id, args)) != list(map(id, own))
            if np.iscomplexobj(x) or has_other_args or keywords:
                return self._call_directly(
                    tracker, inside(x), args if args or keywords else own, keywords
                )
            [outcome] = evaluate(inside(x)[None], Purpose.PROBE)
            if outcome.violation == 0:
                feasible.add(point_key(outcome.point))
            return np.float64(outcome.value)

        bounds = Bounds(lower.copy(), upper.copy())
        found = self.minimize(func, start.copy(), bounds=bounds, constraints=self._confine(inside))
        if not isinstance(found, OptimizeResult):
            raise ValueError(
                "The result from a user defined polishing function should return an "
                f"OptimizeResult; got {reprlib.repr(found)}."
            )
        answer = inside(np.real(found.get("x", start)))
        if point_key(answer) not in feasible:
            evaluate(answer[None], Purpose.REPAIR)
        gradient = found.get("grad", found.get("jac"))  # trust-constr's jac is the constraints'
        return None if gradient is None else np.asarray(gradient, dtype=float)

    def _call_directly(
        self, tracker: Tracker, x: Any, args: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        """Make a call that counts but cannot be the answer: a complex step, or other arguments."""
        if tracker.nfev >= tracker.maxfev:
            raise BudgetSpentError
        tracker.nfev += 1
        if self.vectorized:
            return np.ravel(self.evaluator.func(x[:, None], *args, **keywords))[0]
        return self.evaluator.func(x, *args, **keywords)

    def _confine(self, inside: Callable[[Any], Any]) -> Any:
        is_one = not isinstance(self.constraints, list | tuple)
        pairs = zip(
            [self.constraints] if is_one else self.constraints,
            self.evaluator.constraints,
            strict=True,
        )
        confined = [_confine(given, parsed, inside) for given, parsed in pairs]
        return confined[0] if is_one else confined or self.constraints


def _confine(given: Any, parsed: Constraint, inside: Callable[[Any], Any]) -> Any:
    """Return a copy of a user's constraint whose functions are called only inside the box."""

    def confined(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: Any, *args: Any) -> Any:
            returned = function(inside(x), *args)
            if name == "fun":
                parsed.check_size(np.size(returned))
            return returned

        return call

    if not isinstance(parsed, Nonlinear):
        return given
    twin = dict(given) if isinstance(given, Mapping) else copy(given)
    entries = twin if isinstance(twin, dict) else vars(twin)
    for name in ("fun", "jac", "hess"):
        if callable(entries.get(name)):
            entries[name] = confined(name, entries[name])
    return twin
