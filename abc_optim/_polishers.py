"""The choice of a local search to finish a run, and the user's own."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ._arguments import check_flag
from ._constraints.measures import Constraints
from ._constraints.polish import ConstrainedPolish, Evaluate
from ._core.gate import Gate
from ._evaluation import Purpose
from ._lattice import point_key
from ._polish import polish
from ._types import Array

# Evaluates points near the gate's best one, and returns the gradient at its end if it has one.
Polisher: TypeAlias = Callable[[Gate, Evaluate], Array | None]


def choose_polisher(given: Any, constraints: Constraints, user_constraints: Any) -> Polisher | None:
    if callable(given):
        return UserPolish(given, user_constraints)
    if not check_flag("polish", given):
        return None
    if constraints:
        return lambda gate, evaluate: ConstrainedPolish(gate, constraints, evaluate).run()
    return _unconstrained_polish


def _unconstrained_polish(gate: Gate, evaluate: Evaluate) -> Array | None:
    def values(points: Array) -> Array:
        return np.array([outcome.value for outcome in evaluate(points, Purpose.PROBE)])

    return polish(gate, values)


@dataclass(frozen=True)
class UserPolish:
    """A function like `minimize`. Whatever it asks for, the objective stays inside the box."""

    minimize: Callable[..., Any]
    constraints: Any

    def __call__(self, gate: Gate, evaluate: Evaluate) -> Array | None:
        box, start = gate.box, gate.incumbent()[0]
        lower = np.where(box.integrality, start, box.lower)
        upper = np.where(box.integrality, start, box.upper)
        feasible = {point_key(start)} if gate.incumbent()[2] == 0 else set()

        def inside(x: Array) -> Array:
            return np.where(np.isnan(x), start, x).clip(lower, upper)

        def func(x: Array) -> float:
            [outcome] = evaluate(inside(x)[None], Purpose.PROBE)
            if outcome.violation == 0:
                feasible.add(point_key(outcome.point))
            return outcome.value

        bounds = Bounds(lower.copy(), upper.copy())
        found = self.minimize(func, start.copy(), bounds=bounds, constraints=self.constraints)
        if not isinstance(found, OptimizeResult):
            raise ValueError(
                "The result from a user defined polishing function should return an "
                f"OptimizeResult; got {reprlib.repr(found)}."
            )
        answer = inside(found.x)
        if point_key(answer) not in feasible:
            evaluate(answer[None], Purpose.REPAIR)
        gradient = found.get("grad", found.get("jac"))  # trust-constr's jac is the constraints'
        return None if gradient is None else np.asarray(gradient, dtype=float)
