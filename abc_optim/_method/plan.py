"""Checking the arguments that say how to search: the method, its options and its start."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.box import Box
from .._core.checks import check_choice, check_count, check_flag
from .._core.types import Array
from .._solvers.screening.encoding import BoxEncoding, Encoding
from .._space.bounds import check_point
from .auto import Auto
from .catalog import find_method
from .initial import DESIGNS, draw_chaotic_opposites, draw_design, read_population
from .method import Method
from .options import resolve_options
from .screened import N_FIRST_POINTS, ScreenedAuto, for_screening

MAX_NUMBERS = 250_000_000  # in a colony or a batch: 2 GB, of which there are a few copies
_NUMBERS_PER_SOURCE = 10  # besides its position
MAX_SCREENED_VARIABLES = 10_000


@dataclass(frozen=True)
class Plan:
    """The checked settings of a search. With a problem and a seed, they decide every proposal."""

    box: Box
    method: Method
    options: Mapping[str, Any]
    n_sources: int
    init: str | Array  # a design's name, or positions
    x0: Array | None
    encoding: Encoding | None = None  # how the surrogate sees a position, if there is one

    @property
    def surrogate(self) -> bool:
        return self.encoding is not None

    @property
    def is_auto(self) -> bool:
        return isinstance(self.method, Auto | ScreenedAuto)

    @property
    def n_given(self) -> int:
        """How many of the first positions are the user's own."""
        return int(self.x0 is not None) if isinstance(self.init, str) else len(self.init)

    def first_population(self, rng: np.random.Generator) -> Array:
        if not isinstance(self.init, str):
            start = self.init.copy()
        elif self.init == "random" and self.method.chaotic_start:
            start = draw_chaotic_opposites(self.n_sources, self.box, rng)
        else:
            count = max(self.n_sources, N_FIRST_POINTS) if self.surrogate else self.n_sources
            start = draw_design(self.init, count, self.box, rng)
        if self.x0 is not None:
            start[0] = self.box.to_positions(self.x0)
        return np.ascontiguousarray(start)


def takes_huge_as_open(method: object) -> bool:
    """A published method searches huge plain bounds as they are, so that its seeded runs stay."""
    return isinstance(find_method(method), Auto)


def make_plan(
    box: Box,
    method: object = "auto",
    options: object = None,
    *,
    n_sources: int | None = None,
    popsize: int | None = None,
    init: str | ArrayLike = "latinhypercube",
    x0: ArrayLike | None = None,
    surrogate: bool = False,
) -> Plan:
    surrogate = check_flag("surrogate", surrogate)
    recipe = for_screening(find_method(method)) if surrogate else find_method(method)
    start: str | Array
    if n_sources is not None:
        n_sources = check_count("n_sources", n_sources, 1)
    if popsize is not None:
        if n_sources is not None:
            raise ValueError("Give either n_sources or popsize, not both: each sizes the colony.")
        popsize = check_count("popsize", popsize, 1)
    if isinstance(init, str):
        if popsize is not None:  # SciPy's meaning, and its floor of 5
            n_sources = max(popsize * box.dim, 5, recipe.min_sources)
        start = check_choice("init", init, DESIGNS)
        n_sources = n_sources or recipe.n_sources
    else:
        start = read_population(init, box)
        if n_sources not in (None, len(start)):
            raise ValueError(
                f"init has {len(start)} rows but n_sources is {n_sources}; leave n_sources out."
            )
        n_sources = len(start)
    _check_size(n_sources, recipe, box)
    if surrogate and box.dim > MAX_SCREENED_VARIABLES:
        raise ValueError(
            f"surrogate=True takes at most {MAX_SCREENED_VARIABLES:,} free variables; got "
            f"{box.dim:,}. Leave it out: no model learns that many from a few evaluations."
        )
    return Plan(
        box,
        recipe,
        resolve_options(recipe.name, recipe.options, options),
        n_sources,
        start,
        None if x0 is None else check_point("x0", x0, box),
        BoxEncoding(box) if surrogate else None,
    )


def _check_size(n_sources: int, method: Method, box: Box) -> None:
    if n_sources < method.min_sources:
        raise ValueError(
            f"Method {method.name!r} needs at least {method.min_sources} food sources; got "
            f"{n_sources}. Raise n_sources, or give init more rows."
        )
    # qABC also keeps the distance between each pair of sources.
    numbers = n_sources * (box.dim + _NUMBERS_PER_SOURCE + 2 * n_sources * method.neighbourhood)
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"A colony of {n_sources} sources in {box.dim} variables would hold {numbers:.1e} "
            f"numbers, and the limit is {MAX_NUMBERS:.1e}. Lower n_sources."
        )
