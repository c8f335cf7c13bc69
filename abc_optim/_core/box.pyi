from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .types import Array

class Scale(IntEnum):
    LINEAR = 0
    LOG = 1
    OPEN = 2

class Column(IntEnum):
    KIND = 0
    CENTRE = 1
    UNIT = 2
    BEND = 3
    STRETCH = 4
    GUESS = 5

class Box:
    n_variables: int
    dim: int
    lower: Array
    upper: Array
    integrality: NDArray[np.bool_]
    free: Any
    is_integer: ArrayLike
    is_plain: bool
    is_scaled: bool
    scales: Array | None
    is_choice: NDArray[np.bool_]
    orders: tuple[tuple[int, int], ...]
    def __init__(
        self,
        lower: Array,
        upper: Array,
        integrality: NDArray[np.bool_],
        scales: Array | None = None,
        orders: Sequence[tuple[int, int]] = (),
        is_choice: NDArray[np.bool_] | None = None,
    ) -> None: ...
    def with_integers_at(self, point: Array) -> Box: ...
    def limits(self) -> tuple[Array, Array]: ...
    def to_points(self, positions: ArrayLike) -> Array: ...
    def to_positions(self, points: ArrayLike) -> Array: ...
    def from_unit(self, fractions: ArrayLike) -> Array: ...
    def round(self, positions: Array) -> Array: ...
    def snap(self, points: Array) -> Array: ...
    def warp(self, points: Array) -> Array: ...
    def widths(self) -> Array: ...
    def slopes(self, position: Array) -> Array: ...
