"""The named moves and selections from which a Method is put together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._solvers.colony import colony


@dataclass(frozen=True)
class NamedMove:
    """A compiled move, with the defaults of the options that it and its extra phase take."""

    kind: type[colony.Move]
    options: Mapping[str, Any] = field(default_factory=dict)
    uses_selection: bool = False
    phase: type[colony.Adjustment] | None = None
    phase_options: Mapping[str, Any] = field(default_factory=dict)


MOVES = {
    "classic": NamedMove(colony.Move),
    "modification-rate": NamedMove(colony.ModificationRate, {"mr": 0.3}),
    "gbest": NamedMove(colony.GbestGuided, {"c": 1.5}),
    "directed": NamedMove(colony.Directed),
    "random-base": NamedMove(colony.RandomBase, {"c": 1.5}),
    "roulette-base": NamedMove(colony.RouletteBase, {"c": 1.5}, uses_selection=True),
    "best1": NamedMove(colony.Best1),
    "best2": NamedMove(colony.Best2),
    "variable-strategy": NamedMove(colony.VariableStrategy),
    "statistical": NamedMove(colony.StatisticallyGuided, {"coordinate": "tightest"}),
    "balanced": NamedMove(
        colony.Balanced,
        {"initial_factor": 2.0},
        phase=colony.Adjustment,
        phase_options={
            "period": 25,
            "small_sd": 0.5,
            "large_sd": 4.0,
            "sign": -1,
            "memory": 0.15,
            "stagnation": 25,
            "freeze": 10,
        },
    ),
}

SELECTIONS = {"roulette": colony.Selection, "sweep": colony.Sweep, "rank": colony.Rank}

# The family of solvers in `auto` that each word of the option `foragers` stands for.
FAMILIES = {
    "colony": "colony",
    "cma": "cma",
    "local": "local",
    "bfgs": "local",
    "employed": "colony",
    "onlookers": "cma",
    "scouts": "local",
}
FORAGERS = ("employed", "onlookers", "scouts")  # the default, in the words that releases have shown
