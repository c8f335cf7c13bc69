import numpy as np
from numpy.typing import ArrayLike, NDArray

from .types import Array

class Box:
    n_variables: int
    dim: int
    lower: Array
    upper: Array
    integrality: NDArray[np.bool_]
    free: ArrayLike
    is_integer: ArrayLike
    is_plain: bool
    def __init__(self, lower: Array, upper: Array, integrality: NDArray[np.bool_]) -> None: ...
    def limits(self) -> tuple[Array, Array]: ...
    def to_points(self, positions: ArrayLike) -> Array: ...
    def to_positions(self, points: ArrayLike) -> Array: ...
    def from_unit(self, fractions: ArrayLike) -> Array: ...
