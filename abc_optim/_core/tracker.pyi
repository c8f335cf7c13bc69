from typing import NamedTuple

from numpy.typing import ArrayLike

from .box import Box
from .history import History
from .request import Outcome
from .search import Search, Signal
from .types import Array

class BestPoint(NamedTuple):
    point: Array
    value: float
    violation: float
    @property
    def score(self) -> tuple[float, float]: ...

class Proposal:
    point: Array
    position: Array

class Tracker:
    box: Box
    search: Search
    history: History
    nfev: int
    n_recorded: int
    n_observed: int
    maxfev: float
    target: float
    best_score: dict[str, float]
    def __init__(self, box: Box, search: Search) -> None: ...
    def is_open(self) -> bool: ...
    def reached_target(self) -> bool: ...
    def incumbent(self) -> BestPoint: ...
    def propose(self, force: bool = False) -> Proposal | Signal: ...
    def record(
        self, point: ArrayLike, value: float, violation: float = 0, called: bool = True
    ) -> bool: ...
    def observe(
        self,
        proposal: Proposal,
        value: float,
        violation: float = 0,
        moved_to: ArrayLike | None = None,
        outcome: Outcome | None = None,
    ) -> None: ...
    def adopt(
        self, point: ArrayLike, value: float, violation: float = 0, outcome: Outcome | None = None
    ) -> None: ...
