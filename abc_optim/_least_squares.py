"""abc_least_squares, the front end for fitting a model from its residuals."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ._core.checks import check_flag, check_real
from ._minimize import prepare_run, read_settings
from ._problem.loss import read_loss
from ._problem.objective import read_args
from ._problem.outputs import Jacobian, Output, Residuals
from ._problem.residuals import ResidualObjective
from ._run.fit.result import FitResult
from ._run.fit.stage import FitErrors
from ._run.run import Run
from ._workers import is_serial


def abc_least_squares(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    jac: Callable[..., Any] | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    confidence: float | None = None,
    absolute_sigma: bool = False,
    **settings: Any,
) -> FitResult:
    """Find the parameters that give the least sum of squared residuals, and their errors.

    It needs no first guess. docs/fitting.md leads from a model to a table of values with errors.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the residuals, such as ``(model - data) / sigma``, in an array of
        any shape. A complex one counts as its real and then its imaginary part, and a masked one
        is left out. NaN or inf marks a point where the model is undefined.
    bounds : sequence, dict or scipy.optimize.Bounds
        As for `abc_minimize`, with at most 1,000 variables.
    args : tuple, optional
        Further arguments for `fun` and `jac`.
    jac : callable, optional
        ``jac(x, *args)`` returns the Jacobian, with a row for each residual and a column for each
        variable. With names, it may return a dict of columns. It is called wherever `fun` is
        finite. The default is finite differences.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, default "linear"
        How outliers are discounted, as in `scipy.optimize.least_squares`.
    f_scale : float, default 1.0
        The size of residual at which a robust loss begins to discount.
    confidence : float, optional
        A level such as 0.95, for profile-likelihood intervals. It does not go with constraints.
    absolute_sigma : bool, default False
        The residuals are in units of the data's standard deviations. By default their size is
        estimated from the fit, as in `scipy.optimize.curve_fit`.
    **settings
        The keywords of `abc_minimize`, except `noisy`. `target` and `atol` apply to the cost. With
        `violations`, `fun` returns ``(residuals, violations)``, and with `vectorized` it returns
        shape ``(M, S)``. The errors and the intervals are measured within any budget.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `abc_minimize`'s result, a method ``summary()`` that prints, and these:

        ``x``, ``cost``, ``fun``, ``jac`` and ``active_mask``
            As in `scipy.optimize.least_squares`: ``fun`` is the residuals, and ``cost`` half the
            sum of their squares or losses.
        ``cov`` and ``stderr``
            The covariance of the variables, and their standard errors in the shape of ``x``. They
            are inf for what the data do not determine, 0 for a fixed variable, and NaN for a
            discrete one.
        ``dof`` and ``reduced_chi2``
            The number of residuals less that of determined parameters, and ``2 * cost / dof``.
        ``xl`` and ``funl``
            The distinct minima that were found and their costs, best first.
        ``intervals`` and ``profiles``
            With `confidence`: a ``(low, high)`` for each variable, by name if they have names; and
            for each, rows of a value and the rise in chi-squared there.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the data do not determine a parameter, or a budget leaves no room for the errors.

    Examples
    --------
    >>> import numpy as np
    >>> from abc_optim import abc_least_squares
    >>> t = np.linspace(0, 5, 80)
    >>> y = 2 * np.sin(13 * t) + np.random.default_rng(0).normal(0, 0.1, 80)
    >>> result = abc_least_squares(lambda x: x[0] * np.sin(x[1] * t) - y, [(0, 5), (0, 20)], rng=0)
    >>> result.x.round(1), result.stderr.round(3)
    (array([ 2., 13.]), array([0.015, 0.003]))
    """
    residuals = Residuals(read_loss(loss, f_scale))
    if not callable(fun) or not (jac is None or callable(jac)):
        name, given = ("jac", jac) if callable(fun) else ("fun", fun)
        raise TypeError(f"{name} must be a function; got {given!r}.")
    if confidence is not None and not 0 < check_real("confidence", confidence) < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95; got {confidence}.")
    is_absolute = check_flag("absolute_sigma", absolute_sigma)
    problem = fun, bounds, read_args(args, fun), jac, residuals
    with ExitStack() as resources:
        run, _ = prepare_fit(*problem, settings, resources, confidence, is_absolute)
        result: FitResult = run.execute()
        return result


def prepare_fit(
    fun: Callable[..., Any],
    bounds: Any,
    args: tuple[Any, ...],
    jac: Callable[..., Any] | None,
    residuals: Residuals,
    settings: dict[str, Any],
    resources: ExitStack,
    confidence: float | None,
    absolute_sigma: bool,
) -> tuple[Run, FitErrors]:
    """Return the run of a fit, and its last stage. `settings` are keywords of abc_minimize."""
    given = read_settings(bounds, args, settings)
    is_vectorized = check_flag("vectorized", given.vectorized) and is_serial(given.workers)
    has_violations = check_flag("violations", given.violations)
    if jac and is_vectorized:
        raise ValueError("jac takes one point at a time; drop it or vectorized=True.")
    if confidence and (has_violations or given.constraints not in ((), [], None)):
        raise ValueError(
            "Profile intervals do not go with constraints. Drop confidence, or write the "
            "constraints into the model and its bounds."
        )
    given.func = ResidualObjective(fun, jac, residuals.loss, has_violations, is_vectorized)
    outputs: list[Output] = [residuals, Jacobian()] if jac else [residuals]
    run = prepare_run(given, resources, outputs)
    run.stages.append(errors := FitErrors(run, confidence, absolute_sigma))
    return run, errors
