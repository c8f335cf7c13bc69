"""What is to be minimized, as every front end describes it to the engine."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.box import Box
from .._core.checks import check_flag
from .._core.dimensions import MAX_FIT_DIM, MAX_FRONT_DIM
from .._core.request import SEARCHES, Outcome, Purpose
from .._core.types import Array
from .._space.space import Space
from .constraints.definitions import Constraint, Constraints, counting_calls
from .constraints.parsing import parse_constraints
from .constraints.projection import Projection
from .outputs import Gradient, Objectives, Output, Residuals, Violations
from .residuals import Memo

if TYPE_CHECKING:
    from .constraints.lattice import Lattice

_REPAIR_ONE_IN = 8  # proposals, if some variables are integers and some are real
_AT_MOST_ZERO = Constraint("violations", -math.inf, 0)


@dataclass(frozen=True)
class Problem:
    """The variables, the constraints that can be called, and what an evaluation returns.

    The objective is not part of it, because only abc_minimize has one to call.
    """

    space: Space
    constraints: Constraints = field(default_factory=Constraints)
    outputs: tuple[Output, ...] = ()  # those that every evaluation returns after its value
    is_noisy: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what is cached, which workers do not need or can build for themselves."""
        return Problem, (self.space, self.constraints, self.outputs, self.is_noisy)

    @property
    def box(self) -> Box:
        return self.space.box

    def returns(self, name: str) -> bool:
        return name in self._output_names

    @cached_property
    def _output_names(self) -> set[str]:
        return {output.name for output in self.outputs}

    @cached_property
    def residuals(self) -> Residuals:
        """The output that a fit has."""
        return next(output for output in self.outputs if isinstance(output, Residuals))

    @cached_property
    def gradient(self) -> Gradient | None:
        """The output that `jac` gives."""
        return next((output for output in self.outputs if isinstance(output, Gradient)), None)

    @cached_property
    def objectives(self) -> Objectives:
        """The output that a search for trade-offs has."""
        return next(output for output in self.outputs if isinstance(output, Objectives))

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @property
    def is_constrained(self) -> bool:
        return bool(self.constraints) or self.returns("violations")

    @cached_property
    def lattice(self) -> "Lattice | None":
        """The integer points that the linear constraints allow, if they tie integers together."""
        # Imported here, so that a worker process starts without waiting for SciPy.
        from .constraints.lattice import find_lattice

        box = self.box
        if box.orders or (box.warp(box.upper) != box.upper)[box.integrality].any():
            return None  # a lattice needs each integer's position to be its value
        return find_lattice(self.constraints, box)

    def constrain(self, point: Array, purpose: Purpose) -> Outcome:
        """Move a point onto the constraints as its purpose asks, and measure them there."""
        if not (constraints := self.constraints):
            return Outcome(point)
        if not (project := self.projection_for(point, purpose)):
            c_values = constraints.measure(point)
            return Outcome(point, math.inf, constraints.violation(c_values), False, c_values)
        with counting_calls() as counts:
            point, reached = project(point)
            known = dict(zip(project.constraints, reached, strict=True))
            c_values = [known[c] if c in known else c.measure(point) for c in constraints]
        violation = constraints.violation(c_values)
        return Outcome(point, math.inf, violation, False, c_values, n_measured=max(counts.values()))

    def measure_together(self, points: list[Array]) -> list[Outcome]:
        """Measure the constraints at points that need not move, with one call of each."""
        rows = np.concatenate(points).reshape(len(points), -1)  # twice as quick as np.array
        tables = [each.measure_rows(rows) for each in self.constraints]
        scores = repeat(math.inf), self.constraints.violations(tables), repeat(False)
        return list(map(Outcome, points, *scores, zip(*tables, strict=True)))

    def may_move(self, purpose: Purpose) -> bool:
        """Tell whether `projection_for` can return a projection for this purpose."""
        if purpose in SEARCHES:
            return self._is_mixed or self._onto_equalities is not None
        return purpose is Purpose.REPAIR

    def projection_for(self, point: Array, purpose: Purpose) -> Projection | None:
        if not self.may_move(purpose):
            return None
        # Another value of an integer is often feasible only if the reals change with it, which
        # neither a random move nor polish does. So some proposals are repaired. The point's own
        # checksum picks them, so that all workers agree.
        is_picked = self._is_mixed and zlib.crc32(point.tobytes()) % _REPAIR_ONE_IN == 0
        return self._onto_all if purpose is Purpose.REPAIR or is_picked else self._onto_equalities

    def inequalities(self, outcome: Outcome) -> Array | None:
        """Return a number for each inequality, at most 0 if it holds; None if any is missing."""
        c_values, violations = outcome.constraint_values, outcome.outputs.get("violations")
        if violations is None and self.returns("violations"):
            return None
        if not c_values:
            return None if self.constraints else violations
        known = self.constraints.inequalities(c_values)
        return known if violations is None else np.append(known, violations)

    def describe_constraints(self, outcome: Outcome | None) -> dict[str, Any]:
        """Return SciPy's fields of a result for how far an outcome is outside the constraints."""
        constraints, c_values = self.constraints, outcome.constraint_values if outcome else ()
        if self.returns("violations"):
            constraints = Constraints([*constraints, _AT_MOST_ZERO])
        if outcome and "violations" in outcome.outputs:
            c_values = [*c_values, outcome.outputs["violations"]]
        return constraints.describe(c_values)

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


def make_problem(
    space: Space,
    constraints: Any,
    noisy: object,
    vectorized: bool = False,
    outputs: Sequence[Output] = (),
    violations: object = False,
    jac: object = None,
) -> Problem:
    """Check a front end's arguments. The objective returns `outputs`, violations and gradient."""
    if any(isinstance(output, Residuals) for output in outputs):
        if check_flag("noisy", noisy):
            raise ValueError(
                "noisy=True does not go with residuals, whose scatter is what a fit expects. If "
                "the model itself is random, fix its seed, or give the cost to abc_minimize."
            )
        if space.box.n_variables > MAX_FIT_DIM:
            raise ValueError(
                f"A fit takes at most {MAX_FIT_DIM:,} variables; got {space.box.n_variables:,}. "
                "Give the sum of squares to abc_minimize, or use scipy.optimize.least_squares."
            )
    outputs = [*outputs, Violations()] if check_flag("violations", violations) else [*outputs]
    if jac is not None and jac is not False:
        if check_flag("noisy", noisy) or vectorized:
            raise ValueError(
                "Descents on a gradient need exact values, one point at a time. Drop jac, or "
                f"{'vectorized' if vectorized else 'noisy'}=True."
            )
        outputs.append(Gradient(jac, space))
    if any(isinstance(output, Objectives) for output in outputs):
        if check_flag("noisy", noisy):
            raise ValueError(
                "noisy=True does not go with several objectives, since lucky values would make up "
                "the front. Fix the simulation's seed, or average several runs for each point."
            )
        if (count := space.box.n_variables) > MAX_FRONT_DIM:
            raise ValueError(
                f"Several objectives go with at most {MAX_FRONT_DIM:,} variables; got {count:,}. "
                "Give weighted sums of them to abc_minimize."
            )
    return Problem(
        space,
        parse_constraints(constraints, space.box.n_variables, vectorized),
        tuple(outputs),
        check_flag("noisy", noisy),
    )
