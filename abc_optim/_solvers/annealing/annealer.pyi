from ..._core.box import Box
from ..._core.rng import Rng
from ..._core.search import Search
from ..._core.types import Array

class Annealer(Search):
    seeks_feasibility: bool
    length: int
    def __init__(self, box: Box, rng: Rng, batch_size: int, seeks_feasibility: bool) -> None: ...
    def reheat(self, start: Array, value: float, violation: float, length: int) -> None: ...
