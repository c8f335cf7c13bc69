"""The recipe for `auto`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from .._auto.portfolio import Portfolio, make_colony
from .._core.box import Box
from .._core.public import pickled_as
from .._core.rng import Rng
from .._core.search import Search
from .._core.types import Array
from .._problem.problem import Problem
from .method import Method
from .parts import FAMILIES, FORAGERS

_FREE_SLOTS = "n_sources", "chaotic_start", "name", "summary", "citation"


@pickled_as("abc_optim")
@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    def __post_init__(self) -> None:
        super().__post_init__()
        for slot in fields(self):
            if slot.name not in _FREE_SLOTS and getattr(self, slot.name) != slot.default:
                raise ValueError(
                    f"The {slot.name} of 'auto' cannot be replaced; start from Method() or from "
                    "a published method."
                )

    @property
    def options(self) -> dict[str, Any]:
        return {"foragers": FORAGERS, "limit": None}

    def _build(
        self,
        box: Box,
        rng: Rng,
        start: Array,
        n_sources: int,
        options: Mapping[str, Any],
        problem: Problem | None = None,
    ) -> Search:
        colony = make_colony(box, rng, start, n_sources, options["limit"])
        return Portfolio(colony, {FAMILIES[forager] for forager in options["foragers"]}, problem)
