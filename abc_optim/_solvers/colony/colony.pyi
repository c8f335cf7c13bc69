from collections.abc import Callable, Iterable
from typing import ClassVar

from numpy.typing import ArrayLike

from ..._core.box import Box
from ..._core.rng import Rng
from ..._core.search import Search
from ..._core.types import Array

class Sources:
    box: Box
    rng: Rng
    count: int
    dim: int
    x: ArrayLike
    values: ArrayLike
    violations: ArrayLike
    trials: ArrayLike
    best: ArrayLike
    def __init__(self, box: Box, rng: Rng, count: int, compare_fitness: bool = False) -> None: ...

class Selection:
    def __init__(self, sources: Sources) -> None: ...

class Sweep(Selection): ...
class Rank(Selection): ...

class BestNeighbour(Selection):
    def __init__(self, first_choice: Selection, r: float) -> None: ...

class Move:
    min_sources: ClassVar[int]
    sources: Sources
    def __init__(self, sources: Sources) -> None: ...

class ModificationRate(Move):
    def __init__(self, sources: Sources, mr: float) -> None: ...

class GbestGuided(Move):
    def __init__(self, sources: Sources, c: float) -> None: ...

class RandomBase(GbestGuided): ...

class RouletteBase(RandomBase):
    def __init__(self, sources: Sources, c: float, selection: Selection) -> None: ...

class Directed(Move): ...
class Best1(Move): ...
class Best2(Best1): ...
class VariableStrategy(Move): ...

class StatisticallyGuided(Move):
    def __init__(self, sources: Sources, coordinate: str) -> None: ...

class PythonMove(Move):
    def __init__(self, sources: Sources, function: Callable[[int], ArrayLike]) -> None: ...

class Mixed(Move): ...
class Phase: ...

class Employed(Phase):
    def __init__(self, move: Move) -> None: ...

class EmployedWithRetry(Employed):
    def __init__(self, move: Move, second_move: Move, probability: float) -> None: ...

class Onlookers(Employed):
    def __init__(self, move: Move, selection: Selection) -> None: ...

class Scout(Phase):
    def __init__(self, sources: Sources, limit: float) -> None: ...

class Balanced(Move):
    def __init__(self, sources: Sources, initial_factor: float) -> None: ...

class Adjustment(Phase):
    def __init__(
        self,
        move: Balanced,
        *,
        period: int,
        small_sd: float,
        large_sd: float,
        sign: int,
        memory: float,
        stagnation: int,
        freeze: int,
    ) -> None: ...

class Colony(Search):
    sources: Sources
    def __init__(
        self, sources: Sources, start: Array, moves: Iterable[Move], phases: Iterable[Phase]
    ) -> None: ...
