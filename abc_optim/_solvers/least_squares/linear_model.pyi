import numpy as np
from numpy.typing import NDArray

from ..._core.types import Array

def factorize(
    columns: Array,
    residuals: Array,
    weights: Array | None = None,
    chosen: NDArray[np.intp] | None = None,
) -> Array: ...

class LinearModel:
    n_residuals: int
    def __init__(self, numbers: Array, n_variables: int) -> None: ...
    def factor(self) -> Array: ...
    def effects(self, scales: Array) -> Array: ...
    def step(
        self, room: Array, share: float, scales: Array, radius: float
    ) -> tuple[Array, float, float]: ...

def update_columns(columns: Array, step: Array, scales: Array, change: Array) -> None: ...
