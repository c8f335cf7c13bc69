"""SciPy's curve_fit, as a layer on abc_least_squares."""

import inspect
import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from .._core.checks import check_array
from .._core.signature import read_parameters
from .._core.types import Array, Seed
from .._least_squares import prepare_fit
from .._problem.loss import Loss, read_loss
from .._problem.outputs import Residuals
from .._run.convergence import DEFAULT_TOL
from .._run.fit.result import FitResult
from .._run.result import without_doubts
from ._fit_data import Model, read_data, trial_ranges

_TIE = 1e-7  # of the cost: minima that differ by less fit equally well
_EXACT = 1e-14  # of the cost of a constant: an exact fit, as far as SciPy converges
_LOCAL_CALLS = 40  # for each parameter, that a small maxfev still leaves for pcov


class _AcceptedError(Exception):
    """SciPy has checked every argument, and is about to call the model."""


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    rng: Seed = None,
    maxtime: float | None = None,
    workers: Any = 1,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``ydata = f(xdata, *params)`` by least squares, with a global search.

    It takes the arguments of `scipy.optimize.curve_fit`, with their meanings there. Only those
    that differ are listed here; docs/fitting.md has more.

    Parameters
    ----------
    f : callable
        It may overflow, be NaN, raise a ValueError or return too few values for some parameters.
    ydata : array_like
        It may be complex. Masked rows are left out.
    p0 : array_like, optional
        A guess. SciPy's own fit runs from it first, and the answer is never worse than that.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Equal limits fix a parameter. On an open side, the search takes its scales from the data.
    maxfev : int, optional
        A cap on the calls of `f`. The search ends sooner if it converges.
    maxtime : float, optional
        A cap on the seconds that the search spends.
    workers : int, map-like callable, concurrent.futures.Executor or dask Client, default 1
        Where the search calls `f`, as for `abc_minimize`.
    method, **kwargs
        For SciPy's own fit. ``loss`` and ``f_scale`` apply to the search too.
    rng : int, numpy.random.Generator or numpy.random.RandomState, optional
        The seed of the search. The default is a fixed one, so that the same call gives the same
        answer, as SciPy's does.

    Returns
    -------
    popt, pcov : ndarray
        The best parameters that were found, and the estimate of their covariance. That is
        infinite for a parameter that the data do not determine, and a warning names it.
    infodict, mesg, ier
        With `full_output`. ``infodict["nfev"]`` counts every call of `f`.

    Raises
    ------
    ValueError
        If SciPy refuses an argument, or `f` never returns the shape of `ydata`.
    RuntimeError
        If the model is finite nowhere.

    Examples
    --------
    >>> import numpy as np
    >>> from abc_optim.compat import curve_fit
    >>> def wave(t, height, frequency):
    ...     return height * np.sin(frequency * t)
    >>> t = np.linspace(0, 5, 80)
    >>> popt, pcov = curve_fit(wave, t, wave(t, 2, 13), bounds=(0, 20), rng=0)
    >>> popt.round(6)
    array([ 2., 13.])
    """
    started, (lower, upper) = monotonic(), _read_bounds(bounds, f, p0)
    start = _default_start(lower, upper) if p0 is None else np.array(p0, float).ravel()
    start = np.where(lower == upper, lower, start)
    omits_nan = nan_policy == "omit" and not check_finite
    xdata, ydata, sigma = read_data(xdata, ydata, sigma, omits_nan)
    with suppress(_AcceptedError):  # so that a mistake is reported before the search, and as usual
        limits = lower, np.where(lower == upper, np.inf, upper)
        x, y = (abs(each) if np.iscomplexobj(each) else each for each in (xdata, ydata))
        checks = (
            {"check_finite": False}
            if omits_nan
            else {"nan_policy": nan_policy, "check_finite": check_finite}
        )
        optimize.curve_fit(
            _accept, x, y, start, sigma, bounds=limits, method=method, jac=jac, **checks, **kwargs
        )
    model = Model(f, jac, xdata, ydata, sigma)
    if kwargs.get("col_deriv") and callable(jac):
        model.jac, kwargs["col_deriv"] = lambda *given: np.transpose(jac(*given)), False
    loss = read_loss(kwargs.get("loss", "linear"), kwargs.get("f_scale", 1.0))
    fitter = _Fitter(model, lower, upper, loss, absolute_sigma, 0 if rng is None else rng)

    own = None
    has_options = method or kwargs.keys() - {"maxfev", "loss", "f_scale"}
    if p0 is not None or has_options or not np.isfinite([lower, upper]).all():
        own = fitter.fit_with_scipy(start, method, kwargs)
    if maxfev := kwargs.get("maxfev") or None:
        maxfev = max(maxfev - fitter.nfev, min(maxfev, _LOCAL_CALLS * len(start)))
    if maxtime is not None and maxtime > 0:
        maxtime = max(maxtime - (monotonic() - started), maxtime / 2)
    guess = None if p0 is None else start
    result = fitter.fit(guess, maxfev=maxfev, maxtime=maxtime, tol=DEFAULT_TOL, workers=workers)
    if (preferred := fitter.prefer(result, own, has_guess=p0 is not None)) is not None:
        result = fitter.fit(preferred, maxiter=0, n_sources=4)
    if not math.isfinite(result.cost):
        model.residuals(start)  # which shows the cause, if that is an error or a wrong shape
        raise RuntimeError(
            "Optimal parameters not found: the residuals were not finite at any of "
            f"{fitter.nfev} points. Check the model, the bounds, and that no sigma is 0."
        )
    if fitter.doubt:
        message = f"Covariance of the parameters could not be estimated. {fitter.doubt}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=2)
    info = {"nfev": fitter.nfev, "fvec": result.fun}
    if full_output and _uses_minpack(method, lower, upper) and result.jac is not None:
        q, r, order = linalg.qr(result.jac, mode="economic", pivoting=True)
        fjac = np.pad(r.T, [(0, 0), (0, len(q) - len(r))])
        info |= {"fjac": fjac, "ipvt": order, "qtf": result.fun @ q}
    return (result.x, result.cov, info, without_doubts(result.message), 1)[
        : 5 if full_output else 2
    ]


class _Fitter:
    """The fits of one model within its bounds, and the count of all their calls."""

    def __init__(
        self, model: Model, lower: Array, upper: Array, loss: Loss, absolute_sigma: bool, rng: Seed
    ) -> None:
        self._model, self._lower, self._upper, self._loss = model, lower, upper, loss
        self._is_absolute, self._rng = bool(absolute_sigma), rng
        self.nfev, self.doubt = 0, ""

    def fit(self, x0: Array | None, **settings: Any) -> FitResult:
        model, bounds = self._model, np.column_stack([self._lower, self._upper])
        trials = None if np.isfinite(bounds).all() else trial_ranges(model.xdata, model.ydata)
        jac = model.jacobian if callable(model.jac) else None
        settings |= {"x0": x0, "rng": self._rng}
        with ExitStack() as resources:
            problem = model, bounds, (), jac, Residuals(self._loss, trials)
            run, errors = prepare_fit(*problem, settings, resources, None, self._is_absolute)
            errors.is_quiet, names = True, _name_parameters(model.f)
            if len(names) == len(bounds):
                run.engine.problem.space.labels = names
            result: FitResult = run.execute()
        self.nfev, self.doubt = self.nfev + result.nfev, errors.doubt()
        return result

    def fit_with_scipy(
        self, start: Array, method: str | None, options: dict[str, Any]
    ) -> tuple[Array, float] | None:
        """Return where SciPy's curve_fit would end, and the cost there."""
        model, is_free = self._model, self._lower < self._upper
        bounds, x = (self._lower[is_free], self._upper[is_free]), start[is_free]

        def whole(free: Array) -> Array:
            parameters = start.copy()
            parameters[is_free] = free
            return parameters

        @_once_in_a_row
        def fun(free: Array) -> Any:
            self.nfev += 1
            return model(whole(free))

        jac = (
            (lambda free: model.jacobian(whole(free))[:, is_free]) if callable(model.jac) else None
        )
        jac = jac and _once_in_a_row(jac)
        # SciPy gives up if the model is not finite at the start, and the search may still succeed.
        with suppress(ValueError), np.errstate(all="ignore"):
            if _uses_minpack(method, self._lower, self._upper):
                x, _, info, *_ = optimize.leastsq(fun, x, Dfun=jac, full_output=True, **options)
                return whole(x), self._loss.cost(info["fvec"])
            options = {"max_nfev": options.get("maxfev")} | options
            options.pop("maxfev", None)
            scheme = "3-point" if model.jac in ("3-point", "cs") else "2-point"
            fit = optimize.least_squares(fun, x, jac or scheme, bounds, method or "trf", **options)
            return whole(fit.x), fit.cost
        return None

    def prefer(
        self, found: FitResult, scipys: tuple[Array, float] | None, has_guess: bool
    ) -> Array | None:
        """Return a minimum that the user would expect in place of the search's, if there is one.

        Many models have several that fit equally well: two peaks can swap places, and a width can
        change its sign. A guess chooses among them, and otherwise positive and small values do.
        """
        minima = [*zip(found.xl, found.funl, strict=True)]
        if scipys and math.isfinite(scipys[1]):
            minima.insert(0, scipys)
        if not minima:
            return None
        least = min(cost for _, cost in minima)
        exact = _EXACT * self._loss.cost(
            self._model.weigh(self._model.ydata.ravel() - self._model.ydata.mean())
        )
        ties = [each for each in minima if each[1] <= least * (1 + _TIE) + exact]
        if not (has_guess and ties[0] is scipys):
            ties.sort(key=lambda each: (np.sum(each[0] < 0), np.sum(np.log1p(abs(each[0])))))
        x, cost = ties[0]
        near = 0.01 * np.nan_to_num(found.stderr, posinf=0) + 1e-6 * abs(x)
        is_found = (abs(x - found.x) <= near).all() and found.cost <= cost * (1 + 1e-13) + exact
        return None if is_found else np.clip(x, self._lower, self._upper)


def _accept(*_: object) -> None:
    raise _AcceptedError


def _uses_minpack(method: str | None, lower: Array, upper: Array) -> bool:
    return method == "lm" or (method is None and not np.isfinite([lower, upper]).any())


def _once_in_a_row(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """SciPy calls a function at the start to check it, and then again."""
    cached = lru_cache(1)(lambda numbers: function(np.array(numbers)))
    return lambda x: cached(tuple(x)).copy()


def _default_start(lower: Array, upper: Array) -> Array:
    """Return SciPy's: the middle of a finite range, 1 inside a single bound, or else 1."""
    has_lower, has_upper = np.isfinite([lower, upper])
    with np.errstate(invalid="ignore"):
        starts = lower / 2 + upper / 2, lower + 1, upper - 1
    return np.select([has_lower & has_upper, has_lower, has_upper], starts, 1.0)


def _name_parameters(f: Callable[..., Any]) -> list[str]:
    parameters = list(read_parameters(f).values())[1:]
    return [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]


def _read_bounds(bounds: Any, f: Callable[..., Any], p0: ArrayLike | None) -> tuple[Array, Array]:
    form = "(lower, upper), each one number or one for each parameter, such as ([0, -5], [1, 5])"
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else bounds
    if not np.iterable(sides) or len(sides := list(sides)) != 2:
        raise ValueError(f"bounds must be {form}.")
    lower, upper = (check_array("bounds", side, form) for side in sides)
    n = _count_parameters(f, lower, upper) if p0 is None else np.size(p0)
    if not {lower.shape, upper.shape} <= {(), (1,), (n,)}:
        raise ValueError(
            f"The model has {n} parameter(s), but the sides of bounds have shapes {lower.shape} "
            f"and {upper.shape}. bounds must be {form}."
        )
    return np.full(n, lower), np.full(n, upper)


def _count_parameters(f: Callable[..., Any], lower: Array, upper: Array) -> int:
    kinds = [parameter.kind for parameter in read_parameters(f).values()]
    n_named = len(_name_parameters(f))
    if inspect.Parameter.VAR_POSITIONAL in kinds and (lower.ndim or upper.ndim):
        return max(lower.size, upper.size, n_named)
    if n_named < 1:
        raise ValueError(
            "Unable to determine number of fit parameters. Name them, as in f(x, a, b), or give "
            "bounds for each."
        )
    return n_named
