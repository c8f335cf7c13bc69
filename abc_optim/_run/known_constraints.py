"""Constraints that an ABCOptimizer knows beforehand, so that it asks only for feasible points."""

from typing import Any

import numpy as np

from .._core.box import Box
from .._core.request import Outcome, Purpose
from .._core.types import Array
from .._problem.constraints.lattice import find_lattice
from .._problem.constraints.parsing import parse_constraints
from .._problem.evaluation import Evaluator

_REPAIR_FROM = 20  # refusals in a row, after which proposals are moved onto the inequalities too
_MOST_REFUSALS = 5_000
_ROUNDING = 0.01  # of each range: how far earlier data may be from an equality


class KnownConstraints:
    def __init__(self, given: Any, box: Box) -> None:
        constraints = parse_constraints(given, box.n_variables, vectorized=False)
        self.evaluator = Evaluator(float, (), box, constraints, skips_errors=False)
        self.lattice = find_lattice(constraints, box)

    def __bool__(self) -> bool:
        return bool(self.evaluator.constraints)

    def admit(self, point: Array, n_refused: int) -> Outcome:
        """Move a proposal onto the equalities, and measure what is left of its violation."""
        if n_refused >= _MOST_REFUSALS:
            raise ValueError(
                f"The last {n_refused:,} proposals all violated the constraints. They may "
                "contradict each other or the bounds, or every feasible point may have been asked."
            )
        is_repaired = n_refused >= _REPAIR_FROM and n_refused % _REPAIR_FROM == 0
        return self._constrain(point, Purpose.REPAIR if is_repaired else Purpose.SEARCH)

    def violation_of(self, point: Array) -> float:
        """Return the violation of a told point. One rounded off an equality has none."""
        evaluator, measured = self.evaluator, self._constrain(point, Purpose.PROBE)
        inequalities = evaluator.constraints.inequalities(measured.constraint_values)
        if not measured.violation or not (inequalities <= 0).all():
            return measured.violation
        box, moved = evaluator.box, self._constrain(point, Purpose.SEARCH)
        is_near = (abs(moved.point - point) <= _ROUNDING * (box.upper - box.lower)).all()
        return 0 if is_near and not moved.violation else measured.violation

    def sample_of(self, outcome: Outcome) -> Array:
        """Return the value, each inequality's, and then any violations that were told."""
        c_values, told = (
            outcome.constraint_values,
            outcome.constraint_values if outcome.called else (),
        )
        if outcome.called or not c_values:
            c_values = self._constrain(outcome.point, Purpose.PROBE).constraint_values
        return np.hstack([outcome.value, self.evaluator.constraints.inequalities(c_values), *told])

    def _constrain(self, point: Array, purpose: Purpose) -> Outcome:
        outcome = self.evaluator.constrain(point, purpose)
        if outcome.failure:
            raise outcome.failure.error
        return outcome
