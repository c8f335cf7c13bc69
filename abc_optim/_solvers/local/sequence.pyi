from ..._core.search import Search
from ..._core.types import Array

class LocalSolver(Search):
    is_parallel: bool

class SolverSequence(Search):
    solver: Search | None
    best: Array
    value: float
    violation: float
    seeks_feasibility: bool
    is_parallel: bool
    def __init__(self, start: Array) -> None: ...
    def next_solver(self) -> None: ...
