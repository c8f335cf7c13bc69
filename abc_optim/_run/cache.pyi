from typing import Any

from .._core.box import Box
from .._core.types import Array

def point_key(point: Array) -> bytes: ...
def cache_for(box: Box, seed: int) -> EvaluationCache | None: ...

class EvaluationCache:
    scores: dict[Any, tuple[float, float] | None]
    n_scored: int
    def __init__(self, n_points: float, patience: int) -> None: ...
