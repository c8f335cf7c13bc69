from .request import Outcome
from .search import SearchWrapper, Signal
from .types import Array

class PythonSearch(SearchWrapper):
    dim: int
    def ask(self, force: bool) -> tuple[Array, int, bool] | Signal: ...
    def tell(
        self,
        position: Array,
        id: int | None,
        value: float,
        violation: float,
        outcome: Outcome | None,
    ) -> None: ...
