from ..._core.box import Box
from ..._core.rng import Rng
from ..._core.search import Search
from ..._core.types import Array

SMALLEST_SIZE: int

class SHADE(Search):
    def __init__(self, box: Box, rng: Rng, start: Array, length: int) -> None: ...
    def last_generation(self) -> tuple[tuple[float, float], tuple[float, float]]: ...
