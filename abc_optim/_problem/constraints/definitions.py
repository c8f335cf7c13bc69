"""The user's constraints: their values at a point, and how far the point is from meeting them."""

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import check_array
from ..._core.types import Array
from .violation import ConstraintBounds

ConstraintValues: TypeAlias = Sequence[Array]  # c(x), as one array for each constraint


_call_counts: ContextVar["Counter[Constraint] | None"] = ContextVar("counts", default=None)


@contextmanager
def counting_calls() -> Iterator["Counter[Constraint]"]:
    """Count the points at which this thread calls each constraint."""
    token = _call_counts.set(counts := Counter[Constraint]())
    try:
        yield counts
    finally:
        _call_counts.reset(token)


class ConstraintOutputError(RuntimeError):
    """A constraint returned the wrong kind of thing. on_error="skip" does not hide this."""


class Constraint:
    """One constraint, ``lower <= c(x) <= upper``.

    c(x) is an array, whose entries are called components. A single limit applies to all of them.
    """

    # SciPy's keep_feasible: not even polish may call the objective where this constraint fails.
    is_strict = False

    def __init__(self, name: str, lower: Any, upper: Any) -> None:
        self.name = name
        lower = check_array(f"{name}.lb", lower, "numbers").ravel()
        upper = check_array(f"{name}.ub", upper, "numbers").ravel()
        if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
            raise ValueError(f"{name} has {len(lower)} lower limits but {len(upper)} upper ones.")
        self.lower, self.upper = (limit.copy() for limit in np.broadcast_arrays(lower, upper))
        is_empty = ~(self.lower <= self.upper) | np.isposinf(self.lower) | np.isneginf(self.upper)
        for index in np.flatnonzero(is_empty):
            low, high = self.lower[index], self.upper[index]
            raise ValueError(f"No number lies between the limits ({low}, {high}) of {name}.")
        self.has_equality = bool((self.lower == self.upper).any())
        self.size: int | None = None  # the number of components, once a call has shown it

    def note_call(self, size: int, n_points: int = 1) -> None:
        if (counts := _call_counts.get()) is not None:
            counts[self] += n_points
        self.check_size(size)

    def check_size(self, size: int) -> None:
        """Require as many components as at the first point."""
        if self.size is None:
            self.size = size
        if size != self.size:
            raise ConstraintOutputError(
                f"The length of {self.name} varies: it gave {self.size} value(s) at one point and "
                f"{size} at another. A constraint must return as many values at every point; "
                "fill the gaps with a number within its limits, or with nan for a violation."
            )

    def data(self) -> object:
        """Return the data that a checkpoint compares besides the limits, or None."""
        return None

    def measure(self, point: Array) -> Array:
        raise NotImplementedError

    def measure_rows(self, points: Array) -> Array:
        return np.array([self.measure(point) for point in points])

    def jacobian(self, point: Array, size: int) -> Any:
        """Return the exact Jacobian, dense or CSR with `size` rows, or None if there is none."""
        return None


class Linear(Constraint):
    """A constraint on ``matrix @ x``, from a LinearConstraint or a Bounds."""

    def __init__(self, name: str, lower: Any, upper: Any, matrix: Any, n_variables: int) -> None:
        super().__init__(name, lower, upper)
        if matrix.shape[1] != n_variables:
            raise ValueError(
                f"{name} has {matrix.shape[1]} columns, but bounds has {n_variables} variables."
            )
        is_sparse = hasattr(matrix, "tocsr")
        if not np.isfinite(matrix.tocsr().data if is_sparse else matrix).all():
            raise ValueError(f"Every entry of {name}.A must be finite.")
        self.matrix = matrix if is_sparse else np.asarray(matrix)

    def data(self) -> object:
        return self.matrix

    def measure(self, point: Array) -> Array:
        c = np.asarray(self.matrix @ point, dtype=float).ravel()
        self.note_call(len(c))
        return c

    def measure_rows(self, points: Array) -> Array:
        if not isinstance(self.matrix, np.ndarray):
            return super().measure_rows(points)
        # A stack of products with one point each. A single product with all the points would round
        # differently from the user's own check, A @ x.
        c_values: Array = np.matmul(self.matrix, points[:, :, None])[:, :, 0]
        self.note_call(c_values.shape[1], len(points))
        return c_values

    def jacobian(self, point: Array, size: int) -> Any:
        return _as_matrix(self.matrix)


class Nonlinear(Constraint):
    """A constraint on what the user's function returns."""

    is_dict = False  # it was given as a dict, as for `minimize`, so its value is compared with 0

    def __init__(
        self,
        name: str,
        lower: Any,
        upper: Any,
        function: Callable[..., Any],
        derivative: object = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
    ) -> None:
        super().__init__(name, lower, upper)
        if not callable(function):
            raise TypeError(f"The fun of {name} must be a function; got {reprlib.repr(function)}.")
        self._function, self._derivative = function, derivative
        self._args, self._vectorized = args, vectorized

    def data(self) -> object:
        return self._args or getattr(self._function, "matrix_on_values", None)

    def measure(self, point: Array) -> Array:
        if self._vectorized:
            return self.measure_rows(point[None])[0]
        c = self._call(point).ravel()
        if len(self.lower) not in (1, len(c)):
            raise self._shape_error(c.shape)
        self.note_call(len(c))
        return c

    def measure_rows(self, points: Array) -> Array:
        if not self._vectorized:
            return super().measure_rows(points)
        returned = self._call(points.T)
        c_values = returned.reshape(1, -1) if len(points) == 1 else np.atleast_2d(returned).T
        if c_values.shape[:-1] != (len(points),) or len(self.lower) not in (1, c_values.shape[1]):
            raise self._shape_error(returned.shape)
        self.note_call(c_values.shape[1], len(points))
        return np.ascontiguousarray(c_values)

    def jacobian(self, point: Array, size: int) -> Any:
        if not callable(self._derivative):
            return None
        returned = self._derivative(point.copy(), *self._args)
        try:
            jacobian = _as_matrix(returned)
            if jacobian.shape == (size, len(point)):
                return jacobian
            found = f"shape {np.shape(returned)}"
        except (TypeError, ValueError):
            found = reprlib.repr(returned)
        raise ConstraintOutputError(
            f"The jac of {self.name} must return numbers of shape {(size, len(point))}; got "
            f"{found}."
        )

    def _call(self, x: Array) -> Array:
        returned = self._function(x.copy(order="K"), *self._args)
        if isinstance(returned, float):
            return np.array(returned)
        if type(returned) is np.ndarray and returned.dtype == float:
            return returned.copy()
        c = None
        with suppress(ValueError):
            c = check_array(self.name, returned, "numbers")
        if returned is None or c is None:
            raise ConstraintOutputError(
                f"{self.name} must return real numbers, as many for every point, but it returned "
                f"{reprlib.repr(returned)} at x = {x}."
            )
        parts = returned if isinstance(returned, list | tuple) else [returned]
        is_boolean = [not isinstance(part, float) and _is_boolean(part) for part in parts]
        if any(is_boolean):
            self._check_booleans(np.array(is_boolean))
        return c

    def _check_booleans(self, is_boolean: NDArray[np.bool_]) -> None:
        """Refuse a boolean component, unless its limits admit exactly one of False and True."""
        admits_false, admits_true = ((self.lower <= n) & (n <= self.upper) for n in (0, 1))
        is_limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        is_meaningless = self.is_dict | (is_limited & (admits_false == admits_true))
        if len(is_boolean) != len(is_meaningless):
            is_boolean = np.array([is_boolean.any()])
        if (is_boolean & is_meaningless).any():
            raise ConstraintOutputError(
                f"{self.name} returned a boolean, but its value is compared with limits, where "
                "False counts as 0 and True as 1. Return a number: for x[0] >= 2, write "
                "{'type': 'ineq', 'fun': lambda x: x[0] - 2} or "
                "NonlinearConstraint(lambda x: x[0], 2, np.inf). To require True, write "
                "NonlinearConstraint(fun, 1, 1)."
            )

    def _shape_error(self, shape: tuple[int, ...]) -> ConstraintOutputError:
        expected = "(M, S) for S points" if self._vectorized else "(M,)"
        return ConstraintOutputError(
            f"An array returned from a Constraint has the wrong shape: {self.name} has "
            f"{len(self.lower)} pair(s) of limits and returned shape {shape}. With M components "
            f"it must return shape {expected}, with the same length M at every point."
        )


class Constraints(tuple[Constraint, ...]):
    """All the constraints of a problem, which must hold together."""

    _ranges: ConstraintBounds | None = None

    def measure(self, point: Array) -> list[Array]:
        return [constraint.measure(point) for constraint in self]

    def ranges(self, c_values: ConstraintValues) -> ConstraintBounds:
        """Return the limits of all components, joined into one pair of arrays.

        This needs values, because only a call shows how many components a function has.
        """
        if self._ranges is None:
            sized = list(zip(self, map(len, c_values), strict=True))
            lower = np.concatenate([np.resize(each.lower, size) for each, size in sized])
            upper = np.concatenate([np.resize(each.upper, size) for each, size in sized])
            self._ranges = ConstraintBounds(lower, upper)
        return self._ranges

    def check_sizes(self, c_values: ConstraintValues) -> None:
        """Check the lengths of values that come from a worker or from a checkpoint.

        A worker can compare lengths only among its own points, so this process compares them all.
        """
        for constraint, c in zip(self, c_values, strict=False):  # there are none after an error
            constraint.check_size(len(c))

    def violation(self, c_values: ConstraintValues) -> float:
        """Return the sum of the amounts by which components are outside their limits."""
        joined = c_values[0] if len(c_values) == 1 else np.concatenate(c_values)
        return self.ranges(c_values).violation(joined)

    def violations(self, tables: Sequence[Array]) -> list[float]:
        """Return each point's violation. Each constraint has a table with a row for each point."""
        bounds = self.ranges([table[0] for table in tables])
        return bounds.violations(tables[0] if len(tables) == 1 else np.hstack(tables))

    def bars_probing(self, c_values: ConstraintValues) -> bool:
        """Tell whether a strict constraint fails, so that polish may not call the objective."""
        return any(
            each.is_strict and not ((each.lower <= c) & (c <= each.upper)).all()
            for each, c in zip(self, c_values, strict=True)
        )

    def describe(self, c_values: ConstraintValues) -> dict[str, Any]:
        """Return SciPy's result fields. A constraint without values has an infinite violation."""
        constr = [np.full(len(each.lower), math.inf) for each in self]
        for k, (each, c) in enumerate(zip(self, c_values, strict=False)):
            limits = np.resize(each.lower, len(c)), np.resize(each.upper, len(c))
            constr[k] = ConstraintBounds(*limits).excess(np.ascontiguousarray(c))
        worst = np.concatenate(constr).max(initial=0)
        return {"constr": constr, "constr_violation": worst, "maxcv": worst}

    def inequalities(self, c_values: ConstraintValues) -> Array:
        """Return a number for each finite side of each inequality: at most 0 if it holds."""
        (lower, upper), c = self.ranges(c_values).limits(), np.concatenate(c_values)
        has_side = np.isfinite([lower, upper]) & (lower < upper)
        with np.errstate(all="ignore"):
            return np.array([lower - c, c - upper])[has_side]


def _as_matrix(given: Any) -> Any:
    if hasattr(given, "tocsr"):
        return (given if given.ndim == 2 else given.reshape(1, -1)).tocsr()
    return np.atleast_2d(np.asarray(given, dtype=float))


def _is_boolean(given: Any) -> bool:
    return np.asarray(given).dtype.kind == "b"
