"""A user's function with several objectives, as one that returns a value and an output."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import check_array
from .._core.dimensions import MAX_OBJECTIVES
from .._core.types import Array
from .constraints.definitions import ConstraintOutputError


@dataclass(frozen=True)
class SeveralObjectives:
    """An objective that returns `first_objectives`, all the objectives, and any violations."""

    func: Callable[..., Any]
    has_violations: bool
    is_vectorized: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        returned = given = self.func(x, *args)
        rest: list[Any] = []
        if self.has_violations and isinstance(returned, tuple | list) and len(returned) == 2:
            given, *rest = returned
        try:
            values = check_array("", given, "")
        except ValueError:
            values = np.empty(0)
        if self.is_vectorized:
            n_points = np.shape(next(iter(x.values())) if isinstance(x, dict) else x)[-1]
            is_valid = values.shape[1:] == (n_points,)
        else:
            is_valid = (values := values.squeeze()).ndim == 1
        if is_valid and 1 < len(values) <= MAX_OBJECTIVES and self.has_violations == bool(rest):
            return first_objectives(values), values, *rest
        if given is not None and values.size and not np.isfinite(values).any():
            return math.nan  # a function that fails need not return as many values as usual
        raise ConstraintOutputError(self._explain(returned))

    def _explain(self, returned: Any) -> str:
        wanted = f"2 to {MAX_OBJECTIVES} objectives" + " in shape (M, S)" * self.is_vectorized
        wanted = f"a pair: {wanted}, and the violations" if self.has_violations else wanted
        return (
            f"func must return {wanted}; it returned {reprlib.repr(returned)}. For one objective, "
            "use abc_minimize. With too many, combine some, or make them constraints."
        )


def first_objectives(values: Array) -> Any:
    """Return the value that ranks a point, or each column: NaN unless every objective is finite."""
    if values.ndim > 1:
        return np.where(np.isfinite(values).all(axis=0), values[0], np.nan)
    numbers = values.tolist()
    return numbers[0] if all(map(math.isfinite, numbers)) else math.nan
