from collections.abc import Callable

from ..._core.types import Array
from .sequence import LocalSolver

class Frame: ...

class FactoredBFGS(Frame):
    def __init__(self, rows: Array) -> None: ...

def make_frame(scales: Array) -> Frame: ...

class StepStats:
    is_noisy: bool | None
    roughness: float
    is_random: bool
    is_rounded: bool
    def has_kinks(self) -> bool: ...

class BFGS(LocalSolver):
    x: Array
    value: float
    needs_noise: bool
    was_futile: bool
    def __init__(
        self,
        low: Array,
        high: Array,
        x: Array,
        value: float,
        frame: Frame,
        smallest: Array,
        stats: StepStats,
        is_futile: Callable[[float], bool] | None,
    ) -> None: ...
    def gradient(self) -> Array | None: ...
    def probe_centrally(self, spacing: float) -> None: ...
    def set_noise(self, noise: float) -> None: ...
