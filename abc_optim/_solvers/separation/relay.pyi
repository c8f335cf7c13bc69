from collections.abc import Sequence

from ..._core.search import Search
from ..._core.types import Array

class Relay(Search):
    probes: list[tuple[int | None, Array]]
    turn: int
    def __init__(self, searches: Sequence[Search], dim: int) -> None: ...
    def next_turn(self) -> int: ...
    def take_probe(self, position: Array, value: float) -> None: ...
