from ..._core.request import Outcome
from ..._core.search import SearchWrapper, Signal
from ..._core.types import Array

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
