import numpy as np
from numpy.typing import NDArray

from .box import Box
from .covariance import Covariance
from .draws import Draws
from .search import Search

class Gaussian(Search):
    dim: int
    size: int
    sigma: float
    def __init__(
        self, box: Box, draws: Draws, mean: NDArray[np.float64], covariance: Covariance, size: int
    ) -> None: ...
    def last_generation(self) -> tuple[tuple[float, float], tuple[float, float]]: ...
