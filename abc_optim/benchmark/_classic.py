"""The classic test functions of the bee colony papers: usual bounds, and where the minimum is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.types import Array
from ._landscapes import Landscape, Noisy, Plain


@dataclass(frozen=True)
class Definition:
    """A function in a given number of variables, before any shift or rotation by the user."""

    landscape: Landscape
    bounds: Array
    minimizer: Array
    minimum: float = 0.0


@dataclass(frozen=True)
class Classic:
    """The usual settings of one classic function.

    `limits` is a number r, for the range [-r, r] in every variable, or a pair for each variable.
    """

    limits: float | list[tuple[float, float]]
    minimizer: float | tuple[float, ...] | Callable[[int], Array] = 0.0
    minimum: float = 0.0
    min_dim: int = 1
    is_noisy: bool = False

    @property
    def fixed_dim(self) -> int | None:
        return len(self.limits) if isinstance(self.limits, list) else None


def _dixon_price_minimizer(dim: int) -> Array:
    return np.array([2 ** (0.5**i - 1) for i in range(dim)])


CLASSIC = {
    "sphere": Classic(100),
    "sumsquares": Classic(10),
    "elliptic": Classic(100),
    "schwefel12": Classic(100),
    "schwefel221": Classic(100),
    "schwefel222": Classic(10),
    "step": Classic(100),
    "quartic": Classic(1.28, is_noisy=True),
    "rosenbrock": Classic(30, 1.0, min_dim=2),
    "dixonprice": Classic(10, _dixon_price_minimizer),
    "rastrigin": Classic(5.12),
    "ncrastrigin": Classic(5.12),
    "griewank": Classic(600),
    "ackley": Classic(32),
    "weierstrass": Classic(0.5),
    "schwefel": Classic(500, 420.9687463599820),
    "schaffer": Classic(100),
    "penalized1": Classic(50, -1.0),
    "penalized2": Classic(50, 1.0),
    "camel": Classic([(-5, 5)] * 2, (0.08984201310032, -0.71265640302074), -1.0316284534898774),
    "branin": Classic([(-5, 10), (0, 15)], (np.pi, 2.275), 0.39788735772973816),
}


def define_classic(name: str, dim: int, noise: np.random.Generator) -> Definition:
    entry = CLASSIC[name]
    if entry.fixed_dim not in (None, dim):
        raise ValueError(f"Problem {name!r} has {entry.fixed_dim} variables; got dim={dim}.")
    if dim < entry.min_dim:
        raise ValueError(f"Problem {name!r} needs at least {entry.min_dim} variables; got {dim}.")
    limits = entry.limits if isinstance(entry.limits, list) else [(-entry.limits, entry.limits)]
    minimizer = entry.minimizer(dim) if callable(entry.minimizer) else entry.minimizer
    return Definition(
        Noisy(Plain(name, dim), noise) if entry.is_noisy else Plain(name, dim),
        np.full((dim, 2), limits, dtype=float),
        np.full(dim, minimizer, dtype=float),
        entry.minimum,
    )
