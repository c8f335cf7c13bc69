"""Pictures of a fitted scikit-learn search, read from its ``cv_results_`` and its space."""

import math
import numbers
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter
from numpy.typing import NDArray

from .._core.types import Array
from ..model_selection._results.results import Results
from ..model_selection._results.summary import find_importances, qualify_importances
from ._axes import BEST_MARKER, Panels, as_label, axes_or_new, choose_names, panels_or_new

_MAX_LABEL = 24  # characters
_LOG_SCALE_RATIO = 10  # a range whose ends differ by more than this factor may get a log scale
_ZOOM = 3  # a score is shown if its gap to the best is at most this many times the median gap
_ESTIMATE_SIZE = 5  # of the dot for a pruned candidate
_ESTIMATE_STYLE = {"s": _ESTIMATE_SIZE, "color": "grey", "linewidths": 0}
_MISS_STYLE: dict[str, Any] = {"s": 45, "marker": "s", "facecolors": "none", "edgecolors": "grey"}


def search_progress(
    search: Any, ax: Axes | None = None, *, metric: str | None = None, **style: Any
) -> Axes:
    """Draw a search's best score against the number of candidates, over every candidate's score.

    Failed candidates are crosses on the x axis. Those that were pruned, or had less of the resource
    than the best one, are small dots at their estimates. A square surrounds each that misses the
    search's `constraints`, and the line ignores it.

    Parameters
    ----------
    search : fitted searcher
        `abc_optim.ABCSearchCV`, or any other with scikit-learn's ``cv_results_``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    metric : str, optional
        Which of several metrics to draw. The default is the one named by ``refit``.
    **style
        Properties of the line, such as ``label`` or ``color``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = Results(search, metric)
    metric, scores = results.metric, results.scores
    ax = axes_or_new(ax)
    if "label" in style:
        style["label"] = as_label(style["label"])
    candidates = np.arange(1.0, len(scores) + 1)
    (line,) = ax.step(candidates, np.fmax.accumulate(results.means), where="post", **style)
    sizes = np.where(results.is_pruned | results.is_smaller, _ESTIMATE_SIZE, 16)
    ax.scatter(candidates, scores, sizes, color=line.get_color(), alpha=0.4, linewidths=0)
    _mark_failures(ax, candidates[np.isnan(scores)], line.get_color())
    _mark_misses(ax, candidates, scores, results.misses_limits)
    ax.set(xlabel="candidates", ylabel=as_label(f"mean test {metric}"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _add_legend(ax, results)
    if "label" in style:
        ax.legend()
    return ax


def search_parameters(
    search: Any,
    ax: Panels | None = None,
    *,
    params: str | Sequence[str] | None = None,
    metric: str | None = None,
) -> NDArray[Any]:
    """Draw a search's scores against each parameter, with later candidates in lighter colours.

    The picture zooms on the good candidates: those far below are triangles at the bottom. A star
    marks the best, crosses the failed ones, and small dots the estimates for pruned ones. Dotted
    lines are the ends of the range. A conditional parameter shows the candidates that have it.

    Parameters
    ----------
    search, metric
        As for `search_progress`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        One for each parameter. The default is a new figure with a grid of them.
    params : str or list of str, optional
        The parameters to draw. The default is all of them.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each parameter.
    """
    results = Results(search, metric)
    known = sorted({name for setting in results.settings for name in setting})
    names = choose_names(params, known, "search")
    panels, floor = panels_or_new(ax, len(names)), _find_floor(results.scores)
    if results.limits:  # the winner may then lie far below the highest score
        floor = np.fmin(floor, np.fmax.reduce(results.means))
    for panel, name in zip(panels, names, strict=True):
        dots = _draw_parameter(panel, results, name, floor)
    _add_legend(panels[0], results)
    figure = panels[-1].figure
    beside = [panel for panel in panels if panel.figure is figure]
    ticks = MaxNLocator(5, integer=True)
    figure.colorbar(dots, ax=beside, label="candidate", ticks=ticks, pad=0.02, aspect=40)
    return panels


def search_importances(search: Any, ax: Axes | None = None, *, metric: str | None = None) -> Axes:
    """Draw how much each parameter mattered, as in `abc_optim.ABCSearchCV.summary`.

    If the results cannot show that, a sentence that says why takes the place of the bars.

    Parameters
    ----------
    search, ax, metric
        As for `search_progress`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    results = Results(search, metric)
    importances = find_importances(results)
    ax = axes_or_new(ax)
    ax.set_xlabel(as_label(f"importance for test {results.metric}"))
    remark = textwrap.fill(qualify_importances(results, importances), 40)
    if any(map(math.isnan, importances.values())):
        ax.text(0.5, 0.5, remark, transform=ax.transAxes, ha="center", va="center")
        ax.set(xticks=[], yticks=[])
        return ax
    labels = [as_label(name) for name in importances]
    bars = ax.barh(range(len(labels)), list(importances.values()), 0.6, tick_label=labels)
    ax.bar_label(bars, fmt="{:.0%}", padding=3)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.margins(x=0.2)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if remark:
        ax.set_title(remark, loc="right", fontsize="small")
    return ax


def _draw_parameter(ax: Axes, results: Results, name: str, floor: float) -> PathCollection:
    """Draw one panel, and return its dots."""
    rows = np.flatnonzero([name in setting for setting in results.settings])
    probes = results.probe_range(name)
    x, y = _place(ax, [results.settings[row][name] for row in rows], probes), results.scores[rows]
    colours: dict[str, Any] = {"vmin": 1, "vmax": max(len(results.scores), 2), "linewidths": 0}
    sizes = np.where((results.is_pruned | results.is_smaller)[rows], _ESTIMATE_SIZE, 22)
    dots = ax.scatter(x, y, sizes, rows + 1, **colours)
    if (is_low := y < floor).any():
        on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "marker": "v"}
        ax.scatter(
            x[is_low], [0.02] * is_low.sum(), sizes[is_low], rows[is_low] + 1, **colours, **on_axis
        )
    _mark_failures(ax, x[np.isnan(y)], "crimson")
    _mark_misses(ax, x, y, results.misses_limits[rows])
    if not np.isnan(results.means).all():
        is_best = rows == np.nanargmax(results.means)
        ax.plot(x[is_best], y[is_best], **BEST_MARKER)
    if floor > -math.inf:
        top = np.nanmax(results.scores)
        ax.set_ylim(floor - 0.1 * (top - floor), top + 0.07 * (top - floor))
    ax.set_xlabel(as_label(name))
    if (spec := ax.get_subplotspec()) is None or spec.is_first_col():
        ax.set_ylabel(as_label(f"mean test {results.metric}"))
    return dots


def _add_legend(ax: Axes, results: Results) -> None:
    """Explain the small dots and the squares, if there are any."""
    kinds: list[tuple[object, str, dict[str, Any]]] = [
        (results.estimated, f"{results.estimated}: an estimate", _ESTIMATE_STYLE),
        (results.misses_limits.any(), "misses the constraints", _MISS_STYLE),
    ]
    for exists, label, style in kinds:
        if exists:
            if label not in ax.get_legend_handles_labels()[1]:  # searches may share the axes
                ax.scatter([], [], label=label, **style)
            ax.legend(fontsize="small")


def _mark_misses(ax: Axes, x: Array, y: Array, misses_limits: NDArray[np.bool_]) -> None:
    if misses_limits.any():
        ax.scatter(x[misses_limits], y[misses_limits], **_MISS_STYLE)


def _find_floor(scores: Array) -> float:
    """Return the lowest score to show, or -inf to show them all."""
    known = scores[~np.isnan(scores)]
    gaps = known.max(initial=-math.inf) - known
    if not gaps.any():
        return -math.inf
    is_shown = gaps <= _ZOOM * np.quantile(gaps[gaps > 0], 0.5, method="lower")
    return -math.inf if is_shown.all() else float(known[is_shown].min())


def _place(ax: Axes, values: list[Any], probes: list[float]) -> Array:
    """Return where each value lies on the x axis, and scale or label the axis to match.

    `probes` are quantiles of the parameter's range, from end to end, if that is known.
    """
    if all(_is_number(value) for value in values):
        positions = np.array(values, dtype=float)
        typical = np.unique(probes or positions)
        low, high = typical[0], typical[-1]
        for end in (low, high) if probes else ():
            ax.axvline(end, color="grey", linestyle=":", linewidth=1, zorder=0)
        is_bunched_low = np.median(typical) < low + (high - low) / 4
        if positions.min() > 0 and 0 < low < high / _LOG_SCALE_RATIO and is_bunched_low:
            ax.set_xscale("log")
            if high / low < 200:  # powers of ten would be too few, and all between too many
                ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                ax.xaxis.set_major_formatter("{x:g}")
                ax.xaxis.set_minor_formatter(NullFormatter())
        elif (positions % 1 == 0).all():
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        return positions
    # Choices are told apart by repr, because some cannot be hashed, and 1 must differ from True.
    choices = {repr(value): value for value in values}
    order = sorted(
        choices, key=lambda key: (0, choices[key]) if _is_number(choices[key]) else (1, key)
    )
    labels = [_name_choice(choices[key]) for key in order]
    is_crowded = sum(map(len, labels)) > _MAX_LABEL
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
    ax.set_xticks(range(len(order)), [as_label(label) for label in labels], **tilt)
    ax.set_xlim(-0.5, len(order) - 0.5)
    # Spread from left to right in the order tried, so that equal scores do not hide each other.
    positions = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
    positions += [order.index(repr(value)) for value in values]
    return positions


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _name_choice(value: Any) -> str:
    text = " ".join(str(getattr(value, "__name__", value)).split())
    return text if len(text) <= _MAX_LABEL else text[: _MAX_LABEL - 1] + "…"


def _mark_failures(ax: Axes, positions: Array, colour: Any) -> None:
    if len(positions):
        on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(positions, np.zeros(len(positions)), "x", color=colour, **on_axis)
