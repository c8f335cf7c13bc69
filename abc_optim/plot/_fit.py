"""A fit with its residuals, and the profiles of its parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import PchipInterpolator
from scipy.optimize import OptimizeResult

from .._core.types import Array
from ..compat._fit_data import read_data
from ._axes import BEST_MARKER, Panels, as_label, axes_or_new, choose_names, panels_or_new

_N_POINTS = 500  # of a smooth curve
_HEADROOM = 1.3  # times the rise at an interval's end


def fit(
    f: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    parameters: Any,
    sigma: ArrayLike | None = None,
    ax: Panels | None = None,
) -> NDArray[Any]:
    """Draw data with a fitted curve, and below them the data less the curve.

    Rows with gaps or masks are left out. Complex data are drawn as real and imaginary parts.

    Parameters
    ----------
    f : callable
        The model, as for `scipy.optimize.curve_fit`: ``f(xdata, *parameters)``. Named parameters
        are passed as keywords.
    xdata, ydata : array_like
        One number of each for every observation.
    parameters : array_like, dict or OptimizeResult
        The fitted values, or the result of `abc_optim.abc_least_squares`.
    sigma : array_like, optional
        The data's standard deviations or covariance, for error bars and to scale the residuals.
    ax : pair of matplotlib.axes.Axes, optional
        For the fit and for the residuals. The default is a new figure.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The pair.

    Examples
    --------
    >>> from abc_optim import plot
    >>> top, bottom = plot.fit(lambda x, a, b: a * x + b, [0, 1, 2], [1.1, 2.9, 5.1], [2, 1])
    """
    x, y, deviations = read_data(xdata, ydata, sigma, omits_nan=True)
    if np.ndim(x) != 1 or np.shape(x) != y.shape or not y.size:
        raise ValueError(
            "A picture needs one x and one y for each observation; xdata and ydata have shapes "
            f"{np.shape(x)} and {y.shape}."
        )
    if deviations is not None and deviations.ndim == 2:
        deviations = np.sqrt(np.diag(deviations))
    values = parameters.x if isinstance(parameters, OptimizeResult) else parameters

    def model(at: Any) -> Array:
        given = f(at, **values) if isinstance(values, Mapping) else f(at, *values)
        return np.broadcast_to(np.squeeze(given), at.shape)

    fitted, x = model(x), np.asarray(x, float)
    places, curve = _trace(model, x, fitted)
    residuals = (y - fitted) / (1 if deviations is None else deviations)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")[1]
    if np.shape(panels := np.array(ax, dtype=object)) != (2,):
        raise ValueError("ax must be two axes, for the fit and for the residuals, or None.")
    top, bottom = map(axes_or_new, panels)
    is_complex = np.iscomplexobj(y)
    for k, part in enumerate(["real", "imag"][: 1 + is_complex]):
        take, note = getattr(np, part), f" ({part})" * is_complex
        dots: dict[str, Any] = {"color": f"C{2 * k}", "markersize": 3, "linewidth": 0.6}
        top.errorbar(x, take(y), deviations, fmt="o", label=f"data{note}", **dots)
        top.plot(places, take(curve), color=f"C{2 * k + 1}", label=f"fit{note}", zorder=3)
        bottom.plot(x, take(residuals), "o", **dots)
    top.legend(fontsize="small")
    top.set_ylabel(as_label(getattr(ydata, "name", None) or ""))
    bottom.axhline(0, color="grey", linewidth=0.8)
    bottom.set_xlabel(as_label(getattr(xdata, "name", None) or ""))
    bottom.set_ylabel("residual" if deviations is None else "residual / sigma")
    return panels


def _trace(model: Callable[[Array], Array], x: Array, fitted: Array) -> tuple[Array, Array]:
    """Return a smooth curve, or the fitted values if the model works only at the data's own x."""
    places = np.union1d(x, np.linspace(x.min(), x.max(), _N_POINTS))
    with suppress(ValueError, IndexError), np.errstate(all="ignore"):
        curve = model(places)
        if abs(curve[places.searchsorted(x)] - fitted).max() <= 1e-3 * fitted.std():
            return places, curve
    return np.sort(x), fitted[x.argsort()]


def profiles(
    result: OptimizeResult, ax: Panels | None = None, *, params: str | Sequence[str] | None = None
) -> NDArray[Any]:
    """Draw how chi-squared rises as each parameter moves and the others are fitted anew.

    The band is the confidence interval. The dashed parabola is what the standard error implies, so
    that error misleads where the profile leaves the parabola.

    Parameters
    ----------
    result : OptimizeResult
        Of `abc_optim.abc_least_squares` with `confidence`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        One for each parameter. The default is a new figure with a grid of them.
    params : str or list of str, optional
        The parameters to draw, named as in the summary. The default is all that are free.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each parameter.
    """
    if not getattr(result, "profiles", None):
        raise ValueError(
            "The result has no profiles. Give abc_least_squares confidence=0.95, and a budget "
            "that leaves room for them."
        )
    names = choose_names(params, list(result.profiles), "fit")
    panels, highest = panels_or_new(ax, len(names)), 1.0
    for panel, name in zip(panels, names, strict=True):
        best, error, ends = _read_parameter(result, name)
        rows = result.profiles[name]
        values, first = np.unique(rows[:, 0], return_index=True)
        is_defined = np.isfinite(rises := rows[first, 1])
        values, rises = values[is_defined], np.maximum(rises[is_defined], 0)
        ends = np.clip(ends, values[0], values[-1])
        panel.axvspan(*ends, alpha=0.15, label=f"{100 * result.confidence:g}% interval")
        (dots,) = panel.plot(values, rises, "o", markersize=3)
        if len(values) > 1:  # the signed root of the rise is nearly straight
            root = PchipInterpolator(values, np.copysign(np.sqrt(rises), values - best))
            grid = np.union1d(values, np.linspace(values[0], values[-1], _N_POINTS))
            panel.plot(grid, root(grid) ** 2, color=dots.get_color(), label="profile")
            panel.plot(grid, ((grid - best) / error) ** 2, "--", color="grey", label="parabola")
            highest = max(highest, *root(ends) ** 2)
        panel.plot(best, 0, **BEST_MARKER)
        panel.set_xlabel(as_label(name))
    for panel in panels:
        panel.set_ylim(-0.06 * highest, _HEADROOM * highest)
    panels[0].set_ylabel("rise in χ²")
    panels[0].legend(fontsize="small")
    return panels


def _read_parameter(result: OptimizeResult, label: str) -> tuple[float, float, Array]:
    """Return the value, the error and the interval for a label such as ``rate`` or ``w[2]``."""
    fields, is_named = (result.x, result.stderr, result.intervals), isinstance(result.x, Mapping)
    if is_named and label in result.x:
        return result.x[label], result.stderr[label], result.intervals[label]
    name, _, index = label[:-1].rpartition("[")
    x, stderr, intervals = (each[name] for each in fields) if is_named else fields
    j = int(index)
    return x[j], stderr[j], np.transpose(intervals)[j] if is_named else intervals[j]
