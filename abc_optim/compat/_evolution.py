"""abc_minimize behind the interface of scipy.optimize.differential_evolution."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from .._core.checks import suggest
from .._core.types import Array, Seed
from .._minimize import abc_minimize
from .._problem.objective import read_args
from .._run.cache import point_key
from .._run.callback import Callback
from .._run.convergence import DEFAULT_TOL
from .._run.limits import Generations
from .._run.result import MESSAGES, Stop, without_doubts
from .._workers import is_serial
from ._inputs import read_box, read_init, read_maxiter, read_tolerance, read_x0
from ._strategy import as_method

_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]


class _Unset(float):
    """A default that equals SciPy's, but shows by its identity that the user gave no value."""


class _UnsetCount(int):
    """The same for a whole number."""


_UNSET_TOL = _Unset(0.01)
_UNSET_MAXITER = _UnsetCount(1000)


def differential_evolution(
    func: Callable[..., Any],
    bounds: ArrayLike | Bounds,
    args: Any = (),
    strategy: str | Callable[..., ArrayLike] = "best1bin",
    maxiter: int | None = _UNSET_MAXITER,
    popsize: int = 15,
    tol: float = _UNSET_TOL,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Seed = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., OptimizeResult] = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Seed = None,
) -> OptimizeResult:
    """Run `abc_minimize` behind the interface of `scipy.optimize.differential_evolution`.

    The parameters, their order, the errors and the result are SciPy's. `mutation`,
    `recombination` and a named `strategy` are checked and then ignored, while a callable
    `strategy` makes the moves. A `tol` that you give also stops the run by SciPy's formula.
    docs/scipy.md lists every difference.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from abc_optim.compat import differential_evolution
    >>> differential_evolution(rosen, [(0, 2)] * 2, rng=0).x.round(3)
    array([1., 1.])
    """
    _check_evolution(strategy, mutation)
    if isinstance(workers, float | np.floating):
        workers = int(workers)
    updating, vectorized = _override(updating, workers, vectorized)
    box = read_box(bounds, integrality)
    x0 = None if x0 is None else read_x0(x0, box)
    init, size = read_init(init, popsize, box)
    # SciPy promises no limit on the evaluations of a polished run, and its default maxiter suits
    # a looser stopping rule than ours. So that default limits only our whole cycles.
    is_uncapped = bool(polish) and (maxiter is None or maxiter is _UNSET_MAXITER)
    generations = Generations(read_maxiter(maxiter), size, limits_cycles_only=is_uncapped)
    adapter = _Adapter(func, callback, polish, disp, vectorized, tol, atol)
    result = abc_minimize(
        adapter.count_call if vectorized else func,
        np.column_stack([box.lower, box.upper]),
        read_args(args, func),
        method=as_method(strategy, rng) if callable(strategy) else "auto",
        n_sources=size,
        x0=x0,
        init=init,
        maxiter=generations,  # type: ignore[arg-type]
        tol=DEFAULT_TOL if tol is _UNSET_TOL else max(adapter.tol, 0),
        atol=max(adapter.atol, 0),
        constraints=constraints,
        integrality=box.integrality,
        polish=adapter.polish if callable(polish) else bool(polish),
        vectorized=vectorized,
        workers=workers,
        updating=updating,  # type: ignore[arg-type]
        callback=adapter.end_cycle if adapter.watches_cycles else None,
        rng=rng,
        seed=seed,
    )
    return adapter.finish(result)


def _check_evolution(strategy: object, mutation: Any) -> None:
    if not callable(strategy) and strategy not in _STRATEGIES:
        raise ValueError(
            f"Please select a valid mutation strategy. {suggest(strategy, _STRATEGIES)}"
        )
    if not all(0 <= constant < 2 for constant in np.ravel(mutation)):
        raise ValueError(
            "The mutation constant must be a float in U[0, 2), or a pair (min, max) of them; "
            f"got {mutation!r}."
        )


def _override(updating: str, workers: object, vectorized: bool) -> tuple[str, bool]:
    """Return `updating` and `vectorized` once SciPy's overrides apply, and warn as SciPy does."""

    def warn(message: str) -> None:
        warnings.warn(f"differential_evolution: the {message}", stacklevel=4)

    if vectorized and not is_serial(workers):
        warn("'workers' keyword overrides the 'vectorized' keyword")
        vectorized = False
    if updating == "immediate" and (vectorized or not is_serial(workers)):
        keyword = "vectorized" if vectorized else "workers"
        warn(f"{keyword!r} keyword has overridden updating='immediate' to updating='deferred'")
        updating = "deferred"
    return updating, bool(vectorized)


class _Adapter:
    """The hooks that make a run of abc_minimize count, print, stop and polish as SciPy does."""

    def __init__(
        self,
        func: Callable[..., Any],
        callback: Callable[..., Any] | None,
        polish: Any,
        disp: bool,
        vectorized: bool,
        tol: float,
        atol: float,
    ) -> None:
        self._func, self._polish, self._disp, self._vectorized = func, polish, disp, vectorized
        self._callback = None if callback is None else Callback(callback)
        self.tol, self.atol = read_tolerance("tol", tol), read_tolerance("atol", atol)
        self._uses_formula = tol is not _UNSET_TOL or self.atol != 0
        self.watches_cycles = bool(self._uses_formula or self._callback or disp)
        self._n_calls = 0
        self._has_converged = False
        self._polished: OptimizeResult | None = None

    def count_call(self, x: Array, *args: Any, **keywords: Any) -> Any:
        self._n_calls += 1
        return self._func(x, *args, **keywords)

    def end_cycle(self, intermediate_result: OptimizeResult) -> bool:
        result = self._as_scipys(intermediate_result)
        if self._disp:
            print(f"differential_evolution step {result.nit}: f(x)= {result.fun}")
        closeness = self._closeness(result.population_energies) if self._uses_formula else 0.0
        if self._callback and self._callback.asks_to_stop(
            result, max(closeness, result.convergence)
        ):
            return True
        self._has_converged = closeness >= 1
        return self._has_converged

    def polish(self, func: Callable[..., Any], x0: Array, **settings: Any) -> Any:
        """Run the user's polish, and keep its answer if it evaluated that within the bounds."""
        tried: set[bytes] = set()

        def remembering(x: Any, *args: Any, **keywords: Any) -> Any:
            tried.add(point_key(np.real(x)))
            return func(x, *args, **keywords)

        found = self._polish(remembering, x0, **settings)
        if (
            isinstance(found, OptimizeResult)
            and found.get("success")
            and not settings["constraints"]
        ):
            x, bounds = np.asarray(found.x, dtype=float), settings["bounds"]
            if point_key(x) in tried and ((bounds.lb <= x) & (x <= bounds.ub)).all():
                self._polished = found
        return found

    def finish(self, result: OptimizeResult) -> OptimizeResult:
        if self._has_converged and result.status == Stop.CALLBACK:
            result.update(success=True, message=MESSAGES[Stop.CONVERGED])
        if (found := self._polished) is not None and "jac" in result:
            # SciPy returns the polish's own answer, even if it passed a slightly better point.
            result.update(x=found.x, fun=found.fun, jac=found.get("jac"))
            result.population[0], result.population_energies[0] = found.x, found.fun
            result.xl[:1], result.funl[:1] = found.x, found.fun
        result.message = without_doubts(result.message)
        return self._as_scipys(result)

    def _closeness(self, energies: Array) -> float:
        """Return the spread of values that SciPy allows, over the actual one. 1 is converged."""
        if not np.isfinite(energies).all():
            return 0.0
        with np.errstate(all="ignore"):
            allowed, spread = self.atol + self.tol * abs(energies.mean()), energies.std()
            return (float(allowed / spread) if spread else math.inf) if allowed >= 0 else 0.0

    def _as_scipys(self, result: OptimizeResult) -> OptimizeResult:
        del result.status  # SciPy's has none, and callers compare results field by field
        if self._vectorized:
            result.nfev = self._n_calls
        return result
