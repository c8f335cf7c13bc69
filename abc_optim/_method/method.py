"""Method: the recipe for a colony, and how a colony is built from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core.box import Box
from .._core.checks import check_choice, check_count, check_real
from .._core.public import pickled_as
from .._core.rng import Rng
from .._core.search import Search
from .._core.types import Array
from .._problem.problem import Problem
from .._solvers.colony.colony import (
    BestNeighbour,
    Colony,
    Employed,
    EmployedWithRetry,
    Move,
    Onlookers,
    Phase,
    PythonMove,
    Scout,
    Selection,
    Sources,
)
from .._solvers.colony.user_move import MoveFunction, UserMove
from .parts import MOVES, SELECTIONS, NamedMove


@pickled_as("abc_optim")
@dataclass(frozen=True, kw_only=True)
class Method:
    """A recipe for a bee colony. ``Method()`` is classic ABC.

    Parameters
    ----------
    employed : str or callable, default "classic"
        The employed bees' move: ``"classic"``, ``"modification-rate"``, ``"gbest"``,
        ``"directed"``, ``"random-base"``, ``"roulette-base"``, ``"best1"``, ``"best2"``,
        ``"variable-strategy"``, ``"statistical"``, ``"balanced"``, or a function
        ``move(i, colony, rng)`` that returns a candidate to compete with source ``i``.
        ``colony`` has the read-only arrays ``positions``, ``values``, ``trials``, ``best``,
        ``lower`` and ``upper``, and ``rng`` is a `numpy.random.Generator`. The candidate is
        clipped to the bounds.
    onlooker : str, callable or None, default "same"
        The onlookers' move. ``"same"`` shares the employed bees' move and its memory; None
        leaves the onlookers out.
    retry : str, callable or None, default None
        A second move that an employed bee may try when its first one fails, as in MABC.
    selection : {"roulette", "sweep", "rank"}, default "roulette"
        How onlookers choose a source.
    neighbourhood : bool, default False
        Whether an onlooker moves the best source near the chosen one instead, as in qABC.
    n_sources : int, default 20
        The default number of food sources.
    limit_factor : float, default 1
        The default ``limit`` is this times the number of sources times the number of free
        variables. With ``math.inf`` no source is abandoned.
    chaotic_start : bool, default False
        Whether ``init="random"`` means Gao and Liu's chaotic, opposition-based start.
    name, summary, citation : str
        For messages, tables and readers.

    Examples
    --------
    >>> from abc_optim import Method, abc_minimize
    >>> def towards_best(i, colony, rng):
    ...     x = colony.positions[i]
    ...     return x + rng.uniform(-1, 2, len(x)) * (colony.best - x)
    >>> method = Method(employed="directed", onlooker=towards_best, selection="rank")
    >>> bool(abc_minimize(lambda x: x @ x, [(-1, 2)] * 3, method=method, rng=0).fun < 1e-9)
    True
    """

    employed: str | MoveFunction = "classic"
    onlooker: str | MoveFunction | None = "same"
    retry: str | MoveFunction | None = None
    selection: str = "roulette"
    neighbourhood: bool = False
    n_sources: int = 20
    limit_factor: float = 1.0
    chaotic_start: bool = False
    name: str = "custom"
    summary: str = ""
    citation: str = ""

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "selection": check_choice("selection", self.selection, SELECTIONS),
            "n_sources": check_count("n_sources", self.n_sources, 2),
            "limit_factor": check_real("limit_factor", self.limit_factor, 0),
        }
        for role in ("employed", "onlooker", "retry"):
            move = getattr(self, role)
            if not callable(move) and (move is not None or role == "employed"):
                names = [*MOVES, "same"] if role == "onlooker" else MOVES
                checked[role] = check_choice(f"{role} move", move, names)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return "\n".join(filter(None, [f"{self.name}: {self.summary}".strip(": "), self.citation]))

    @property
    def options(self) -> dict[str, Any]:
        """The names that ``options`` accepts for this method, with their defaults."""
        options: dict[str, Any] = {
            "limit": None,
            "compare": "objective",
            "selection": self.selection,
        }
        for move in self._named_moves():
            options |= {**move.options, **move.phase_options}
        if self.neighbourhood:
            options["r"] = 1.0
        if self.retry is not None:
            options["retry_probability"] = 0.7
        return options

    @property
    def min_sources(self) -> int:
        """The fewest food sources with which this method's moves work."""
        return max([2, *(move.kind.min_sources for move in self._named_moves())])

    def _named_moves(self) -> list[NamedMove]:
        slots = (self.employed, self.onlooker, self.retry)
        return [MOVES[move] for move in slots if isinstance(move, str) and move in MOVES]

    def _build(
        self,
        box: Box,
        rng: Rng,
        start: Array,
        n_sources: int,
        options: Mapping[str, Any],
        problem: Problem | None = None,
    ) -> Search:
        sources = Sources(box, rng, n_sources, options["compare"] == "fitness")
        selection = SELECTIONS[options["selection"]](sources)
        if self.neighbourhood:
            selection = BestNeighbour(selection, options["r"])
        moves = _MoveBuilder(sources, selection, options)

        employed = moves.build(self.employed)
        phases: list[Phase] = [
            Employed(employed)
            if self.retry is None
            else EmployedWithRetry(employed, moves.build(self.retry), options["retry_probability"])
        ]
        if self.onlooker is not None:
            onlooker = employed if self.onlooker == "same" else moves.build(self.onlooker)
            phases.append(Onlookers(onlooker, selection))
        limit = options["limit"]
        if limit is None:
            limit = self.limit_factor * n_sources * box.dim
        if limit < math.inf:
            phases.append(Scout(sources, limit))
        return Colony(sources, start, moves.built, phases + moves.extra_phases)


class _MoveBuilder:
    """Builds the moves of one colony, and collects the phases that they bring along."""

    def __init__(self, sources: Sources, selection: Selection, options: Mapping[str, Any]) -> None:
        self._sources, self._selection, self._options = sources, selection, options
        self.built: list[Move] = []
        self.extra_phases: list[Phase] = []

    def build(self, move: str | MoveFunction) -> Move:
        if isinstance(move, str):
            self.built.append(self._build_named(MOVES[move]))
        else:
            self.built.append(PythonMove(self._sources, UserMove(move, self._sources)))
        return self.built[-1]

    def _build_named(self, named: NamedMove) -> Move:
        arguments = {name: self._options[name] for name in named.options}
        if named.uses_selection:
            arguments["selection"] = self._selection
        move: Any = named.kind(self._sources, **arguments)
        if named.phase is not None:
            arguments = {name: self._options[name] for name in named.phase_options}
            self.extra_phases.append(named.phase(move, **arguments))
        return move
