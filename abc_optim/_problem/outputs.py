"""What an objective may return besides its value.

An output that is declared here travels from workers, is stored in checkpoints, can be told to an
ABCOptimizer, and reaches the search in `Outcome.outputs`, all under its name.
"""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from .._core.checks import check_array
from .._core.request import Outcome
from .._core.types import Array
from .._space.space import Space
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

    def read(self, given: Any, n_points: int | None) -> Array | None:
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
        table: Any = super().read(given, n_points)
        # A row of a vectorized call is copied, or it would keep the whole batch in memory.
        return list(map(np.array, table)) if n_points else table


class Jacobian(Output):
    """The derivatives of the residuals: all those for one variable, then those for the next."""

    name, most_recorded = "jacobian", MOST_RECORDED


class Gradient(Output):
    """The derivatives of the value. The objective returns them if `jac` is True.

    It also keeps what the tests of the gradient have found, for the search and polish to share.
    """

    name = "gradient"

    def __init__(self, jac: object, space: Space) -> None:
        if not (jac is True or callable(jac)):
            raise TypeError(
                "jac must be a function that returns the gradient, or True if func returns "
                f"(value, gradient); got {jac!r}. Leave it out for finite differences."
            )
        self.size, self._space = space.box.n_variables, space
        self.jac: Callable[..., Any] | None = space.decoding(jac) if callable(jac) else None
        self.wrong_at: Array | None = None  # the point near which a test has failed
        self.steepness = 0.0  # the highest that a test has met
        self.n_descents = self.next_test = 0

    @property
    def is_wrong(self) -> bool:
        return self.wrong_at is not None

    def describe(self) -> None:
        """A checkpoint resumes with or without a gradient, since the values are the same."""

    def append_to(self, returned: Any, point: Array | None, args: tuple[Any, ...]) -> Any:
        """Add what `jac` gives at the point, if there is one and the value is defined there."""
        parts = returned if isinstance(returned, tuple | list) and len(returned) else [returned]
        if self.jac is None or point is None or _is_undefined(parts[0]):
            return *parts, _NOT_CALLED
        return *parts, self.jac(point.copy(), *args)

    def read(self, given: Any, n_points: int | None) -> Array | None:
        if given is _NOT_CALLED:
            return None
        try:
            if type(given) is np.ndarray and given.dtype == float:
                slopes = given.flatten()
            elif isinstance(given, Mapping):
                slopes = self._flatten(given)
            else:
                slopes = check_array("", given, "").ravel()
            if given is None or len(slopes) != self.size:
                raise ValueError
        except (ValueError, KeyError):
            named = ", or a dict with an entry for each real one" * self._space.is_named
            raise ConstraintOutputError(
                f"The gradient must have {self.size} number(s), one for each variable{named}; "
                f"got {reprlib.repr(given)}."
            ) from None
        return slopes

    def _flatten(self, given: Mapping[str, Any]) -> Array:
        box = self._space.box
        slopes, is_real = np.zeros(box.n_variables), (box.lower < box.upper) & ~box.integrality
        if not self._space.is_named:
            raise ValueError
        for name, _, part in self._space.parts:
            if is_real[part].any():
                slopes[part] = check_array("", given[name], "").reshape(part.stop - part.start)
        return slopes


class Objectives(Output):
    """Several objectives, of which the first is the value. A result has `n_points` at most."""

    name = "objectives"

    def __init__(self, size: int | None = None, n_points: int = 100) -> None:
        self.size, self.n_points, self._declared = size, n_points, size

    def describe(self) -> Any:
        return self._declared or True

    def read(self, given: Any, n_points: int | None) -> Array:
        self.check_size(len(given))  # SeveralObjectives has checked the rest
        return given.T


_NOT_CALLED = np.empty(0)
# In the order in which an objective returns them.
_KINDS: list[type[Output]] = [Objectives, Residuals, Jacobian, Violations, Gradient]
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
        raise ConstraintOutputError(_describe_mismatch(returned, outputs, n_points)) from None


def _describe_mismatch(returned: Any, outputs: Sequence[Output], n_points: int | None) -> str:
    if isinstance(outputs[-1], Gradient) and outputs[-1].jac:  # whose part is not func's own
        returned, outputs = returned[:-1], outputs[:-1]
    names = [output.name for output in outputs]
    if not names:
        return f"func returned {reprlib.repr(returned)}. If that has the gradient, pass jac=True."
    flags = " and ".join(f"{'jac' if name == 'gradient' else name}=True" for name in names)
    shapes = "of shapes (S,) and (M, S)" if n_points else "a number" + " and M numbers" * len(names)
    return (
        f"With {flags}, func must return (value, {', '.join(names)}), {shapes}; it returned "
        f"{reprlib.repr(returned)}."
    )


def _is_undefined(given: Any) -> bool:
    if isinstance(given, float):
        return not given < math.inf
    try:
        return not (check_array("", given, "") < math.inf).any()
    except ValueError:
        return False
