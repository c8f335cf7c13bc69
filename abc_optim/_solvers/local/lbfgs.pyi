from collections.abc import Callable

from ..._core.request import Outcome
from ..._core.types import Array
from .sequence import LocalSolver

class GradientDescent(LocalSolver):
    x: Array
    value: float
    was_futile: bool
    def __init__(
        self,
        low: Array,
        high: Array,
        start: Array,
        sizes: Array,
        radius: float,
        slopes_of: Callable[[Outcome | None], Array | None],
        is_futile: Callable[[float], bool] | None,
    ) -> None: ...
