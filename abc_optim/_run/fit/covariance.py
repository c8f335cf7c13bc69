"""The covariance of a fit, which is infinite for what the data do not determine."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._core.types import Array

_MARGIN = 3  # a singular value must exceed the Jacobian's error by this factor
_ROUNDING = 1e-14  # the least error of a column
_LEAST_PART = 1e-7  # that a parameter must have in an undetermined combination, to belong to it


@dataclass
class Errors:
    """What is known of a fit's errors. The arrays cover its free real variables."""

    factor: Array  # R of the Jacobian
    covariance: Array
    is_undetermined: NDArray[np.bool_]
    dof: int
    variance: float  # of one residual
    # By index in a point: the values at which the profile was taken, and the rise in chi-squared.
    profiles: dict[int, Array] = field(default_factory=dict)
    intervals: dict[int, tuple[float, float]] = field(default_factory=dict)


def estimate_errors(
    factor: Array,
    n_residuals: int,
    column_errors: Array,
    cost: float,
    absolute_sigma: bool = False,
    normals: Array | None = None,
) -> Errors:
    """Invert J'J within the surface of the equality constraints, whose gradients are `normals`.

    Columns are scaled to length 1, so that units do not matter. A direction counts as undetermined
    if the errors of the columns could explain all its effect.
    """
    lengths = np.linalg.norm(factor, axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    basis = np.eye(len(lengths))
    if normals is not None:
        normals = normals / lengths
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        basis = linalg.null_space(normals / np.where(sizes > 0, sizes, 1), rcond=1e-8)
    _, singular, right = np.linalg.svd(factor / lengths @ basis, full_matrices=False)
    directions = right @ basis.T
    doubts = _MARGIN * np.linalg.norm(directions * np.maximum(column_errors, _ROUNDING), axis=1)
    is_kept = singular > doubts
    root = directions[is_kept] / singular[is_kept, None]
    # The errors of the columns also tilt an undetermined direction towards the other parameters.
    tilt = doubts[~is_kept].max(initial=0) * np.linalg.norm(root, axis=0)
    is_undetermined = np.linalg.norm(directions[~is_kept], axis=0) > np.clip(tilt, _LEAST_PART, 0.1)
    dof = n_residuals - int(is_kept.sum())
    variance = 1.0 if absolute_sigma else 2 * cost / dof if dof > 0 else math.inf
    with np.errstate(all="ignore"):
        covariance = variance * ((root / lengths).T @ (root / lengths))
    is_infinite = is_undetermined | (variance == math.inf)
    covariance[is_infinite] = covariance[:, is_infinite] = math.inf
    return Errors(factor, covariance, is_undetermined, dof, variance)
