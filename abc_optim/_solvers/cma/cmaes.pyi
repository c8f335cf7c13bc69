from ..._core.box import Box
from ..._core.rng import Rng
from ..._core.search import Search
from ..._core.types import Array

class DiagonalCovariance:
    def __init__(self, deviations: Array) -> None: ...

class FullCovariance(DiagonalCovariance): ...

class CMAES(Search):
    dim: int
    size: int
    sigma: float
    def __init__(
        self,
        box: Box,
        rng: Rng,
        mean: Array,
        covariance: DiagonalCovariance,
        size: int,
    ) -> None: ...
    def last_generation(self) -> tuple[tuple[float, float], tuple[float, float]]: ...
