"""Turning constraints on the user's x into constraints on points."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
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
        given = LinearConstraint(
            np.eye(space.box.n_variables), given.lb, given.ub, given.keep_feasible
        )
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
    is_numeric, offsets, slopes = np.ones(n, bool), np.zeros(n), np.ones(n)
    for _, each, part in space.parts:
        if isinstance(each, Real | Integer) and each.step:
            offsets[part], slopes[part] = each.low, each.step
        elif not isinstance(each, Real | Integer):
            is_numeric[part], slopes[part] = all(map(is_number, each._members)), np.nan
    is_coded = (slopes != 1) | (offsets != 0)
    if not is_coded.any() or given.A.shape[1] not in (n, is_numeric.sum()):
        return given
    dense = given.A.toarray() if hasattr(given.A, "toarray") else np.asarray(given.A, float)
    matrix = np.zeros((len(dense), n))
    matrix[:, is_numeric | (dense.shape[1] == n)] = dense  # the other columns may be left out
    is_used = matrix.any(axis=0)
    for j in np.flatnonzero(is_used & ~is_numeric):
        raise ValueError(f"{name} counts {space.labels[j]}, which is not a number. Give it a 0.")
    # An equality has a tolerance, so it may be restated on the steps, and then keeps them tied.
    is_equality = np.all(given.lb == given.ub) and not np.isnan(slopes[is_used]).any()
    if is_equality or not (is_used & is_coded).any():
        shift, matrix = matrix @ offsets, matrix * np.nan_to_num(slopes)
        return LinearConstraint(matrix, given.lb - shift, given.ub - shift, given.keep_feasible)
    product = _ProductWithValues(matrix, space)
    return NonlinearConstraint(product, given.lb, given.ub, keep_feasible=given.keep_feasible)


@dataclass(frozen=True)
class _ProductWithValues:
    matrix_on_values: Array  # a checkpoint compares it
    space: Space

    def __call__(self, x: Array) -> Any:
        if x.ndim == 2:  # a vectorized call
            return np.transpose([self(point) for point in x.T])
        values = [value for _, each, part in self.space.parts for value in each._values(x[part])]
        return self.matrix_on_values @ [value if is_number(value) else 0 for value in values]
