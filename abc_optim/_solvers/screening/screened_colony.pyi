from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.search import Search, SearchWrapper
from ..colony.colony import Move, Sources

class BroadMove(Move):
    def __init__(self, sources: Sources, unordered: NDArray[np.bool_]) -> None: ...

class ScreenedColony(SearchWrapper):
    sources: Sources
    surrogate: Any
    def __init__(self, colony: Search, surrogate: object, elitist: bool) -> None: ...
