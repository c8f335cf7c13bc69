"""Building the search for a problem from a plan. Every front end gets its search here."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._auto.portfolio import Portfolio
from .._core.box import Box
from .._core.dimensions import MAX_SURFACE_DIM
from .._core.rng import Rng
from .._core.search import Search
from .._core.tracker import Tracker
from .._core.types import Array
from .._front.search import AutoFrontSearch, FrontSearch
from .._problem.constraints.lattice import Lattice
from .._problem.problem import Problem
from .._solvers.lattice.iterated import IteratedSearch
from .._solvers.lattice.projected import LatticeSearch
from .._solvers.noisy.restarts import Restarts
from .._solvers.noisy.search import NoisySearch
from .._solvers.screening.selector import CandidateSelector
from .initial import DESIGNS
from .method import Method
from .plan import Plan
from .screened import N_SOURCES, build_screen

# Fitted on benchmarks/noisy_problems.py.
_SURROGATE_OPENING = 10  # results for each variable, before the response surfaces start


class BuiltSearch(NamedTuple):
    """A search that is ready to be asked, and the parts of it that front ends need."""

    tracker: Tracker
    start: Array  # the first population, as positions
    selector: CandidateSelector | None  # the surrogate, if there is one


def build_search(
    problem: Problem, plan: Plan, seed: int, *, start: Array | None = None, polishes: bool = False
) -> BuiltSearch:
    """Return the method's own search, wrapped for tied integers and for noise as needed.

    `start` replaces the plan's first population. `polishes` says that the built-in polish follows.
    """
    box, rng, selector = problem.box, np.random.default_rng(seed), None
    start = plan.first_population(rng) if start is None else start
    parts = Rng(rng), start, plan.n_sources, plan.options
    if plan.encoding is None:
        search = plan.method._build(box, *parts, problem)
    else:
        selector = CandidateSelector(plan.encoding, rng)
        search = build_screen(plan.method, plan.encoding, selector, problem, *parts)
    if has_front := problem.returns("objectives"):
        search = _for_front(search, plan, problem, np.random.default_rng([seed, 4]))
    if isinstance(search, Portfolio):
        is_default = isinstance(plan.init, str) and plan.init == DESIGNS[0]
        is_default &= plan.n_sources == (N_SOURCES if plan.surrogate else Method.n_sources)
        is_default &= not problem.is_noisy
        x0 = None if plan.x0 is None else box.to_positions(plan.x0)
        search.plan_opening(x0, is_default_start=is_default)
    # Each wrapper draws from a stream of its own, so that it does not change the method's.
    if problem.constraints and (lattice := problem.lattice):
        rng = np.random.default_rng([seed, 2])
        search = _on_lattice(search, plan, lattice, rng, polishes, has_front)
    if problem.is_noisy:
        search = _with_noise(search, plan, problem, np.random.default_rng([seed, 3]))
    return BuiltSearch(Tracker(box, search), start, selector)


def _for_front(search: Search, plan: Plan, problem: Problem, rng: np.random.Generator) -> Search:
    if plan.surrogate:
        raise ValueError(
            "surrogate=True does not go with several objectives. Drop it: there, the default "
            "method always screens its moves with a model."
        )
    if not plan.is_auto:
        return FrontSearch(Tracker(plan.box, search), rng)
    build = partial(_build_foray, replace(plan, init=DESIGNS[0], x0=None), problem)
    return AutoFrontSearch(Tracker(plan.box, search), rng, build, plan.n_sources)


def _build_foray(plan: Plan, problem: Problem, seed: int, start: Array | None) -> Search:
    rng = np.random.default_rng(seed)
    start = plan.first_population(rng) if start is None else start
    search = plan.method._build(plan.box, Rng(rng), start, plan.n_sources, plan.options, problem)
    assert isinstance(search, Portfolio)
    search.plan_opening(None, is_default_start=len(start) > 0)
    return search


def _on_lattice(
    search: Search,
    plan: Plan,
    lattice: Lattice,
    rng: np.random.Generator,
    polishes: bool,
    has_front: bool,
) -> Search:
    polishes &= not plan.surrogate
    is_auto, is_discrete = plan.is_auto, bool(np.all(plan.box.is_integer))
    if not (lattice.has_equalities or is_auto):  # a published colony is changed only if it must be
        return search
    # Among integers alone, polish takes turns with the search, so that it shares any budget.
    has_local = is_discrete and (is_auto or polishes) and not has_front
    local = IteratedSearch(lattice, rng) if has_local else None
    has_moves = has_local or (polishes and not is_discrete)
    return LatticeSearch(
        search, plan.box, lattice, rng, local, shares_best=is_auto, has_moves=has_moves
    )


def _with_noise(search: Search, plan: Plan, problem: Problem, rng: np.random.Generator) -> Search:
    box, restarts = problem.box, None
    if plan.is_auto and box.dim <= MAX_SURFACE_DIM and (box.lower < box.upper).any():
        restarts = Restarts(box, rng, _Snap(box, problem.lattice))
    n_opening = _SURROGATE_OPENING * box.dim if plan.surrogate else 0
    return NoisySearch(Tracker(box, search), restarts, n_opening)


@dataclass(frozen=True)
class _Snap:
    """Clips rows of positions, and rounds their integers onto any linear equalities."""

    box: Box
    lattice: Lattice | None

    def __call__(self, positions: Array) -> Array:
        box, lattice = self.box, self.lattice
        snapped = box.round(positions)
        if lattice and lattice.has_equalities:
            integers = np.flatnonzero(box.is_integer)
            for row, position in zip(snapped, positions, strict=True):
                if not lattice.contains(row[integers]):
                    found = lattice.project(position[integers])
                    row[integers] = row[integers] if found is None else found + 0.0  # not -0.0
        return snapped
