"""A function of two variables as a map, and the colony moving over it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from .._core.box import Column, Scale
from .._core.checks import check_count, check_real
from .._minimize import abc_minimize
from .._problem.objective import make_objective
from .._space.reading import read_space
from .._space.space import Space
from .._space.variables import Integer, Real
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
    bounds: Any = None,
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
    bounds : two (low, high) pairs, a dict, or scipy.optimize.Bounds
        Optional for a `Problem`. Two numbers must be free, with finite bounds and no step. Their
        names label the axes, which have their scales.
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
    space, resolution = _read_space(func, bounds), _check_resolution(resolution)
    box, free = space.box, np.asarray(space.box.free)
    objective = make_objective(func if space.is_plain else space.decoding(func), args, box)
    ax, scales = (
        axes_or_new(ax),
        np.zeros(2) if box.scales is None else box.scales[free, Column.KIND],
    )
    xs, ys = (
        (np.geomspace if scale == Scale.LOG else np.linspace)(low, high, resolution)
        for scale, low, high in zip(scales, box.lower[free], box.upper[free], strict=True)
    )
    points = np.tile(box.lower, (resolution, resolution, 1))
    points[..., free] = np.stack(np.meshgrid(xs, ys), axis=-1)
    values = np.array([[objective(box.snap(point)) for point in row] for row in points])
    finite = values[np.isfinite(values)]
    shares = np.linspace(0, 1, _N_SHADES + 1)
    levels = np.unique(np.quantile(finite, shares)) if len(finite) else finite
    if len(levels) > 2:  # the lowest band has no lower end, so that it holds the minimum
        norm = BoundaryNorm(levels[1:], _SHADES.N, extend="min")
        ax.contourf(xs, ys, values, levels[1:], norm=norm, cmap=_SHADES, extend="min")
    elif len(levels):  # a plateau or a single step, which contours cannot show
        ax.pcolormesh(xs, ys, values, cmap=_SHADES)
    for axis, ticks, j, scale in zip("xy", (xs, ys), free, scales, strict=True):
        ax.set(**{f"{axis}scale": "log" if scale == Scale.LOG else "linear"})
        ax.set(**{f"{axis}lim": ticks[[0, -1]], f"{axis}label": as_label(space.labels[j])})
    if isinstance(func, Problem):
        ax.set_title(as_label(func.name))
    return ax


def colony(
    func: Function,
    bounds: Any = None,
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
    bounds: Any = None,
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
        is_named = isinstance(x, dict)
        column: Any = {k: np.array([v]) for k, v in x.items()} if is_named else x[:, np.newaxis]
        return func(column, *args)

    resolution = _check_resolution(resolution)
    cycles = _record_cycles(func, bounds, settings)
    drawn = at_one_point if settings.get("vectorized") else func
    return landscape(
        drawn, bounds, ax, args=settings.get("args", ()), resolution=resolution
    ), cycles


def _check_resolution(resolution: int) -> int:
    return check_count("resolution", check_real("resolution", resolution, 2, _MAX_RESOLUTION), 2)


def _read_space(func: Function, bounds: Any) -> Space:
    if bounds is None:
        if not isinstance(func, Problem):
            raise TypeError("bounds is missing; only a Problem brings its own.")
        bounds = func.bounds
    box = (space := read_space(bounds)[0]).box
    if box.dim != 2:
        raise ValueError(
            f"A landscape has two free variables; bounds has {box.n_variables}, of which "
            f"{box.dim} are free. Wrap func in a function of two of them."
        )
    numbers = [isinstance(each, Real | Integer) and not each.step for _, each, _ in space.parts]
    is_fixed = [(box.lower[part] == box.upper[part]).all() for *_, part in space.parts]
    if space.is_open is not None or not np.logical_or(numbers, is_fixed).all():
        raise ValueError("A landscape needs two numbers with finite bounds, and no step or choice.")
    return space


def _record_cycles(func: Function, bounds: Any, settings: dict[str, Any]) -> list[OptimizeResult]:
    if "callback" in settings:
        raise TypeError("callback is not available here: the picture is recorded through it.")
    defaults = dict(_SEARCH_DEFAULTS)
    if settings.keys() & {"maxfev", "maxtime"}:
        del defaults["maxiter"]
    cycles: list[OptimizeResult] = []

    def record(intermediate_result: OptimizeResult) -> None:
        cycles.append(intermediate_result)

    space = _read_space(func, bounds)
    result = abc_minimize(func, space.bounds, callback=record, **defaults | settings)
    cycles += [] if cycles and cycles[-1].nfev == result.nfev else [result]
    for cycle in cycles:  # only the two free coordinates are drawn
        rows = space.encode_rows("population", [cycle.x, *cycle.population])
        drawn = np.asarray(rows)[:, np.asarray(space.box.free)]
        cycle.update(x=drawn[0], population=drawn[1:])
    return cycles
