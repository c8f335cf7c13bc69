"""The best value against evaluations, for single results and for studies."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import OptimizeResult

from .._core.checks import suggest
from .._core.types import Array
from ..benchmark._study import Run, Study
from ._axes import as_label, axes_or_new

_DASHES = ["-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1, 1, 1, 1, 1))]  # one for each problem
_N_CHECKPOINTS = 300
_LOG_SCALE_RATIO = 100


def convergence(
    source: OptimizeResult | Mapping[str, OptimizeResult] | Study,
    ax: Axes | None = None,
    *,
    problem: str | None = None,
    **style: Any,
) -> Axes:
    """Draw the best value so far against the number of evaluations.

    The scale is logarithmic if no value is negative and they span two orders of magnitude.

    Parameters
    ----------
    source : OptimizeResult, dict of them by label, or abc_optim.benchmark.Study
        A result is drawn as it is. A study is drawn as each method's median, in a band from the
        first to the third quartile, less the problem's minimum where that is known.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    problem : str, optional
        The study's problem to draw. By default up to six are drawn, in different dashes.
    **style
        Properties of the lines, such as ``label`` or ``color``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from abc_optim import abc_minimize, plot
    >>> ax = plot.convergence(abc_minimize(rosen, [(-2, 2)] * 3, maxfev=2000, rng=0))
    """
    if "label" in style:
        style["label"] = as_label(style["label"])
    if isinstance(source, Study):
        problems = _choose_problems(source, problem)
        ax = axes_or_new(ax)
        _draw_study(ax, source, problems, style)
    else:
        if problem is not None:
            raise TypeError("problem chooses among the problems of a Study; leave it out.")
        curves = _read_results(source)
        ax = axes_or_new(ax)
        for label, (evaluations, values) in curves.items():
            named: dict[str, Any] = {} if label is None else {"label": as_label(label)}
            ax.step(evaluations, values, where="post", **named | style)
        ax.set_ylabel("best value")
    ax.set_xlabel("evaluations")
    _choose_scale(ax)
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small", ncols=1 + len(labels) // 10)
    return ax


def _read_results(source: Any) -> dict[Any, Array]:
    is_labelled = isinstance(source, Mapping) and not isinstance(source, OptimizeResult)
    curves = {}
    for label, result in (source if is_labelled else {None: source}).items():
        if not hasattr(result, "history"):
            raise TypeError(
                "convergence draws a result of abc_minimize, a dict of them, or a Study; this "
                f"{type(result).__name__} has no history. For a fitted search use search_progress, "
                "and for several objectives use front."
            )
        rows = np.reshape(result.history, (-1, 2))
        if not len(rows):
            raise ValueError("There is nothing to draw: the run found no finite, feasible value.")
        if result.nfev > rows[-1, 0]:  # a long flat end is how convergence shows
            rows = np.vstack([rows, [result.nfev, rows[-1, 1]]])
        curves[label] = rows.T
    return curves


def _choose_problems(study: Study, problem: str | None) -> Sequence[str]:
    if problem is None and len(study.problems) > len(_DASHES):
        raise ValueError(
            f"One picture holds at most {len(_DASHES)} problems, and the study has "
            f"{len(study.problems)}. Draw each on its own axes, with problem=."
        )
    if problem is not None and problem not in study.problems:
        raise ValueError(
            f"The study has no problem {problem!r}. {suggest(problem, study.problems)}"
        )
    return study.problems if problem is None else [problem]


def _draw_study(ax: Axes, study: Study, problems: Sequence[str], style: dict[str, Any]) -> None:
    for problem, dashes in zip(problems, _DASHES, strict=False):
        for method, colour in zip(study.methods, _colours(len(study.methods)), strict=True):
            runs = [run for run in study.runs if (run.problem, run.method) == (problem, method)]
            if not runs:
                continue
            evaluations, quartiles = _quartiles(runs, study.maxfev[problem])
            low, median, high = quartiles - (study.minima[problem] or 0)
            if study.minima[problem] is not None:  # rounding can give a value below it
                low, median, high = np.maximum([low, median, high], 0)
            label = as_label(method if len(problems) == 1 else f"{method}, {problem}")
            own = {"color": colour, "linestyle": dashes, "label": label}
            (line,) = ax.plot(evaluations, median, **own | style)
            ax.fill_between(evaluations, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    shows_errors = any(study.minima[problem] is not None for problem in problems)
    ax.set_ylabel(f"{'error' if shows_errors else 'best value'} (median and quartiles)")
    if len(problems) == 1:
        ax.set_title(as_label(problems[0]))


def _colours(count: int) -> list[Any]:
    palette = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if count > len(palette):
        palette = [mpl.colormaps["tab20"](index) for index in [*range(0, 20, 2), *range(1, 20, 2)]]
    return [palette[index % len(palette)] for index in range(count)]


def _quartiles(runs: list[Run], maxfev: int) -> tuple[Array, Array]:
    """Return evaluation counts that suit a linear or a log axis, and the quartiles at each."""
    spacings = np.linspace(1, maxfev, _N_CHECKPOINTS), np.geomspace(1, maxfev, _N_CHECKPOINTS)
    evaluations = np.unique(np.round(spacings))
    values = [
        np.append(np.inf, run.history[:, 1])[run.history[:, 0].searchsorted(evaluations, "right")]
        for run in runs
    ]
    with np.errstate(invalid="ignore"):  # too few runs have a value yet; NaN is not drawn
        return evaluations, np.quantile(values, [0.25, 0.5, 0.75], axis=0)


def _choose_scale(ax: Axes) -> None:
    """Choose a scale that suits every line on the axes, including those drawn earlier."""
    values = np.concatenate([[], *(np.ravel(line.get_ydata(orig=False)) for line in ax.lines)])
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if (values < 0).any() or not len(positive):
        if ax.get_yscale() != "linear":
            ax.set_yscale("linear")
            ax.autoscale(axis="y")
    elif positive.max() / _LOG_SCALE_RATIO >= positive.min():
        if values.all():
            ax.set_yscale("log")
        else:  # a log scale with room for 0 below it; Matplotlib overflows past 300 decades
            lowest, highest = np.log10([positive.min(), positive.max()])
            lowest = np.floor(max(lowest, highest - 250, -250))
            ax.set_yscale("symlog", linthresh=10**lowest, linscale=max(1, (highest - lowest) / 10))
            ax.locator_params(axis="y", numticks=8)
            ax.autoscale(axis="y")
            ax.set_ylim(bottom=-(10**lowest) / 4)
