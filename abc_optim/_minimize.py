"""abc_minimize, the main front end."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeResult

from ._arguments import check_flag, draw_seed
from ._callback import Callback
from ._limits import make_limits
from ._method import Method
from ._plan import make_plan
from ._run import Run
from ._schedule import CompiledLoop, make_objective
from ._space import parse_bounds
from ._types import Seed


def abc_minimize(
    func: Callable[..., Any] | LowLevelCallable,
    bounds: ArrayLike | Bounds,
    args: Any = (),
    *,
    method: str | Method = "auto",
    options: Mapping[str, Any] | None = None,
    n_sources: int | None = None,
    x0: ArrayLike | None = None,
    init: str | ArrayLike = "latinhypercube",
    maxfev: float | None = None,
    maxiter: float | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    atol: float = 0,
    polish: bool = True,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    rng: Seed = None,
    seed: Seed = None,
) -> OptimizeResult:
    """Find the global minimum of a function within bounds, with an artificial bee colony.

    Parameters
    ----------
    func : callable or scipy.LowLevelCallable
        The objective, ``func(x, *args) -> float``. It gets a new 1-D array on each call, always
        inside the bounds. NaN and inf mark points where it is undefined. A `LowLevelCallable`
        has the signature ``double (int n, double *x)``, with ``void *user_data`` if it needs
        it, and is called without the GIL.
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable. ``low == high`` fixes a variable.
    args : tuple, optional
        Further arguments for `func`.
    method : str or Method, default "auto"
        A name in `METHODS` (case, ``-`` and ``_`` are ignored), or your own `Method`.
    options : dict, optional
        The method's own settings. ``METHODS[name].options`` lists them with their defaults.
    n_sources : int, optional
        The number of food sources, which is half of what most papers call the colony size.
    x0 : array_like, optional
        A first guess. It is evaluated first and takes the place of one source.
    init : {"latinhypercube", "sobol", "halton", "random"} or array_like
        How the first sources are placed. ``"random"`` is the start in the method's paper. An
        array has a row for each source and is clipped to the bounds.
    maxfev : int, optional
        A hard cap on the calls of `func`, polish included.
    maxiter : int, optional
        A cap on the cycles after the first population.
    maxtime : float, optional
        A cap on the seconds spent, polish included. A call of `func` is never cut short.
    target : float, optional
        Stop as soon as a value is at most this.
    tol, atol : float, optional
        The run has converged when the best value's recent gain is at most ``atol + tol *`` its
        gain over most of the run; docs/stopping.md has the details. `tol` defaults to 1e-6, or
        to 0 if `maxfev` or `maxtime` is given. With both at 0 the rule is off.
    polish : bool, default True
        Finish with a local descent from the best point.
    callback : callable, optional
        Called after each cycle, as ``callback(intermediate_result)`` if its parameter has that
        name and otherwise as ``callback(x, convergence)``. It ends the search by returning
        True or raising `StopIteration`; polish still follows.
    disp : bool, default False
        Show a progress bar with the best value.
    rng, seed : int, numpy.random.Generator or numpy.random.RandomState, optional
        Two names for the source of randomness. The default is NumPy's global state.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun``
            The best point ever evaluated, and its value.
        ``success`` and ``message``
            Why the run ended. `success` is True if the best value is finite and the run
            converged, reached `target`, or spent the `maxfev` or `maxtime` that you gave.
        ``nfev`` and ``nit``
            The numbers of calls of `func` and of finished cycles.
        ``population`` and ``population_energies``
            The food sources and their values, from best to worst. Row 0 is ``x``.
        ``history``
            Rows of (evaluations, best value), one for each improvement, thinned to about one
            for each 1% of growth in evaluations.
        ``jac``
            An estimate of the gradient, if polish found ``x``.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the result so far as its ``result`` attribute. To get that result
        returned instead, raise `StopIteration` in `func`.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from abc_optim import abc_minimize
    >>> result = abc_minimize(rosen, [(-2, 2)] * 2, method="dabc", rng=0)
    >>> result.x.round(3)
    array([1., 1.])
    """
    box = parse_bounds(bounds)
    objective = make_objective(func, args, box)
    plan = make_plan(box, method, options, n_sources=n_sources, init=init, x0=x0)
    limits = make_limits(
        box, maxfev=maxfev, maxiter=maxiter, maxtime=maxtime, target=target, tol=tol, atol=atol
    )
    gate = plan.open_gate(draw_seed(rng, seed))
    return Run(
        gate,
        CompiledLoop(gate, objective),
        limits,
        callback=None if callback is None else Callback(callback),
        polish=check_flag("polish", polish),
        disp=check_flag("disp", disp),
    ).execute()
