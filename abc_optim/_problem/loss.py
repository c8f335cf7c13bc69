"""The cost of residuals, with the robust losses of scipy.optimize.least_squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.checks import check_choice, check_real
from .._core.objective import sum_of_squares
from .._core.types import Array

# Each is a function rho of the squared residuals z, with its first two derivatives.
_ROBUST: dict[str, Callable[[Array], Any]] = {
    "soft_l1": lambda z: (2 * z / ((root := np.sqrt(1 + z)) + 1), 1 / root, -0.5 / root**3),
    "huber": lambda z: (
        np.where(z <= 1, z, 2 * (root := np.sqrt(np.maximum(z, 1))) - 1),
        1 / root,
        np.where(z <= 1, 0, -0.5 / root**3),
    ),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2),
}


@dataclass(frozen=True)
class Loss:
    """The cost ``scale**2 * sum(rho((residuals / scale)**2)) / 2``, for a named or a given rho."""

    rho: str | Callable[[Array], Any] = "linear"
    scale: float = 1.0

    @cached_property
    def is_linear(self) -> bool:
        return self.rho == "linear"

    def cost(self, residuals: Array) -> float:
        squares = sum_of_squares(residuals)
        if self.is_linear or not math.isfinite(squares):  # a bounded loss would hide an infinity
            return squares / 2
        return float(self.scale**2 * np.sum(self._terms(residuals)[0]) / 2)

    def weights(self, residuals: Array) -> Array:
        """Return the factors that give plain least squares the same gradient as this cost."""
        return np.sqrt(np.maximum(self._terms(residuals)[1], 0))

    def curvatures(self, residuals: Array) -> Array:
        """Return the factors for the Jacobian's rows that give it this cost's Hessian."""
        _, first, second = self._terms(residuals)
        curvatures: Array = first + 2 * second * np.square(residuals / self.scale)
        return np.sqrt(np.maximum(curvatures, np.finfo(float).eps))

    def _terms(self, residuals: Array) -> Any:
        with np.errstate(all="ignore"):
            squares = np.square(residuals / self.scale)
            terms = self.rho(squares) if callable(self.rho) else _ROBUST[self.rho](squares)
        if callable(self.rho) and np.shape(terms) != (3, len(squares)):
            raise ValueError(
                f"loss must return its values and two derivatives, of shape {(3, len(squares))}; "
                f"got shape {np.shape(terms)}."
            )
        return terms


def read_loss(loss: Any, f_scale: Any) -> Loss:
    if not 0 < (scale := check_real("f_scale", f_scale)) < math.inf:
        raise ValueError(f"f_scale must be a positive, finite number; got {f_scale}.")
    return Loss(loss if callable(loss) else check_choice("loss", loss, ["linear", *_ROBUST]), scale)
