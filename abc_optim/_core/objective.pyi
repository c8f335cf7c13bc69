from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

class Objective:
    n_variables: int
    needs_gil: bool
    def __call__(self, point: ArrayLike) -> float: ...

class PythonObjective(Objective):
    def __init__(
        self, func: Callable[..., Any], args: tuple[Any, ...], n_variables: int
    ) -> None: ...

class CompiledObjective(Objective):
    def __init__(self, low_level: Any, n_variables: int) -> None: ...

def count_widths(long_width: int = ...) -> dict[str, int]: ...
def sum_of_squares(numbers: ArrayLike) -> float: ...
def as_value(returned: object, point: ArrayLike) -> float: ...
