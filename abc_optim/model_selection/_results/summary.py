"""What a search found: its best setting, its rivals, and what mattered."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ..._core.public import pickled_as
from ..._core.types import Array
from ..._space.dimensions import Choices, Dimension
from ..._space.values import is_number
from .._fitting.resource import ROWS
from .importance import measure_importances
from .results import Results

_CONFIDENCE = 0.95  # of the test that one candidate is better than another
_EDGE = 0.05  # the share of a range, at each end, that counts as its edge
_NEGLIGIBLE = 0.002  # a parameter that is less important than this is at an edge only by chance
_MAX_LISTED = 5  # rows
_MAX_WIDTH = 40  # characters of a value
_WIDEN = (
    "To look beyond an edge, fit again with a wider range, such as a Real(low, high) or an\n"
    "Integer(low, high) from abc_optim. A checkpoint keeps the results so far."
)


@pickled_as("abc_optim.model_selection")
@dataclass(frozen=True)
class Summary:
    """What `ABCSearchCV.summary` returns. Its ``str`` is the text that was printed."""

    importances: dict[str, float]
    at_edge: list[str]
    ties: list[int]
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def summarize(results: Results, best: int | None = None) -> Summary:
    """Describe the row `best`, which is by default the one with the highest mean."""
    if np.isnan(results.means).all():
        raise ValueError(f"No candidate has a finite {results.metric}, so none is the best.")
    if best is None or np.isnan(results.means[best]):
        best = int(np.nanargmax(results.means))
    space, importances = results.space, find_importances(results)
    setting = results.settings[best]
    branch = space.branches[space.place(setting).branch]
    edges = {
        name: edge
        for name, value in setting.items()
        if importances.get(name, 0) > _NEGLIGIBLE and (edge := _find_edge(branch.get(name), value))
    }
    is_best = results.means[best] == np.nanmax(results.means)  # a callable refit may pick another
    rivals = _compare(results.by_fold(), best)
    better, ties = ([row for row in rows if not np.isnan(results.means[row])] for rows in rivals)
    parts = [
        _describe_best(results, best, is_best),
        _describe_limits(results),
        _describe_gain(results, best),
        _tabulate_parameters(setting, importances, edges, is_best),
        _WIDEN * bool(edges),
        qualify_importances(results, importances),
        _describe_rivals(results, better, ties),
        _tabulate_front(results, best),
    ]
    return Summary(importances, list(edges), ties, "\n\n".join(filter(None, parts)))


def find_importances(results: Results) -> dict[str, float]:
    space = results.space
    positions = [space.locate(space.place(setting)) for setting in results.settings]
    rows = [row for row, position in enumerate(positions) if position is not None]
    return measure_importances(space, np.array([positions[k] for k in rows]), results.scores[rows])


def qualify_importances(results: Results, importances: dict[str, float]) -> str:
    """Return a sentence that says why there are no importances, or what they rest on, if needed."""
    kinds = results.estimated
    if not any(map(math.isnan, importances.values())):
        return f"The importances use estimates for the {kinds} candidates." * bool(kinds)
    if len(results.scores) > 1 and np.ptp(results.scores) == 0:
        return "All candidates scored the same, so no parameter was seen to matter."
    return "There are too few results to judge how much each parameter matters."


def _find_edge(dimension: Dimension | None, value: Any) -> str | None:
    """Return "lower", "upper" or None. With only two choices, being at an edge says nothing."""
    if dimension is None or not is_number(value):
        return None
    if isinstance(dimension, Choices) and len(dimension.numbers) < 3:
        return None
    quantile = dimension.quantile_of(value)
    return "lower" if quantile < _EDGE else "upper" if quantile > 1 - _EDGE else None


def _compare(by_fold: Array, best: int) -> tuple[list[int], list[int]]:
    """Return the rows that a paired t-test puts above `best`, and those that tie with it.

    Folds share training rows, so the variance has Nadeau and Bengio's correction for k folds.
    """
    gaps, n = by_fold[best] - by_fold, by_fold.shape[1]
    allowed = 0.0
    if n > 1:
        standard_errors = gaps.std(axis=1, ddof=1) * math.sqrt(1 / n + 1 / (n - 1))
        allowed = stats.t.ppf(_CONFIDENCE, n - 1) * standard_errors
    means = gaps.mean(axis=1)
    is_better, is_tie = means < -allowed, abs(means) <= allowed
    rows = [row for row in np.argsort(means, kind="stable").tolist() if row != best]
    return [row for row in rows if is_better[row]], [row for row in rows if is_tie[row]]


def _describe_best(results: Results, best: int, is_best: bool) -> str:
    has_failed = np.isnan(results.scores) & ~results.is_pruned
    counts = {"pruned": results.is_pruned.sum(), "failed": has_failed.sum()}
    losses = ", ".join(f"{count} {fate}" for fate, count in counts.items() if count)
    title = "Best of" if is_best else "Chosen by refit from"
    title = title if results.n_feasible else "Nearest to the limits, of"
    folds = results.by_fold()[best]
    basis = f", from {folds.min():.5g} to {folds.max():.5g} by fold"
    if results.resource:
        basis = f"{basis * (len(folds) > 1)}, on {_describe_rung(results, best)}"
    return (
        f"{title} {_count(len(results.scores), 'candidate')}{f' ({losses})' if losses else ''}: "
        f"row {best}\n"
        f"Mean test {results.metric} {folds.mean():.5g}{basis}"
    )


def _describe_limits(results: Results) -> str:
    if not results.n_feasible:
        return f"No candidate met the constraints: {results.limits}."
    count = _count(results.n_feasible, "candidate")
    return f"{count} met the constraints: {results.limits}." if results.limits else ""


def _tabulate_front(results: Results, best: int) -> str:
    if not results.front:
        return ""
    table, width = results.tabulate_objectives(), max(10, *map(len, results.objectives))
    lines = [
        f"The front has {_count(len(results.front), 'candidate')}:",
        "   row" + "".join(f"  {name:>{width}}" for name in results.objectives),
    ]
    for row in results.front:
        cells = "".join(f"  {mean:{width}.4g}" for mean in table[row])
        lines.append(f"  {row:4}{cells}{'  <- described above' * bool(row == best)}")
    return "\n".join(lines)


def _describe_rung(results: Results, row: int) -> str:
    assert results.resource is not None
    (name, total), (amount, n_folds) = results.resource, results.rungs[row]
    size = f"{amount:,} of {total:,} rows" if name == ROWS else f"{name}={amount} of {total}"
    return f"{size} and {_count(n_folds, 'fold')}"


def _describe_gain(results: Results, best: int) -> str:
    """Compare the best row with the untuned one, and say that its score is optimistic."""
    caveat = "The best score is optimistic, since the same rows chose it. Test on new data."
    caveat *= len(results.settings) > 1
    setting, moved = results.untuned or ({}, [])
    if not (results.untuned and (rows := results.rows_of(setting))):
        return caveat
    row = max(rows, key=results.rungs.__getitem__) if results.rungs else rows[0]
    title = "the estimator's own values"
    note = f"To fit the space, they were changed in {', '.join(moved)}." * bool(moved)
    score = results.scores[row] if results.is_pruned[row] else results.measured[row]
    if best in rows:
        gain = f"Tuning gained nothing over {title}."
    elif np.isnan(score):
        gain = f"There is no score for {title} (row {row})."
    elif results.misses_limits[row]:
        gain = f"With {title} (row {row}), it scores {score:.5g} and misses the constraints."
    elif results.is_smaller[row]:
        peers = [each == results.rungs[row] for each in results.rungs]
        gain = (
            f"Tuning gained {np.nanmax(results.measured[peers]) - score:.3g} over {title} "
            f"(row {row}) on {_describe_rung(results, row)}, the most that they were given."
        )
    else:
        about = "about " * bool(results.is_pruned[row])
        gain = f"Tuning gained {about}{results.means[best] - score:.3g} over {title} (row {row})."
    return "\n".join(filter(None, [gain, note, caveat]))


def _tabulate_parameters(
    setting: dict[str, Any], importances: dict[str, float], edges: dict[str, str], is_best: bool
) -> str:
    is_judged = not any(map(math.isnan, importances.values()))
    rows = [("parameter", "best value" if is_best else "value", "importance" * is_judged, "")]
    for name, share in importances.items():
        note = f"at the {edges[name]} edge of its range" if name in edges else ""
        value = _show(setting[name]) if name in setting else "-"
        rows.append((name, value, f"{share:.0%}" * is_judged, note))
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{a:{first}}  {b:{second}}  {c:>10}  {d}".rstrip() for a, b, c, d in rows)


def _describe_rivals(results: Results, better: list[int], ties: list[int]) -> str:
    if np.isfinite(results.means).sum() == 1:
        fate = "got so far" if results.resource else "finished"
        return f"No other candidate {'met the constraints' if results.limits else fate}."
    if results.by_fold().shape[1] == 1:
        return "One fold cannot tell whether the other candidates really differ from it."
    lines = _list_rows(results, "The folds put it below", better)
    lines += _list_rows(results, "The folds cannot tell it from", ties)
    return "\n".join(lines) or "The folds tell it from every other finished candidate."


def _list_rows(results: Results, title: str, rows: list[int]) -> list[str]:
    lines = [f"{title} {_count(len(rows), 'other')}:"] if rows else []
    for row in rows[:_MAX_LISTED]:
        values = ", ".join(f"{name}={_show(each)}" for name, each in results.settings[row].items())
        lines.append(f"  row {row:<4} {results.means[row]:<9.5g} {values}")
    if len(rows) > _MAX_LISTED:
        lines.append(f"  and {len(rows) - _MAX_LISTED} more")
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _show(value: Any) -> str:
    if is_number(value):
        return str(value) if isinstance(value, numbers.Integral) else f"{value:.4g}"
    text = " ".join(str(getattr(value, "__name__", value)).split())
    return text if len(text) <= _MAX_WIDTH else text[: _MAX_WIDTH - 3] + "..."
