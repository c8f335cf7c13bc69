from ..._core.search import Search, Signal
from ..._core.types import Array

class PythonSearch(Search):
    dim: int
    def ask(self, force: bool) -> tuple[Array, int] | Signal: ...
    def tell(self, position: Array, id: int | None, value: float, violation: float) -> None: ...
