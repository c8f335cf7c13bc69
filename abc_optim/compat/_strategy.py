"""A `strategy` function of differential_evolution, as the move of a colony."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.types import Array, Seed
from .._method.method import Method
from .._solvers.colony.user_move import ColonyView


def as_method(strategy: Callable[..., ArrayLike], given_rng: Seed) -> Method:
    """Return a colony whose only move is the strategy, which makes it differential evolution."""
    is_legacy = given_rng is None or isinstance(given_rng, np.random.RandomState)
    with_all_methods = lru_cache(maxsize=1)(_RandomState if is_legacy else _Generator)

    def move(i: int, colony: ColonyView, rng: np.random.Generator) -> Array:
        best = int(np.argmin(np.fmin(colony.values, np.inf)))
        population = colony.positions.copy()
        population[[0, best]] = population[[best, 0]]  # SciPy keeps the best in row 0
        candidate = {best: 0, 0: best}.get(i, i)
        trial = np.asarray(strategy(candidate, population, rng=with_all_methods(rng)), dtype=float)
        if trial.shape != colony.lower.shape:
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, rng=None) "
                f"returning an array of shape (N,); it returned shape {trial.shape}."
            )
        is_inside = (colony.lower <= trial) & (trial <= colony.upper)
        return np.where(is_inside, trial, rng.uniform(colony.lower, colony.upper))

    return Method(employed=move, onlooker=None, limit_factor=math.inf)


class _RandomState(np.random.RandomState):
    """A RandomState that also has the methods of a Generator.

    SciPy passes a RandomState to a strategy unless the user gave `rng`.
    """

    def __init__(self, generator: np.random.Generator) -> None:
        super().__init__(generator.bit_generator)
        names = [name for name in dir(generator) if not name.startswith("_")]
        vars(self).update({name: getattr(generator, name) for name in names})


class _Generator(np.random.Generator):
    """A Generator that also has the methods of a RandomState.

    A strategy may use those, since SciPy passes it a RandomState if `rng` was given by position.
    """

    def __init__(self, generator: np.random.Generator) -> None:
        super().__init__(generator.bit_generator)

    def __getattr__(self, name: str) -> Any:
        return getattr(np.random.RandomState(self.bit_generator), name)
