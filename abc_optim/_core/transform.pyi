import numpy as np
from numpy.typing import NDArray

from .box import Box
from .search import Search
from .types import Array

class TransformedSearch(Search):
    inner: Search
    knees: Array
    moving: NDArray[np.intp]
    def __init__(
        self,
        box: Box,
        base: Array,
        moving: NDArray[np.intp],
        knees: Array,
    ) -> None: ...
    def to_inner(self, position: Array) -> Array: ...
    def inner_limits(self) -> tuple[Array, Array]: ...
