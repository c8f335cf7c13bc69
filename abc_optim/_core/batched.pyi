from .request import Outcome
from .search import Search
from .types import Array

class Batch:
    size: int
    def __init__(self, rows: Array) -> None: ...
    def position(self, k: int) -> Array: ...

class AxisBatch(Batch):
    def __init__(self, base: Array, changed: Array) -> None: ...

class BatchedSearch(Search):
    batch: Batch
    outcomes: dict[int, Outcome]
    n_sent: int
    is_parallel: bool
    needs_gradient: bool
    def submit(self, batch: Batch) -> None: ...
    def answer(self, value: float, violation: float) -> None: ...
    def receive(self, values: Array, violations: Array) -> None: ...
