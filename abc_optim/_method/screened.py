"""The colonies that work under a surrogate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._core.rng import Rng
from .._core.search import Search
from .._core.types import Array
from .._solvers.colony.colony import Colony, Employed, Sources
from .._solvers.screening.encoding import Encoding
from .._solvers.screening.screened_colony import BroadMove, ScreenedColony
from .._solvers.screening.selector import CandidateSelector
from .auto import Auto
from .method import Method

N_SOURCES = 8
N_FIRST_POINTS = 8  # at least


class ScreenedAuto(Method):
    """Employed bees that make broad moves from the best points so far."""

    @property
    def options(self) -> dict[str, Any]:
        return {}


def for_screening(method: Method) -> Method:
    """Return the method with a colony that is small enough for a budget of dozens."""
    if isinstance(method, Auto):
        return ScreenedAuto(name="auto", n_sources=N_SOURCES)
    n_sources = max(min(method.n_sources, N_SOURCES), method.min_sources)
    return replace(method, n_sources=n_sources, chaotic_start=False)


def build_screen(
    method: Method,
    encoding: Encoding,
    surrogate: CandidateSelector,
    rng: Rng,
    start: Array,
    n_sources: int,
    options: Mapping[str, Any],
) -> Search:
    if not isinstance(method, ScreenedAuto):
        colony = method._build(encoding.box, rng, start, n_sources, options)
        return ScreenedColony(colony, surrogate, elitist=False)
    sources = Sources(encoding.box, rng, n_sources)
    move = BroadMove(sources, encoding.unordered)
    return ScreenedColony(Colony(sources, start, [move], [Employed(move)]), surrogate, elitist=True)
