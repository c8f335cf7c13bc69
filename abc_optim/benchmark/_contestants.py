"""Ways to spend a budget on a problem: our methods, and any SciPy-style optimizer."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import LowLevelCallable

from .._core.signature import read_signature
from .._core.types import Array
from .._method.catalog import find_method
from .._method.method import Method
from .._minimize import abc_minimize
from ._landscapes import to_capsule
from ._tally import Tally

_SEED_NAMES = ("rng", "seed", "random_state")
_BUDGET_NAMES = ("maxfev", "maxfun")


class Contestant(Protocol):
    """An optimizer in a study, with the name that labels it."""

    name: str

    def minimize(self, tally: Tally, bounds: Array, maxfev: int, seed: int) -> None:
        """Call `tally` to minimize it. The tally, not the contestant, reports the result."""


class BeeColony:
    """One of this package's methods, as a contestant."""

    def __init__(self, method: object) -> None:
        self._method = find_method(method)
        self.name = method if isinstance(method, str) else self._method.name

    def minimize(self, tally: Tally, bounds: Array, maxfev: int, seed: int) -> None:
        func = tally if tally.needs_gil else LowLevelCallable(to_capsule(tally))
        # Without polish, or every method would be credited with the same local search.
        abc_minimize(func, bounds, method=self._method, maxfev=maxfev, polish=False, rng=seed)


class ForeignOptimizer:
    """Another library's optimizer, as a contestant.

    Its signature decides whether it is given bounds or a start, a seed, and a budget.
    """

    def __init__(self, optimizer: Callable[..., Any]) -> None:
        self._optimizer = inner = optimizer
        self._preset: dict[str, Any] = {}
        while isinstance(inner, partial):
            self._preset = inner.keywords | self._preset
            inner = inner.func
        self.name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
        if self._preset.get("workers", 1) != 1 or self._preset.get("vectorized"):
            raise ValueError(
                f"compare counts evaluations one at a time, so {self.name} cannot have workers "
                "or be vectorized. Use compare's n_jobs to run in parallel."
            )
        self._parameters: dict[str, bool] = {}  # for each name, whether it is required
        if (signature := read_signature(optimizer)) is None:
            return
        self._parameters = {name: p.default is p.empty for name, p in signature.parameters.items()}
        try:
            positional, keywords = self._arguments(np.array([[0.0, 1.0]]), 1, 0)
            signature.bind(None, positional, **keywords)
        except TypeError as error:
            raise TypeError(
                f"Cannot call {self.name} as optimizer(func, bounds) or as optimizer(func, x0, "
                f"bounds=bounds): {error}. Preset its other arguments with functools.partial."
            ) from None

    def minimize(self, tally: Tally, bounds: Array, maxfev: int, seed: int) -> None:
        positional, keywords = self._arguments(bounds, maxfev, seed)
        self._optimizer(tally, positional, **keywords)

    def _arguments(self, bounds: Array, maxfev: int, seed: int) -> tuple[Any, dict[str, Any]]:
        pairs = [(low, high) for low, high in bounds.tolist()]
        x0 = np.random.default_rng([seed, 1]).uniform(*bounds.T)  # apart from the seed's draws
        keywords: dict[str, Any] = {
            name: maxfev
            for name in _BUDGET_NAMES
            if name in self._parameters and name not in self._preset
        }
        # A preset seed is replaced, because it would make every run the same.
        seed_names = [name for name in _SEED_NAMES if name in self._preset]
        seed_names += [name for name in _SEED_NAMES if name in self._parameters]
        keywords |= dict.fromkeys(seed_names[:1], seed)
        if list(self._parameters)[1:2] == ["x0"]:
            return x0, keywords | ({"bounds": pairs} if "bounds" in self._parameters else {})
        return pairs, keywords | ({"x0": x0} if self._parameters.get("x0") else {})


def make_contestant(method: object) -> Contestant:
    if isinstance(method, str | Method):
        return BeeColony(method)
    if callable(method):
        return ForeignOptimizer(method)
    raise TypeError(
        "A method must be a name in METHODS, a Method, or an optimizer such as "
        f"scipy.optimize.differential_evolution; got {method!r}."
    )
