"""The named moves and selections from which a Method is put together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._solvers.colony import moves, selection, step_factors


@dataclass(frozen=True)
class NamedMove:
    """A compiled move, with the defaults of the options that it and its extra phase take."""

    kind: type[moves.Move]
    options: Mapping[str, Any] = field(default_factory=dict)
    uses_selection: bool = False
    phase: type[step_factors.Adjustment] | None = None
    phase_options: Mapping[str, Any] = field(default_factory=dict)


MOVES = {
    "classic": NamedMove(moves.Move),
    "modification-rate": NamedMove(moves.ModificationRate, {"mr": 0.3}),
    "gbest": NamedMove(moves.GbestGuided, {"c": 1.5}),
    "directed": NamedMove(moves.Directed),
    "random-base": NamedMove(moves.RandomBase, {"c": 1.5}),
    "roulette-base": NamedMove(moves.RouletteBase, {"c": 1.5}, uses_selection=True),
    "best1": NamedMove(moves.Best1),
    "best2": NamedMove(moves.Best2),
    "variable-strategy": NamedMove(moves.VariableStrategy),
    "statistical": NamedMove(moves.StatisticallyGuided, {"coordinate": "tightest"}),
    "balanced": NamedMove(
        step_factors.Balanced,
        {"initial_factor": 2.0},
        phase=step_factors.Adjustment,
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

SELECTIONS = {"roulette": selection.Selection, "sweep": selection.Sweep, "rank": selection.Rank}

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
