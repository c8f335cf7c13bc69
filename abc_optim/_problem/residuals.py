"""A user's residuals and Jacobian as an objective, and what is kept of them if they are many."""

import math
import reprlib
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.types import Array
from .constraints.definitions import ConstraintOutputError
from .loss import Loss

KEY_SIZE = 16  # bytes of a key in a Memo


@dataclass(frozen=True)
class ResidualObjective:
    """An objective that returns the cost, the residuals, and any Jacobian and violations."""

    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    loss: Loss
    has_violations: bool
    is_vectorized: bool

    def __call__(self, x: Any, *args: Any) -> Any:
        returned, rest = self.fun(deepcopy(x) if self.jac else x, *args), []
        if self.has_violations and isinstance(returned, tuple | list) and len(returned) == 2:
            returned, *rest = returned
        given = read_residuals("fun must return", returned)
        if self.is_vectorized:
            return self._for_columns(x, returned, given, rest)
        kept = unmasked_rows(returned)
        residuals = split_complex(given.ravel()[kept])
        if not (cost := self.loss.cost(residuals)) < math.inf:
            return cost  # a model that fails need not return as many residuals as usual
        if self.has_violations and not rest:
            raise ConstraintOutputError(
                "With violations=True, fun must return (residuals, violations); it returned "
                f"{reprlib.repr(returned)}."
            )
        if self.jac:
            matrix = self._read_jacobian(self.jac(x, *args), x, given)
            rest.insert(0, split_complex(matrix[kept].T))
        return cost, residuals, *rest

    def _for_columns(self, x: Any, returned: Any, residuals: Array, rest: list[Any]) -> Any:
        n_points = np.shape(next(iter(x.values())) if isinstance(x, dict) else x)[-1]
        if residuals.shape[-1:] != (n_points,):
            raise ConstraintOutputError(
                f"With vectorized=True, fun must return residuals of shape (M, S). For S = "
                f"{n_points} it returned shape {residuals.shape}."
            )
        table = residuals.reshape(-1, n_points)[unmasked_rows(returned, n_points)]
        rows = split_complex(np.ascontiguousarray(table.T))
        return np.array(list(map(self.loss.cost, rows))), rows.T, *rest

    @staticmethod
    def _read_jacobian(given: Any, x: Any, residuals: Array) -> Array:
        names = list(x) if isinstance(x, dict) else []
        if isinstance(given, Mapping) and given.keys() == set(names):
            given = np.column_stack([given[name] for name in names])
        matrix = read_residuals(
            "jac must return", given.toarray() if hasattr(given, "toarray") else given
        )
        n_columns = sum(np.size(x[name]) for name in names) if names else len(x)
        shape = residuals.size, n_columns
        if np.atleast_1d(matrix.squeeze()).shape != (tuple(n for n in shape if n > 1) or (1,)):
            raise ConstraintOutputError(
                f"jac must return a row for each residual and a column for each variable, of shape "
                f"{shape}; got shape {matrix.shape}."
            )
        return matrix.reshape(shape).astype(residuals.dtype)


def read_residuals(demand: str, given: Any) -> Array:
    """Return real or complex numbers in double precision. A masked one is NaN."""
    if type(given) is np.ndarray and given.dtype == float and given.size:
        return given
    try:
        numbers = np.asarray(np.ma.filled(given + 0.0, np.nan) if np.ma.isMA(given) else given)
        if numbers.size and given is not None and numbers.dtype.kind in "biufcO":
            return numbers.astype(complex if numbers.dtype.kind == "c" else float)
    except (TypeError, ValueError):
        pass
    raise ConstraintOutputError(
        f"{demand} an array of real or complex numbers; got {reprlib.repr(given)}."
    )


def unmasked_rows(given: Any, n_points: int = 1) -> Any:
    """Return an index that leaves out masked residuals, unless all are masked and so undefined."""
    if not isinstance(given, np.ma.MaskedArray):
        return slice(None)
    is_masked = np.ma.getmaskarray(given).reshape(-1, n_points).all(axis=1)
    return ~is_masked | is_masked.all()


def split_complex(numbers: Array) -> Array:
    """Return real numbers, in which each imaginary part follows its real part."""
    return np.ascontiguousarray(numbers).view(float) if numbers.dtype.kind == "c" else numbers


class Memo:
    """The small arrays that descents have computed from residuals too many to record.

    A checkpoint has only the cost for such a point. It stores these arrays instead, by a digest of
    the descent's path, so that a resumed search can take the same steps without the residuals.
    """

    def __init__(self) -> None:
        self.recorded: dict[bytes, Array] = {}
        self.write: Callable[[bytes, Array], None] | None = None
