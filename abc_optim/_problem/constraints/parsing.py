"""Reading the `constraints` argument."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._core.checks import check_choice
from .definitions import Constraint, Constraints, Linear, Nonlinear


def list_constraints(given: Any) -> Any:
    """Return a single constraint unchanged, and a collection of them as a list or a tuple."""
    if given is None or (isinstance(given, Mapping) and not given):
        return ()
    is_kept = isinstance(given, Mapping | str | tuple | list) or not isinstance(given, Iterable)
    return given if is_kept else list(given)


def parse_constraints(given: Any, n_variables: int, vectorized: bool) -> Constraints:
    given = list_constraints(given)
    if not isinstance(given, list | tuple):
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
        function, derivative = given.get("fun", ...), given.get("jac")
        constraint = Nonlinear(name, 0, upper, function, derivative, args, vectorized)
        constraint.is_dict = True
        return constraint
    raise ValueError(
        f"{name} is of an unknown type: {reprlib.repr(given)}. It must be a LinearConstraint, a "
        "NonlinearConstraint or a Bounds; wrap a function as NonlinearConstraint(fun, lb, ub)."
    )
