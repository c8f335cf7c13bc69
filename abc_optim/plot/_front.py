"""The trade-offs between several objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.checks import check_count
from .._core.types import Array
from ..model_selection._results.results import Results, list_metrics
from ._axes import BEST_MARKER, as_label, axes_or_new


def front(
    result: Any,
    ax: Axes | None = None,
    *,
    names: Sequence[str] | None = None,
    chosen: int | None = None,
) -> Axes:
    """Draw a front: as a scatter for two or three objectives, and in parallel coordinates beyond.

    Parameters
    ----------
    result : OptimizeResult or ABCSearchCV
        From `abc_optim.abc_pareto`, or from an `abc_optim.ABCOptimizer` with `n_objectives`; or a
        fitted search with `objectives`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure, which is in 3D for three objectives. On flat
        axes, the third is a colour.
    names : list of str, optional
        A name for each objective.
    chosen : int, optional
        A row of the result to mark, or a place in `pareto_indices_`. A search marks its winner.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from abc_optim import abc_pareto, plot
    >>> result = abc_pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [(-5, 5)], maxfev=200, rng=0)
    >>> ax = plot.front(result, names=["cost", "risk"], chosen=10)
    """
    values = np.asarray(getattr(result, "fun", None))
    if hasattr(result, "pareto_indices_"):
        found = Results(result, list_metrics(result)[0])
        values, names = found.tabulate_objectives()[found.front], names or found.objectives
        if chosen is None and getattr(result, "best_index_", None) in found.front:
            chosen = found.front.index(result.best_index_)
    if values.ndim != 2 or values.shape[1] < 2:
        raise TypeError(
            "front draws a result of abc_pareto, or a fitted search with several objectives; this "
            f"{type(result).__name__} has no table of them. For one objective use convergence."
        )
    if not len(values):
        raise ValueError("There is nothing to draw: the run found no defined, feasible point.")
    count = values.shape[1]
    names = [f"objective {k}" for k in range(count)] if names is None else names
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must be a list of {count}, one for each objective; got {names!r}.")
    if chosen is not None and check_count("chosen", chosen, -len(values)) >= len(values):
        raise ValueError(f"chosen must be one of the front's {len(values)} rows; got {chosen}.")
    return draw_front(ax, values, names, values[[] if chosen is None else [chosen]])


def draw_front(ax: Axes | None, values: Array, names: Sequence[str], marked: Array) -> Axes:
    """Draw a row of `values` for each point, and those in `marked` in red."""
    labels = [as_label(name) for name in names]
    ax = axes_or_new(ax, "3d" if len(labels) == 3 else None)
    if len(labels) > 3:
        _draw_parallel(ax, values, labels, marked)
        return ax
    n_axes = 3 if ax.name == "3d" and len(labels) == 3 else 2
    colours = values[:, 2] if len(labels) == 3 else None
    dots = ax.scatter(*values.T[:n_axes], s=20, c=colours, linewidths=0)  # type: ignore[misc]
    ax.plot(*marked.T[:n_axes], **BEST_MARKER)
    ax.set(**{f"{axis}label": label for axis, label in zip("xyz"[:n_axes], labels, strict=False)})
    if len(labels) > n_axes:
        ax.figure.colorbar(dots, ax=ax, label=labels[2])
    return ax


def _draw_parallel(ax: Axes, values: Array, labels: list[str], marked: Array) -> None:
    """Draw a line for each point, across an upright axis for each objective."""
    low, high = values.min(axis=0), values.max(axis=0)
    span = np.where(high > low, high - low, 1)
    ax.plot(((values - low) / span).T, color="C0", alpha=0.35, linewidth=1)
    ax.plot(((marked - low) / span).T, color=BEST_MARKER["color"], linewidth=2.5)
    for k, ends in enumerate(zip(low, high, strict=True)):
        ax.vlines(k, 0, 1, color="black", linewidth=0.8)
        for height, end in zip((-0.05, 1.05), ends, strict=True):
            ax.text(k, height, f"{end:.4g}", ha="center", va="center", fontsize="small")
    ax.set_xticks(range(len(labels)), labels)
    ax.set(yticks=[], ylim=(-0.1, 1.1), frame_on=False)
