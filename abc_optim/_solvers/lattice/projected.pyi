import numpy as np

from ..._core.box import Box
from ..._core.search import Search, SearchWrapper
from ..._problem.constraints.lattice import Lattice

class LatticeSearch(SearchWrapper):
    def __init__(
        self,
        inner: Search,
        box: Box,
        lattice: Lattice,
        rng: np.random.Generator,
        local: Search | None,
        *,
        shares_best: bool,
        has_moves: bool,
    ) -> None: ...
