"""abc_minimize behind the interface of scipy.optimize.differential_evolution."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from .._arguments import check_count, check_real, suggest
from .._callback import Callback
from .._convergence import DEFAULT_TOL
from .._method import Method
from .._minimize import abc_minimize
from .._result import Stop
from .._space import check_point, parse_bounds
from .._start import DESIGNS
from .._types import Array, Seed
from .._user_move import ColonyView
from .._workers import is_serial

_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]


class _Unset(float):
    """A default that equals SciPy's, but can be told from the same number given by the user."""


_UNSET_TOL = _Unset(0.01)


def differential_evolution(
    func: Callable[..., Any],
    bounds: ArrayLike | Bounds,
    args: Any = (),
    strategy: str | Callable[..., ArrayLike] = "best1bin",
    maxiter: int | None = 1000,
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
    updating, vectorized = _override(updating, workers, vectorized)
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds  # it is read twice
    n_sources = _population_size(bounds, integrality, popsize, init, x0)
    adapter = _Adapter(func, callback, polish, disp, vectorized, tol, atol)
    result = abc_minimize(
        adapter.count_call if vectorized else func,
        bounds,
        args,
        method=_as_method(strategy) if callable(strategy) else "auto",
        n_sources=n_sources,
        x0=x0,
        init=init,
        maxiter=1000 if maxiter is None else maxiter,
        tol=min(max(tol, 0), DEFAULT_TOL),  # people give SciPy a negative one, never to stop
        atol=max(atol, 0),
        constraints=constraints,
        integrality=integrality,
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
    """Return `updating` and `vectorized` as they apply, with the warnings that SciPy gives."""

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


def _population_size(
    bounds: Any, integrality: Any, popsize: int, init: Any, x0: ArrayLike | None
) -> int | None:
    """Return the size of SciPy's population, or raise SciPy's error with our details added."""
    headline = "bounds should be a sequence containing finite real valued (min, max) pairs"
    try:
        parse_bounds(bounds)
        headline = "Invalid integrality"
        box = parse_bounds(bounds, integrality)
        if x0 is not None:
            is_whole = np.atleast_1d(x0).shape == box.lower.shape
            headline = (
                "Some entries in x0 lay outside the specified bounds" if is_whole else "Invalid x0"
            )
            check_point("x0", x0, box)
    except ValueError as error:
        raise ValueError(f"{headline}. {error}") from None
    if not isinstance(init, str):
        shape = np.shape(init)
        if shape[1:] != (box.n_variables,) or shape[0] < 5:
            raise ValueError(
                "The population supplied needs to have shape (S, len(x)), where S > 4. "
                f"It has shape {shape}."
            )
        return None
    if init not in DESIGNS:
        raise ValueError(
            f"The population initialization method must be one of {DESIGNS}, or an array of "
            f"shape (S, N); got {init!r}."
        )
    size = max(check_count("popsize", popsize, 0) * box.dim, 5)
    return 2 ** math.ceil(math.log2(size)) if init == "sobol" else size


def _as_method(strategy: Callable[..., ArrayLike]) -> Method:
    """Return a colony that has no moves but the strategy's, and so is differential evolution."""

    def move(i: int, colony: ColonyView, rng: np.random.Generator) -> Array:
        best = int(np.argmin(np.fmin(colony.values, np.inf)))
        population = colony.positions.copy()
        population[[0, best]] = population[[best, 0]]  # SciPy keeps the best in row 0
        trial = np.asarray(strategy({best: 0, 0: best}.get(i, i), population, rng=rng), dtype=float)
        if trial.shape != colony.lower.shape:
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, rng=None) "
                f"returning an array of shape (N,); it returned shape {trial.shape}."
            )
        is_inside = (colony.lower <= trial) & (trial <= colony.upper)
        return np.where(is_inside, trial, rng.uniform(colony.lower, colony.upper))

    return Method(employed=move, onlooker=None, limit_factor=math.inf)


class _Adapter:
    """What SciPy does differently while a run goes on: counting, printing, stopping, polishing."""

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
        self._tol, self._atol = check_real("tol", tol), check_real("atol", atol)
        self._uses_formula = tol is not _UNSET_TOL or self._atol != 0
        self.watches_cycles = bool(self._uses_formula or self._callback or disp)
        self._n_calls = 0
        self._has_converged = False
        self._polished: OptimizeResult | None = None

    def count_call(self, x: Array, *args: Any) -> Any:
        self._n_calls += 1
        return self._func(x, *args)

    def end_cycle(self, intermediate_result: OptimizeResult) -> bool:
        result = self._recounted(intermediate_result)
        if self._disp:
            print(f"differential_evolution step {result.nit}: f(x)= {result.fun}")
        closeness = self._closeness(result.population_energies) if self._uses_formula else 0.0
        if self._callback and self._callback.asks_to_stop(
            result, max(closeness, result.convergence)
        ):
            return True
        self._has_converged = closeness >= 1
        return self._has_converged

    def polish(self, func: Callable[[Array], float], x0: Array, **settings: Any) -> Any:
        values: dict[bytes, float] = {}

        def remembering(x: Array) -> float:
            values[np.asarray(x, dtype=float).tobytes()] = value = func(x)
            return value

        found = self._polish(remembering, x0, **settings)
        if (
            isinstance(found, OptimizeResult)
            and found.get("success")
            and not settings["constraints"]
        ):
            x, bounds = np.asarray(found.x, dtype=float), settings["bounds"]
            if x.tobytes() in values and ((bounds.lb <= x) & (x <= bounds.ub)).all():
                self._polished = found
        return found

    def finish(self, result: OptimizeResult) -> OptimizeResult:
        if self._has_converged and result.message == Stop.CALLBACK.value[1]:
            result.success, result.message = Stop.CONVERGED.value
        if (found := self._polished) is not None and "jac" in result:
            # The polisher's own answer, even if a point that it only tried was a shade better.
            result.update(x=found.x, fun=found.fun, jac=found.get("jac"))
            result.population[0], result.population_energies[0] = found.x, found.fun
        return self._recounted(result)

    def _closeness(self, energies: Array) -> float:
        """Return SciPy's allowed spread of the values over their spread; 1 means converged."""
        if not np.isfinite(energies).all():
            return 0.0
        with np.errstate(all="ignore"):
            allowed, spread = self._atol + self._tol * abs(energies.mean()), energies.std()
            return 0.0 if allowed < 0 else float(allowed / spread) if spread else math.inf

    def _recounted(self, result: OptimizeResult) -> OptimizeResult:
        if self._vectorized:
            result.nfev = self._n_calls
        return result
