"""A function of two variables as a map, and the colony moving over it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeResult

from .._core.checks import check_count, check_real
from .._minimize import abc_minimize
from .._problem.objective import make_objective
from .._space.bounds import parse_bounds
from ..benchmark._problem import Problem
from ._axes import BEST_MARKER, as_label, axes_or_new

Function: TypeAlias = Problem | Callable[..., Any] | LowLevelCallable

_RESOLUTION = 150
_MAX_RESOLUTION = 3000
_N_SHADES = 16
# No shade is white, which means undefined, or so dark that it hides the bees.
_SHADES = LinearSegmentedColormap.from_list("terrain", ["#eef2f6", "#5d6b7a"])
_SEARCH_DEFAULTS: dict[str, Any] = {"method": "abc", "maxiter": 30, "tol": 0, "polish": False}


def landscape(
    func: Function,
    bounds: ArrayLike | Bounds | None = None,
    ax: Axes | None = None,
    *,
    args: Any = (),
    resolution: int = _RESOLUTION,
) -> Axes:
    """Draw a function of two variables, light where it is low and white where it is undefined.

    Each shade covers an equal area, so the shape shows whatever the scale of the values.

    Parameters
    ----------
    func : callable, scipy.LowLevelCallable or abc_optim.benchmark.Problem
        The objective, ``func(x, *args) -> float``.
    bounds : two (low, high) pairs, or scipy.optimize.Bounds
        Optional for a `Problem`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    args : tuple, optional
        Further arguments for `func`.
    resolution : int, default 150
        `func` is called on a grid with this many points a side.

    Returns
    -------
    matplotlib.axes.Axes
    """
    box, resolution = parse_bounds(_read_bounds(func, bounds)), _check_resolution(resolution)
    objective = make_objective(func, args, box)
    ax = axes_or_new(ax)
    xs, ys = np.linspace(box.lower, box.upper, resolution).T
    values = np.array([[objective([x, y]) for x in xs] for y in ys])
    finite = values[np.isfinite(values)]
    shares = np.linspace(0, 1, _N_SHADES + 1)
    levels = np.unique(np.quantile(finite, shares)) if len(finite) else finite
    if len(levels) > 2:  # the lowest band has no lower end, so that it holds the minimum
        norm = BoundaryNorm(levels[1:], _SHADES.N, extend="min")
        ax.contourf(xs, ys, values, levels[1:], norm=norm, cmap=_SHADES, extend="min")
    elif len(levels):  # a plateau or a single step, which contours cannot show
        ax.pcolormesh(xs, ys, values, cmap=_SHADES)
    ax.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]], xlabel="x[0]", ylabel="x[1]")
    if isinstance(func, Problem):
        ax.set_title(as_label(func.name))
    return ax


def colony(
    func: Function,
    bounds: ArrayLike | Bounds | None = None,
    ax: Axes | None = None,
    *,
    resolution: int = _RESOLUTION,
    **settings: Any,
) -> Axes:
    """Run a colony on a function of two variables, and draw its sources coloured by cycle.

    A star marks the best point.

    Parameters
    ----------
    func, bounds, ax, resolution
        As for `landscape`.
    **settings
        Arguments of `abc_optim.abc_minimize`. Here the defaults are ``method="abc"``,
        ``maxiter=30`` (unless there is another budget), ``tol=0`` and ``polish=False``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from abc_optim import plot
    >>> from abc_optim.benchmark import get_problem
    >>> ax = plot.colony(get_problem("branin"), method="gabc", rng=0)
    """
    ax, cycles = _run_over_landscape(func, bounds, ax, resolution, settings)
    # A source keeps the colour of the cycle in which it arrived.
    points = np.vstack([cycle.population for cycle in cycles])
    numbers = np.concatenate([[cycle.nit] * len(cycle.population) for cycle in cycles])
    firsts = np.sort(np.unique(points, axis=0, return_index=True)[1])
    x, y = points[firsts].T
    sources = ax.scatter(x, y, 22, numbers[firsts], cmap="viridis", edgecolors="white", lw=0.4)
    ax.plot(*cycles[-1].x, **BEST_MARKER)
    ax.figure.colorbar(sources, ax=ax, label="cycle", ticks=MaxNLocator(integer=True))
    return ax


def animate_colony(
    func: Function,
    bounds: ArrayLike | Bounds | None = None,
    ax: Axes | None = None,
    *,
    resolution: int = _RESOLUTION,
    interval: float = 200,
    **settings: Any,
) -> FuncAnimation:
    """Run a colony on a function of two variables, and animate it with a frame for each cycle.

    Parameters
    ----------
    func, bounds, ax, resolution, **settings
        As for `colony`.
    interval : float, default 200
        Milliseconds between frames.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Keep it in a variable while it plays. ``save("colony.gif", writer="pillow")`` writes a
        file, and ``to_jshtml()`` suits a notebook.
    """
    interval = check_real("interval", interval, 1)
    ax, cycles = _run_over_landscape(func, bounds, ax, resolution, settings)
    (sources,) = ax.plot([], [], "o", color="gold", markeredgecolor="black", clip_on=False)
    (best,) = ax.plot([], [], **BEST_MARKER)

    def draw(cycle: OptimizeResult) -> list[Artist]:
        sources.set_data(cycle.population.T)
        best.set_data(cycle.x[:, np.newaxis])
        ax.set_title(f"cycle {cycle.nit}, {cycle.nfev} evaluations, best value {cycle.fun:.4g}")
        return [sources, best]

    return FuncAnimation(ax.figure.figure, draw, cycles, interval=interval)


def _run_over_landscape(
    func: Function, bounds: Any, ax: Axes | None, resolution: int, settings: dict[str, Any]
) -> tuple[Axes, list[OptimizeResult]]:
    def at_one_point(x: Any, *args: Any) -> Any:
        return func(x[:, np.newaxis], *args)

    resolution = _check_resolution(resolution)
    cycles = _record_cycles(func, bounds, settings)
    drawn = at_one_point if settings.get("vectorized") else func
    return landscape(
        drawn, bounds, ax, args=settings.get("args", ()), resolution=resolution
    ), cycles


def _check_resolution(resolution: int) -> int:
    return check_count("resolution", check_real("resolution", resolution, 2, _MAX_RESOLUTION), 2)


def _read_bounds(func: Function, bounds: Any) -> Any:
    if bounds is None:
        if not isinstance(func, Problem):
            raise TypeError("bounds is missing; only a Problem brings its own.")
        bounds = func.bounds
    box = parse_bounds(bounds)
    if box.n_variables != 2 or box.dim != 2:
        raise ValueError(
            f"A landscape has two variables, both free; bounds has {box.n_variables}, of which "
            f"{box.dim} are free. Wrap func in a function of two of them."
        )
    return np.column_stack([box.lower, box.upper])


def _record_cycles(func: Function, bounds: Any, settings: dict[str, Any]) -> list[OptimizeResult]:
    if "callback" in settings:
        raise TypeError("callback is not available here: the picture is recorded through it.")
    defaults = dict(_SEARCH_DEFAULTS)
    if settings.keys() & {"maxfev", "maxtime"}:
        del defaults["maxiter"]
    cycles: list[OptimizeResult] = []

    def record(intermediate_result: OptimizeResult) -> None:
        cycles.append(intermediate_result)

    result = abc_minimize(func, _read_bounds(func, bounds), callback=record, **defaults | settings)
    return cycles if cycles and cycles[-1].nfev == result.nfev else [*cycles, result]
