"""abc_pareto, the front end for trade-offs between several objectives."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from scipy.optimize import OptimizeResult

from ._core.checks import check_count, check_flag
from ._minimize import prepare_run, read_settings
from ._problem.objective import read_args
from ._problem.objectives import SeveralObjectives
from ._problem.outputs import Objectives
from ._run.front import DEFAULT_FRONT_TOL
from ._workers import is_serial


def abc_pareto(
    func: Callable[..., Any], bounds: Any, args: Any = (), *, n_points: int = 100, **settings: Any
) -> OptimizeResult:
    """Find the trade-offs between several objectives: the points that no other beats in them all.

    It needs no weights, ranges or reference point, and the objectives' units do not matter.
    docs/pareto.md leads from two objectives to a chosen design.

    Parameters
    ----------
    func : callable
        ``func(x, *args)`` returns 2 to 10 objectives, which are all minimized. NaN or inf in any of
        them marks a point where it is undefined.
    bounds : sequence, dict or scipy.optimize.Bounds
        As for `abc_minimize`, with at most 10,000 variables.
    args : tuple, optional
        Further arguments for `func`.
    n_points : int, default 100
        The most points in the result. It does not change the search.
    **settings
        Those of `abc_minimize`, except `jac`, `noisy`, `surrogate`, `target`, `atol` and `polish`.
        With `violations`, `func` returns ``(objectives, violations)``, and with `vectorized` it
        returns shape ``(M, S)``. The run has converged when its second half adds at most `tol` of
        the hypervolume. `tol` defaults to 1e-4, or to 0 if `maxfev` or `maxtime` is given.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun``
            A row for each point of the front, in the order of the first objective. With names,
            ``x`` is a list of dicts. The points are feasible, no evaluated point dominates them,
            and they are spread evenly. If no point was feasible and defined, there is no row.
        ``status``, ``message``, ``success``, ``nfev`` and ``nit``
            As for `abc_minimize`.
        ``maxcv``
            With constraints: 0, or the violation of the nearest miss if no point was feasible.

    Examples
    --------
    >>> from abc_optim import abc_pareto
    >>> result = abc_pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [(-5, 5)], n_points=3, rng=0)
    >>> abs(result.fun).round(1)
    array([[0., 4.],
           [1., 1.],
           [4., 0.]])
    """
    if not callable(func):
        raise TypeError(f"func must be a Python function; got {func!r}.")
    given = read_settings(bounds, read_args(args, func), settings)
    refused = {
        "target": given.target is not None,
        "atol": given.atol,
        "jac": given.jac,
        "polish": callable(given.polish),
    }
    for name in filter(refused.get, refused):
        raise ValueError(
            f"{name} applies to one objective. Drop it; maxfev, maxtime, tol or a callback can end "
            "the search for a front."
        )
    if given.tol is None and {given.maxfev, given.maxtime} <= {None, float("inf")}:
        given.tol = DEFAULT_FRONT_TOL
    is_vectorized = check_flag("vectorized", given.vectorized) and is_serial(given.workers)
    given.func = SeveralObjectives(func, check_flag("violations", given.violations), is_vectorized)
    given.polish, objectives = False, Objectives(n_points=check_count("n_points", n_points, 1))
    with ExitStack() as resources:
        run = prepare_run(given, resources, [objectives])
        for entry in run.engine.replay.entries:  # func must return as many as it did then
            if "objectives" in entry.outcome.outputs:
                objectives.check_size(len(entry.outcome.outputs["objectives"]))
        return run.execute()
