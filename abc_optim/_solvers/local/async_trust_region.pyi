from collections.abc import Callable

from ..._core.rng import Rng
from ..._core.types import Array
from .trust_region import TrustRegion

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
