"""What an objective may return besides its value.

An output that is declared here travels from workers, is stored in checkpoints, can be told to an
ABCOptimizer, and reaches the search in `Outcome.outputs`, all under its name.
"""

import math
import reprlib
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._core.checks import check_array
from .._core.request import Outcome
from .._core.types import Array
from .constraints.definitions import ConstraintOutputError
from .loss import Loss

# A checkpoint or a log holds at most so many residuals of a point, and entries of its Jacobian.
MOST_RECORDED = 1000


class Output:
    """Numbers that the objective returns after its value, as many at every point."""

    name: ClassVar[str]
    most_recorded: ClassVar[float] = math.inf
    size_hint: ClassVar[str] = ""  # for the error when the length varies

    def __init__(self) -> None:
        self.size: int | None = None  # which the first point tells

    def describe(self) -> Any:
        """Return the JSON that a checkpoint compares before it resumes."""
        return True

    def read(self, given: Any, n_points: int | None) -> Array:
        """Return the numbers of one point or, from a vectorized call, a row for each point."""
        is_plain = type(given) is np.ndarray and given.dtype == float
        if is_plain and given.shape == (self.size,) and not n_points:
            return given.copy()
        table = check_array(self.name, given, "numbers")
        if given is None or (n_points and table.shape[-1:] != (n_points,) and n_points > 1):
            raise ValueError
        table = table.reshape(-1, n_points).T if n_points else table.ravel()
        self.check_size(table.shape[-1])
        return table

    def check_size(self, size: int) -> None:
        if self.size is None:
            self.size = size
        if size != self.size:
            raise ConstraintOutputError(
                f"The length of the {self.name} that func returns varies: it gave {self.size} "
                f"value(s) at one point and {size} at another. Return as many at every point, "
                f"with nan for any that could not be measured.{self.size_hint}"
            )

    def add_to(self, outcome: Outcome, numbers: Array | None) -> None:
        """Store the numbers in an outcome that has its value. None stands for a failure."""
        if numbers is not None:
            outcome.outputs[self.name] = numbers


class Violations(Output):
    """The values of constraints that come from the same simulation, at most 0 where they hold."""

    name = "violations"

    def add_to(self, outcome: Outcome, numbers: Array | None) -> None:
        super().add_to(outcome, numbers)
        if numbers is None or math.isnan(outcome.value):  # a failure shows no feasibility
            outcome.violation = math.inf
        else:
            outcome.violation += total_violation(numbers)


class Residuals(Output):
    """The residuals of a fit, whose cost under `loss` is the value.

    `trial_ranges` has rows of (low, high), in which a variable with an open bound is likely to lie.
    """

    name, most_recorded = "residuals", MOST_RECORDED
    size_hint = " Masked residuals are left out, so a mask must not depend on the point."

    def __init__(self, loss: Loss | None = None, trial_ranges: Array | None = None) -> None:
        super().__init__()
        self.loss, self.trial_ranges = loss or Loss(), trial_ranges

    def describe(self) -> Any:
        return ["callable" if callable(self.loss.rho) else self.loss.rho, self.loss.scale]

    def read(self, given: Any, n_points: int | None) -> Any:
        table = super().read(given, n_points)
        # A row of a vectorized call is copied, or it would keep the whole batch in memory.
        return list(map(np.array, table)) if n_points else table


class Jacobian(Output):
    """The derivatives of the residuals: all those for one variable, then those for the next."""

    name, most_recorded = "jacobian", MOST_RECORDED


# In the order in which an objective returns them.
_KINDS: list[type[Output]] = [Residuals, Jacobian, Violations]
OUTPUTS = {kind.name: kind for kind in _KINDS}


def recorded(name: str, numbers: Array) -> Array:
    """Return what a checkpoint keeps of an output, or of rows of it: nothing if it is too long."""
    is_too_long = numbers.shape[-1] > OUTPUTS[name].most_recorded
    return np.empty((*numbers.shape[:-1], 0)) if is_too_long else numbers


def total_violation(violations: Array) -> float:
    """Add up those above zero. One that could not be measured is infinite."""
    with np.errstate(over="ignore"):
        return float(np.fmin(np.maximum(violations, 0).sum(), math.inf))


def split_outputs(
    returned: Any, outputs: Sequence[Output], n_points: int | None = None
) -> tuple[Any, Sequence[Array | None]]:
    """Return the objective's value, and the numbers of each output.

    A simulation that fails often returns a bare NaN or inf. It then has None for each output.
    """
    if not outputs:
        return returned, ()
    is_listed = isinstance(returned, tuple | list)
    parts = returned if is_listed else [returned]
    if len(parts) and parts[0] is not None and all(map(_is_undefined, parts)):
        value = check_array("value", parts[0], "numbers").max(initial=math.inf)  # NaN, or else inf
        return np.full(n_points or (), value), [None] * len(outputs)
    try:
        if not is_listed:
            raise ValueError
        pairs = zip(outputs, parts[1:], strict=True)
        return parts[0], [output.read(given, n_points) for output, given in pairs]
    except ValueError:
        names = ", ".join(output.name for output in outputs)
        shapes = "of shapes (S,) and (M, S)" if n_points else "a number and M numbers"
        raise ConstraintOutputError(
            f"With {outputs[0].name}=True, func must return (value, {names}), {shapes}; it "
            f"returned {reprlib.repr(returned)}."
        ) from None


def _is_undefined(given: Any) -> bool:
    if isinstance(given, float):
        return not given < math.inf
    try:
        return not (check_array("", given, "") < math.inf).any()
    except ValueError:
        return False
