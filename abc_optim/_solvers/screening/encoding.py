"""How the model sees a position."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..._core.box import Box
from ..._core.types import Array


class Encoding(Protocol):
    """A map from positions to the model's features.

    Positions that stand for the same evaluation must have the same features.
    """

    box: Box
    unordered: NDArray[np.bool_]  # for each coordinate
    categorical: NDArray[np.bool_]  # for each feature
    n_branches: int  # if above 1, the first coordinate and feature choose among separate problems
    may_be_smooth: bool  # picks the settings; if so, features are the positions' shares of the box

    def features(self, positions: Array) -> Array:
        """Return a row for each position: labels where categorical, otherwise from 0 to 1."""


class BoxEncoding:
    """The encoding of a box: each free variable, rounded if need be, as a share of its range.

    A choice's share serves as its label.
    """

    n_branches = 1
    may_be_smooth = True

    def __init__(self, box: Box) -> None:
        self.box = box
        self.unordered = self.categorical = box.is_choice

    def features(self, positions: Array) -> Array:
        low, high = self.box.limits()
        rounded = self.box.round(positions)
        return (rounded - low) / np.where(high > low, high - low, 1)
