"""Problem: a function with its bounds and, where known, its minimum."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import Bounds

from .._core.checks import check_real, draw_seed
from .._core.objective import CompiledObjective, Objective, PythonObjective
from .._core.public import pickled_as
from .._core.types import Array, Seed
from .._space.bounds import check_point, parse_bounds
from ._landscapes import Landscape, to_capsule


@pickled_as("abc_optim.benchmark")
class Problem:
    """A function to minimize within bounds. `get_problem` returns the built-in ones.

    ``problem(x)`` is the value at ``x``.

    Parameters
    ----------
    name : str
        The label in tables and plots.
    func : callable or scipy.LowLevelCallable
        The objective, ``func(x) -> float``.
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable. The attribute is an array with a row for each.
    minimum : float, optional
        The lowest value within the bounds, if it is known.
    minimizer : array_like, optional
        A point that has this value.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from abc_optim.benchmark import Problem
    >>> problem = Problem("valley", rosen, [(-2, 2)] * 3, minimum=0)
    >>> problem.dim, problem([1, 1, 1])
    (3, 0.0)
    """

    def __init__(
        self,
        name: str,
        func: Callable[..., Any] | LowLevelCallable,
        bounds: ArrayLike | Bounds,
        minimum: float | None = None,
        minimizer: ArrayLike | None = None,
    ) -> None:
        box = parse_bounds(bounds)
        if not callable(func) and not isinstance(func, LowLevelCallable):
            raise TypeError(f"func must be a function or a scipy.LowLevelCallable; got {func!r}.")
        if isinstance(func, Problem):
            func = func.func
        if isinstance(func, Landscape) and func.n_variables != box.n_variables:
            raise ValueError(
                f"func takes {func.n_variables} variables, but bounds has {box.n_variables} pairs."
            )
        self.name = str(name)
        self.func: Callable[..., Any] | LowLevelCallable = func
        self.bounds: Array = np.column_stack([box.lower, box.upper])
        self.minimum = None if minimum is None else check_real("minimum", minimum)
        self.minimizer = None if minimizer is None else check_point("minimizer", minimizer, box)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r} in {self.dim} variables>"

    def __call__(self, x: ArrayLike) -> float:
        point = np.asarray(x, dtype=float)
        if point.shape != (self.dim,):
            raise ValueError(
                f"Problem {self.name!r} takes a point of {self.dim} variables; got shape "
                f"{point.shape}."
            )
        return self._objective()(point)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bounds)

    @property
    def compiled(self) -> LowLevelCallable:
        """A built-in function as a `scipy.LowLevelCallable`: `abc_minimize`'s fastest path."""
        if isinstance(self.func, LowLevelCallable):
            return self.func
        if not isinstance(self.func, Landscape):
            raise AttributeError(f"Problem {self.name!r} is written in Python; use its func.")
        return LowLevelCallable(to_capsule(self.func))

    def with_noise_from(self, rng: Seed) -> "Problem":
        """Return a copy whose built-in noise is drawn from `rng`; without any, this problem."""
        replaced = self.func.generators() if isinstance(self.func, Landscape) else []
        if not replaced:
            return self
        generator = np.random.default_rng(draw_seed(rng))
        return copy.deepcopy(self, {id(old): generator for old in replaced})

    def _objective(self) -> Objective:
        if isinstance(self.func, Landscape):
            return self.func
        if isinstance(self.func, LowLevelCallable):
            return CompiledObjective(self.func, self.dim)
        return PythonObjective(self.func, (), self.dim)
