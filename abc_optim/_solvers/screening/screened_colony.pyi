from typing import Any

from ..._core.search import Search, SearchWrapper

class ScreenedColony(SearchWrapper):
    surrogate: Any
    def __init__(self, colony: Search, surrogate: object, elitist: bool) -> None: ...
