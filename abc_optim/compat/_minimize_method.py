"""abc_minimize as a method of scipy.optimize.minimize."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._core.checks import check_array, suggest
from .._minimize import abc_minimize
from .._run.callback import takes_result
from .._run.result import without_doubts
from .._space.bounds import parse_bounds


def minimize_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    **options: Any,
) -> OptimizeResult:
    """Let `scipy.optimize.minimize` run `abc_minimize`, as ``method=minimize_method``.

    Finite `bounds` are required, `x0` is the first guess, and ``options`` may hold any keyword of
    `abc_minimize`. Any other option gives a warning. `jac` is used, unless the objective is noisy
    or vectorized, but `hess` is not. The callback is called as in `minimize`, as ``callback(xk)``
    or ``callback(intermediate_result)``. The result's ``status`` is 0 on success, and otherwise 1.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from abc_optim.compat import minimize_method
    >>> settings = {"bounds": [(-2, 2)] * 2, "options": {"rng": 0}}
    >>> minimize(rosen, [0, 0], method=minimize_method, **settings).x.round(3)
    array([1., 1.])
    """
    if bounds is None:
        raise ValueError(
            "A global search needs bounds: give minimize a (low, high) for each variable."
        )
    known = inspect.signature(abc_minimize).parameters.keys() - {"func", "bounds", "args", "x0"}
    for name in sorted(options.keys() - known):
        if options.pop(name) is not None:  # SciPy may add keywords, and pass None for them
            message = f"Unknown solver options: {name}. {suggest(name, sorted(known))}"
            warnings.warn(message, OptimizeWarning, stacklevel=3)
    guess = np.atleast_1d(check_array("x0", x0, "a sequence of numbers"))
    box = parse_bounds(bounds)
    bounds = np.column_stack([box.lower, box.upper])
    if box.n_variables == 1:  # minimize lets one pair of limits stand for all variables
        bounds = bounds.repeat(len(guess), axis=0)
    if guess.shape == (len(bounds),):
        guess = guess.clip(box.lower, box.upper)  # as minimize's own bounded methods do
    if callable(jac) and not (options.get("noisy") or options.get("vectorized")):
        options["jac"] = jac  # minimize has turned True into a function
    result = abc_minimize(
        fun,
        bounds,
        args,
        x0=guess,
        constraints=constraints,
        callback=None if callback is None else _minimize_callback(callback),
        **options,
    )
    result.status = int(not result.success)
    result.message = without_doubts(result.message)
    return result


def _minimize_callback(callback: Callable[..., Any]) -> Callable[[OptimizeResult], None]:
    """Adapt a callback of `minimize`, which can stop a run only by raising StopIteration."""
    wants_result = takes_result(callback)

    def relay(intermediate_result: OptimizeResult) -> None:
        if wants_result:
            callback(intermediate_result=intermediate_result)
        else:
            callback(intermediate_result.x)

    return relay
