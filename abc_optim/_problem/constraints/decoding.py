"""Turning constraints on the user's x into constraints on points."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..._core.types import Array
from ..._space.space import Space
from ..._space.values import is_number
from ..._space.variables import Integer, Real
from .parsing import list_constraints


def on_points(given: Any, space: Space) -> Any:
    """Return the user's constraints in the same form, but as functions of points."""
    given = list_constraints(given)
    if space.is_plain:
        return given
    if isinstance(given, list | tuple):
        return [_convert(f"constraints[{k}]", each, space) for k, each in enumerate(given)]
    return _convert("constraints", given, space)


def _convert(name: str, given: Any, space: Space) -> Any:
    if isinstance(given, Bounds):
        is_limited = np.isfinite(given.lb) | np.isfinite(given.ub)
        matrix = np.eye(space.box.n_variables) * is_limited
        given = LinearConstraint(matrix, given.lb, given.ub, given.keep_feasible)
    if isinstance(given, LinearConstraint):
        return _convert_linear(name, given, space)
    if not isinstance(given, NonlinearConstraint | Mapping):
        return given  # which the parser refuses
    twin = dict(given) if isinstance(given, Mapping) else copy(given)
    entries = twin if isinstance(twin, dict) else vars(twin)
    for key in ("fun", "jac", "hess"):
        if callable(entries.get(key)):
            entries[key] = space.decoding(entries[key])
    return twin


def _convert_linear(name: str, given: LinearConstraint, space: Space) -> Any:
    """Its columns are the values, and a point may hold a step's or a choice's index instead."""
    n = space.box.n_variables
    is_listed, is_numeric, offsets, steps = (
        np.zeros(n, bool),
        np.ones(n, bool),
        np.zeros(n),
        np.ones(n),
    )
    for _, each, part in space.parts:
        if not isinstance(each, Real | Integer):
            is_listed[part], is_numeric[part] = True, all(map(_counts, each._members))
        elif each.step:
            offsets[part], steps[part] = each.low, each.step
    is_coded = is_listed | (steps != 1) | (offsets != 0)
    if not is_coded.any() or given.A.shape[1] not in (n, is_numeric.sum()):
        return given
    matrix = dense = (
        given.A.toarray() if hasattr(given.A, "toarray") else np.asarray(given.A, float)
    )
    if dense.shape[1] < n:  # it leaves out the columns that are not numbers
        matrix = np.zeros((len(dense), n))
        matrix[:, is_numeric] = dense
    is_used = matrix.any(axis=0)
    if (is_wrong := is_used & ~is_numeric).any():
        label = space.labels[int(is_wrong.argmax())]
        raise ValueError(f"{name} counts {label}, which is not a number. Give it a 0.")
    # An equality has a tolerance, so it may be restated on the steps, and then keeps them tied.
    is_equality_of_steps = np.all(given.lb == given.ub) and not (is_used & is_listed).any()
    if is_equality_of_steps or not (is_used & is_coded).any():
        lower, upper = given.lb - matrix @ offsets, given.ub - matrix @ offsets
        return LinearConstraint(matrix * steps, lower, upper, given.keep_feasible)
    product = _ProductWithValues(matrix, space)
    return NonlinearConstraint(product, given.lb, given.ub, keep_feasible=given.keep_feasible)


def _counts(value: Any) -> bool:
    return is_number(value) or isinstance(value, bool)


@dataclass(frozen=True)
class _ProductWithValues:
    """A matrix times the values that a point stands for."""

    matrix_on_values: Array  # a checkpoint compares it
    space: Space

    def __call__(self, x: Array) -> Any:
        if x.ndim == 2:  # a vectorized call
            return np.transpose([self(point) for point in x.T])
        matrix, box = self.matrix_on_values, self.space.box
        values = [value for _, each, part in self.space.parts for value in each._values(x[part])]
        sums = matrix @ [value if _counts(value) else 0 for value in values]
        # A row with no free real is summed in decimals, or 0.1 + 0.2 would exceed a limit of 0.3.
        for row in np.flatnonzero(
            ~matrix[:, ~box.integrality & (box.lower < box.upper)].any(axis=1)
        ):
            terms = zip(matrix[row].tolist(), values, strict=True)
            sums[row] = sum(Decimal(str(a)) * Decimal(str(v + 0)) for a, v in terms if a)
        return sums
