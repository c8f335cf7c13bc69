import numpy as np
from numpy.typing import NDArray

from .search import Search

class Batch:
    size: int
    def __init__(self, rows: NDArray[np.float64]) -> None: ...
    def position(self, k: int) -> NDArray[np.float64]: ...

class AxisBatch(Batch):
    def __init__(self, base: NDArray[np.float64], changed: NDArray[np.float64]) -> None: ...

class BatchedSearch(Search):
    batch: Batch
    n_sent: int
    is_parallel: bool
    def submit(self, batch: Batch) -> None: ...
    def answer(self, value: float, violation: float) -> None: ...
    def receive(self, values: NDArray[np.float64], violations: NDArray[np.float64]) -> None: ...
