"""The user's constraints: reading them, measuring them at a point, and how far off it is."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._arguments import check_array, check_choice
from .._core.ranges import Ranges
from .._types import Array

Levels: TypeAlias = Sequence[Array]  # c(x), as one array for each constraint


class ConstraintOutputError(RuntimeError):
    """A constraint returned the wrong kind of thing. on_error="skip" does not hide this."""


class Constraint:
    """``lower <= c(x) <= upper``. A limit of size 1 applies to every component."""

    is_strict = False  # keep_feasible: not even polish may call the objective where it fails

    def __init__(self, name: str, lower: Any, upper: Any) -> None:
        self.name = name
        lower = check_array(f"{name}.lb", lower, "numbers").ravel()
        upper = check_array(f"{name}.ub", upper, "numbers").ravel()
        if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
            raise ValueError(f"{name} has {len(lower)} lower limits but {len(upper)} upper ones.")
        self.lower, self.upper = (limit.copy() for limit in np.broadcast_arrays(lower, upper))
        for low, high in zip(self.lower, self.upper, strict=True):
            if not low <= high or low == math.inf or high == -math.inf:
                raise ValueError(f"No number lies between the limits ({low}, {high}) of {name}.")
        self.has_equality = bool((self.lower == self.upper).any())

    def data(self) -> object:
        """Return what defines it besides its limits and its code, or None."""
        return None

    def measure(self, point: Array) -> Array:
        raise NotImplementedError

    def measure_rows(self, points: Array) -> Sequence[Array]:
        return [self.measure(point) for point in points]

    def jacobian(self, point: Array, size: int) -> Array | None:
        """Return the exact derivatives, a row for each of `size` components, if they are known."""
        return None


class Linear(Constraint):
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
        # Never as a matrix product, which rounds differently from the user's own check.
        return np.asarray(self.matrix @ point, dtype=float).ravel()

    def jacobian(self, point: Array, size: int) -> Array:
        return _dense(self.matrix)


class Nonlinear(Constraint):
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
        return self._args or None

    def measure(self, point: Array) -> Array:
        if self._vectorized:
            return self.measure_rows(point[None])[0]
        level = self._call(point).ravel()
        if len(self.lower) not in (1, len(level)):
            raise self._shape_error(level.shape)
        return level

    def measure_rows(self, points: Array) -> Sequence[Array]:
        if not self._vectorized:
            return super().measure_rows(points)
        returned = self._call(points.T)
        levels = returned.reshape(1, -1) if len(points) == 1 else np.atleast_2d(returned).T
        if levels.shape[:-1] != (len(points),) or len(self.lower) not in (1, levels.shape[1]):
            raise self._shape_error(returned.shape)
        return list(levels)

    def jacobian(self, point: Array, size: int) -> Array | None:
        if not callable(self._derivative):
            return None
        jacobian = _dense(self._derivative(point.copy(), *self._args))
        if np.atleast_2d(jacobian).shape != (size, len(point)):
            raise ConstraintOutputError(
                f"The jac of {self.name} must return shape {(size, len(point))}; got "
                f"{jacobian.shape}."
            )
        return np.atleast_2d(jacobian)

    def _call(self, x: Array) -> Array:
        returned = self._function(x.copy(order="K"), *self._args)
        if isinstance(returned, float):
            return np.array(returned)
        try:
            if returned is not None:
                return check_array(self.name, returned, "numbers")
        except ValueError:
            pass
        raise ConstraintOutputError(
            f"{self.name} must return real numbers, but it returned {reprlib.repr(returned)} at "
            f"x = {x}."
        )

    def _shape_error(self, shape: tuple[int, ...]) -> ConstraintOutputError:
        expected = "(M, S) for S points" if self._vectorized else "(M,)"
        return ConstraintOutputError(
            f"An array returned from a Constraint has the wrong shape: {self.name} has "
            f"{len(self.lower)} pair(s) of limits and returned shape {shape}. With M components "
            f"it must return shape {expected}."
        )


class Constraints(tuple[Constraint, ...]):
    """Constraints that must hold together."""

    _ranges: tuple[list[int], Ranges] | None = None

    def measure(self, point: Array) -> Levels:
        return [constraint.measure(point) for constraint in self]

    def ranges(self, levels: Levels) -> Ranges:
        """Return the limits that go with these levels: only a call tells a function's size."""
        sizes = [len(level) for level in levels]
        if self._ranges is None or self._ranges[0] != sizes:
            sized = list(zip(self, sizes, strict=True))
            lower = np.concatenate([np.resize(each.lower, size) for each, size in sized])
            upper = np.concatenate([np.resize(each.upper, size) for each, size in sized])
            self._ranges = sizes, Ranges(lower, upper)
        return self._ranges[1]

    def violation(self, levels: Levels) -> float:
        """Return the total excess of the components that do not hold; 0 if all do."""
        return self.ranges(levels).violation(join(levels))

    def bars_probing(self, levels: Levels) -> bool:
        return any(
            each.is_strict and not ((each.lower <= level) & (level <= each.upper)).all()
            for each, level in zip(self, levels, strict=True)
        )

    def describe(self, levels: Levels) -> dict[str, Any]:
        """Return SciPy's result fields. There are no levels where a constraint raised."""
        if levels:
            excess = self.ranges(levels).excess(join(levels))
            constr = np.split(excess, np.cumsum([len(level) for level in levels[:-1]], dtype=int))
        else:
            constr = [np.full(len(constraint.lower), math.inf) for constraint in self]
        worst = float(np.concatenate(constr).max(initial=0))
        return {"constr": constr, "constr_violation": worst, "maxcv": worst}


def join(parts: Sequence[Array], expected: int | None = None) -> Array:
    """Return the parts end to end. Compiled code relies on their number being as `expected`."""
    joined = np.concatenate(parts)
    if expected not in (None, len(joined)):
        raise ConstraintOutputError("A constraint must return as many values at every point.")
    return joined


def parse_constraints(given: Any, n_variables: int, vectorized: bool) -> Constraints:
    if given is None:
        return Constraints()
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        return Constraints([_parse("constraints", given, n_variables, vectorized)])
    return Constraints(
        _parse(f"constraints[{index}]", each, n_variables, vectorized)
        for index, each in enumerate(given)
    )


def _parse(name: str, given: Any, n_variables: int, vectorized: bool) -> Constraint:
    constraint = _convert(name, given, n_variables, vectorized)
    if not constraint.has_equality:
        constraint.is_strict = bool(np.any(getattr(given, "keep_feasible", False)))
    return constraint


def _convert(name: str, given: Any, n_variables: int, vectorized: bool) -> Constraint:
    # Imported here, so that a worker process starts without waiting for SciPy.
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
    from scipy.sparse import eye_array

    if isinstance(given, NonlinearConstraint):
        return Nonlinear(name, given.lb, given.ub, given.fun, given.jac, (), vectorized)
    if isinstance(given, LinearConstraint):
        return Linear(name, given.lb, given.ub, given.A, n_variables)
    if isinstance(given, Bounds):
        if np.size(given.lb) not in (1, n_variables):
            raise ValueError(f"{name} limits {np.size(given.lb)} variables, not {n_variables}.")
        return Linear(name, given.lb, given.ub, eye_array(n_variables, format="csr"), n_variables)
    if isinstance(given, Mapping):  # the older form that `minimize` takes
        is_equality = check_choice(f"type of {name}", given.get("type"), ["eq", "ineq"]) == "eq"
        upper, args = 0 if is_equality else math.inf, tuple(given.get("args", ()))
        return Nonlinear(name, 0, upper, given.get("fun", ...), given.get("jac"), args, vectorized)
    raise ValueError(
        f"{name} is of an unknown type: {reprlib.repr(given)}. It must be a LinearConstraint, a "
        "NonlinearConstraint or a Bounds; wrap a function as NonlinearConstraint(fun, lb, ub)."
    )


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)
