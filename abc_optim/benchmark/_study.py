"""Study: the runs of a comparison, and the tables made from them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.public import pickled_as
from .._core.types import Array
from ._statistics import SIGNIFICANCE, Summary, summarize
from ._tables import Table, as_csv, as_latex, as_markdown, as_text

if TYPE_CHECKING:
    import pandas as pd

Destination = str | PathLike[str] | None


@pickled_as("abc_optim.benchmark")
@dataclass(frozen=True, eq=False)
class Run:
    """The record of one run in a study. `history` has rows of (evaluations, best value)."""

    method: str
    problem: str
    run: int
    seed: int
    fun: float
    nfev: int
    x: Array = field(repr=False)
    history: Array = field(repr=False)


@pickled_as("abc_optim.benchmark")
class Study:
    """The result of `compare`. It prints as a table, and can be pickled.

    Attributes
    ----------
    methods, problems : tuple of str
        The labels, in the order given.
    runs : tuple
        By problem, method and number. Each has the attributes ``method``, ``problem``, ``run``,
        ``seed``, ``fun``, ``nfev``, ``x`` and ``history``.
    minima, maxfev : dict
        Each problem's minimum (None where it is unknown), and its budget.
    tolerance : float
        The largest error of a successful run.
    """

    def __init__(
        self,
        runs: Iterable[Run],
        methods: Sequence[str],
        minima: Mapping[str, float | None],
        maxfev: Mapping[str, int],
        tolerance: float,
    ) -> None:
        self.methods, self.problems = tuple(methods), tuple(minima)
        self.minima, self.maxfev, self.tolerance = dict(minima), dict(maxfev), tolerance
        self._cells: dict[str, dict[str, list[Run]]] = {
            problem: {method: [] for method in methods} for problem in minima
        }
        for run in runs:
            self._cells[run.problem][run.method].append(run)
        self.runs = tuple(r for p in self._cells.values() for cell in p.values() for r in cell)

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, self._tables()))

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def summary(self) -> list[Summary]:
        """Return the table's rows, unrounded; ``pandas.DataFrame`` accepts them.

        Returns
        -------
        list of named tuples
            ``problem``, ``method``
                The labels.
            ``best``, ``median``, ``mean``, ``sd``
                Of the errors (value minus minimum), or of the values if the minimum is unknown.
            ``success_rate``
                The share of runs within `tolerance` of the minimum. If that is unknown, the
                study's best value stands in for it, and beyond ±1 `tolerance` is relative.
            ``nfev``
                The median number of evaluations.
            ``rank``
                By median, from 1. Where the minimum is known, successes tie.
            ``p``, ``verdict``
                Wilcoxon's rank-sum test against the first method, with Holm's correction over
                the problem's tests; ``"better"``, ``"worse"`` or ``"tie"`` at the 5% level.
        """
        return list(self._summary)

    @cached_property
    def _summary(self) -> list[Summary]:
        rows = []
        for problem, by_method in self._cells.items():
            # A study that was cut short may have no runs of the later methods.
            if cells := {method: runs for method, runs in by_method.items() if runs}:
                values = {m: np.array([run.fun for run in runs]) for m, runs in cells.items()}
                nfev = {m: np.array([run.nfev for run in runs]) for m, runs in cells.items()}
                rows += summarize(problem, values, nfev, self.minima[problem], self.tolerance)
        return rows

    @property
    def mean_ranks(self) -> dict[str, float]:
        """Each method's rank, averaged over the problems. 1 is the best."""
        return {method: _mean_rank(rows) for method, rows in _by_method(self.summary()).items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a `pandas.DataFrame` with a row for each run.

        Its columns are ``method``, ``problem``, ``run``, ``seed``, ``fun`` and ``nfev``, and
        ``error`` if any problem's minimum is known.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas: `pip install pandas`. to_csv works without it."
            ) from error
        return pd.DataFrame(self._columns())

    def to_csv(self, path: Destination = None, *, summary: bool = False) -> str:
        """Return the rows of `to_frame`, or of `summary`, as CSV, and write them to `path`.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        if summary:
            return _save(as_csv(Summary._fields, self.summary()), path)
        columns = self._columns()
        return _save(as_csv(list(columns), zip(*columns.values(), strict=True)), path)

    def to_markdown(self, path: Destination = None) -> str:
        """Return the printed tables as Markdown, and write them to `path` if it is given."""
        return _save("\n\n".join(map(as_markdown, self._tables())) + "\n", path)

    def to_latex(self, path: Destination = None) -> str:
        """Return the printed tables as LaTeX for ``booktabs``, and write them to `path`."""
        return _save("\n\n".join(map(as_latex, self._tables())) + "\n", path)

    def _columns(self) -> dict[str, list[Any]]:
        names = ["method", "problem", "run", "seed", "fun", "nfev"]
        columns = {name: [getattr(run, name) for run in self.runs] for name in names}
        known = {label: value for label, value in self.minima.items() if value is not None}
        if known:
            columns["error"] = [run.fun - known.get(run.problem, math.nan) for run in self.runs]
        return columns

    def _tables(self) -> list[Table]:
        summary = self.summary()
        return [self._problem_table(summary), self._method_table(summary)]

    def _problem_table(self, summary: list[Summary]) -> Table:
        rows = []
        for row in summary:
            digits = 6 if self.minima[row.problem] is None else 3  # values may have an offset
            figures = (_number(x, digits) for x in (row.best, row.median, row.mean, row.sd))
            effort = f"{row.success_rate:.0%}", f"{row.nfev:.0f}"
            rows.append(
                [row.problem, row.method, *figures, *effort, _number(row.p, 2), row.verdict]
            )
        notes = []
        if any(minimum is not None for minimum in self.minima.values()):
            notes.append(f"Figures are errors, and success is an error within {self.tolerance:g}.")
        if None in self.minima.values():
            notes.append(
                "Where no minimum is known, figures are values, and success is matching the "
                "study's best."
            )
        notes.append("p: Wilcoxon rank-sum test against the first method, with Holm's correction.")
        header = ["problem", "method", "best", "median", "mean", "SD", "success", "nfev", "p"]
        return Table([*header, "verdict"], rows, 2, "\n".join(notes))

    def _method_table(self, summary: list[Summary]) -> Table:
        verdicts, rows = ["better", "tie", "worse"], []
        for method, own in _by_method(summary).items():
            counts = [sum(row.verdict == verdict for row in own) for verdict in verdicts]
            success = np.mean([row.success_rate for row in own])
            shown = [str(count) if any(counts) else "" for count in counts]
            rows.append([method, f"{_mean_rank(own):.2f}", f"{success:.0%}", *shown])
        note = f"Ranks are by median. Verdicts count problems, at the {SIGNIFICANCE:.0%} level."
        return Table(["method", "mean rank", "success", *verdicts], rows, 1, note)


def _by_method(summary: list[Summary]) -> dict[str, list[Summary]]:
    groups = defaultdict(list)
    for row in summary:
        groups[row.method].append(row)
    return groups


def _mean_rank(rows: list[Summary]) -> float:
    return sum(row.rank for row in rows) / len(rows)


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def _save(text: str, path: Destination) -> str:
    if path is not None:
        Path(path).write_text(text, encoding="utf-8", newline="")
    return text
