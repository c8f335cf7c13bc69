from collections.abc import Iterable

from ..._core.search import Search
from ..._core.types import Array
from .moves import Move
from .phases import Phase
from .sources import Sources

class Colony(Search):
    sources: Sources
    def __init__(
        self, sources: Sources, start: Array, moves: Iterable[Move], phases: Iterable[Phase]
    ) -> None: ...
