from collections.abc import Callable

from ..._core.rng import Rng
from ..._core.types import Array
from .sequence import LocalSolver

class TrustRegion(LocalSolver):
    was_futile: bool
    def __init__(
        self,
        low: Array,
        high: Array,
        x: Array,
        value: float,
        radii: Array,
        is_futile: Callable[[float], bool] | None,
    ) -> None: ...
    def is_rounded(self) -> bool: ...
    def best(self) -> tuple[Array, float]: ...
    def directions(self) -> tuple[Array, float]: ...

class AsyncTrustRegion(TrustRegion):
    def __init__(
        self,
        low: Array,
        high: Array,
        x: Array,
        value: float,
        radii: Array,
        is_futile: Callable[[float], bool] | None,
        rng: Rng,
    ) -> None: ...
