from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._core.objective import Objective

class Landscape(Objective):
    def generators(self) -> list[np.random.Generator]: ...

class Plain(Landscape):
    def __init__(self, name: str, n_variables: int, /) -> None: ...

class Noisy(Landscape):
    def __init__(
        self, inner: Landscape, generator: np.random.Generator, spread: float = 0, /
    ) -> None: ...

class Mapped(Landscape):
    def __init__(self, inner: Landscape, centre: ArrayLike, /) -> None: ...

class Moved(Mapped):
    def __init__(
        self, inner: Landscape, centre: ArrayLike, matrix: ArrayLike = 1, origin: ArrayLike = 0, /
    ) -> None: ...

class Terraced(Mapped): ...
class Angular(Mapped): ...

class Blend(Landscape):
    def __init__(
        self,
        parts: list[Landscape],
        centres: ArrayLike,
        widths: Sequence[float],
        scales: Sequence[float],
        /,
    ) -> None: ...

def to_capsule(objective: Objective) -> object: ...
