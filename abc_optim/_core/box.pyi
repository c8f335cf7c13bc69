import numpy as np
from numpy.typing import ArrayLike, NDArray

class Box:
    n_variables: int
    dim: int
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integrality: NDArray[np.bool_]
    free: ArrayLike
    is_integer: ArrayLike
    is_plain: bool
    def __init__(
        self, lower: NDArray[np.float64], upper: NDArray[np.float64], integrality: NDArray[np.bool_]
    ) -> None: ...
    def limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def to_points(self, positions: ArrayLike) -> NDArray[np.float64]: ...
    def to_positions(self, points: ArrayLike) -> NDArray[np.float64]: ...
    def from_unit(self, fractions: ArrayLike) -> NDArray[np.float64]: ...
