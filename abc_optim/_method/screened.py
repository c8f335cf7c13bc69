"""The colonies that work under a surrogate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._auto.portfolio import Portfolio
from .._core.rng import Rng
from .._core.search import Search
from .._core.types import Array
from .._problem.problem import Problem
from .._solvers.colony.colony import Colony, Employed, Sources
from .._solvers.screening.encoding import Encoding
from .._solvers.screening.screened_colony import BroadMove, ScreenedColony
from .._solvers.screening.selector import CandidateSelector
from .auto import Auto
from .method import Method
from .parts import FAMILIES

N_SOURCES = 8
N_FIRST_POINTS = 8  # at least


class ScreenedAuto(Method):
    """The recipe for `auto` under a surrogate, whose bees make broad moves from the best points."""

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
    problem: Problem,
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
    colony = Colony(sources, start, [move], [Employed(move)])
    screened = ScreenedColony(colony, surrogate, elitist=True)
    # On a cross-validation score, a descent would find only the roughness.
    return (
        Portfolio(screened, {*FAMILIES.values()}, problem) if encoding.may_be_smooth else screened
    )
