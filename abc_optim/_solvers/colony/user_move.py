"""Moves that users write in Python."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import check_array
from ..._core.types import Array
from .colony import Sources


class ColonyView:
    """What a user's move sees of the colony. The arrays are read-only and have every variable."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    @property
    def positions(self) -> Array:
        """The food sources, one in each row."""
        return self._as_points(self._sources.x)

    @property
    def values(self) -> Array:
        """The objective's value at each source."""
        return _read_only(self._sources.values)

    @property
    def trials(self) -> NDArray[np.int64]:
        """How many moves in a row have failed on each source."""
        return _read_only(self._sources.trials)

    @property
    def best(self) -> Array:
        """The best point that any source has held."""
        return self._as_points(self._sources.best)

    @property
    def lower(self) -> Array:
        return _read_only(self._sources.box.lower)

    @property
    def upper(self) -> Array:
        return _read_only(self._sources.box.upper)

    def _as_points(self, positions: ArrayLike) -> Array:
        box = self._sources.box
        return _read_only(positions if box.is_plain else box.to_points(positions))


MoveFunction: TypeAlias = Callable[[int, ColonyView, np.random.Generator], ArrayLike]


class UserMove:
    """A user's move, wrapped so that it returns a checked position inside the box."""

    def __init__(self, function: MoveFunction, sources: Sources) -> None:
        self._function, self._view = function, ColonyView(sources)
        self._box, self._rng = sources.box, sources.rng.generator

    def __call__(self, i: int) -> Array:
        returned = self._function(i, self._view, self._rng)
        expected = f"a point of {self._box.n_variables} numbers"
        point = check_array("What the move returns", returned, expected)
        if point.shape != (self._box.n_variables,) or np.isnan(point).any():
            raise ValueError(
                f"The move {self._function!r} must return {expected}, none of them nan; "
                f"for source {i} it returned {returned!r}."
            )
        return self._box.to_positions(point)


def _read_only(buffer: ArrayLike) -> NDArray[Any]:
    view = np.asarray(buffer).view()
    view.flags.writeable = False
    return view
