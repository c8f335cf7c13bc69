"""The local search that finishes a run."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ._core.gate import Gate
from ._types import Array


class BudgetSpentError(Exception):
    """Raised through a polisher when it may evaluate no more."""


def polish(gate: Gate, evaluate: Callable[[Array], Array]) -> Array | None:
    """Descend from the best point; `evaluate` takes rows of points and records the best.

    Returns the gradient at the end of the descent, if it got that far.
    """
    box = gate.box
    x, fun, _ = gate.incumbent()
    moving = (box.lower < box.upper) & ~box.integrality
    if not moving.any():
        return None
    lower, upper = box.lower[moving], box.upper[moving]
    width = upper - lower
    state = np.geterr()

    def scaled(step: Array) -> float:
        point = x.copy()
        point[moving] = np.clip(x[moving] + np.nan_to_num(step) * width, lower, upper)
        with np.errstate(**state):
            return float(evaluate(point[None])[0]) - fun

    limits = list(zip((lower - x[moving]) / width, (upper - x[moving]) / width, strict=True))
    with np.errstate(all="ignore"):
        found = minimize(
            scaled,
            np.zeros(len(width)),
            method="L-BFGS-B",
            bounds=limits,
            options={"ftol": 0, "gtol": 0, "maxfun": 200 * (len(width) + 1)},
        )
    gradient = np.zeros(len(x))
    gradient[moving] = found.jac / width
    return gradient
