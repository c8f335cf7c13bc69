"""The published figures, and our verdict on each."""

import csv
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu, ttest_ind_from_stats

SIGNIFICANCE = 0.05
ROUNDS_TO_ZERO = 1e-14
REPRODUCED = ["within 2x", "within 10x", "within noise"]
VERDICTS = [*REPRODUCED, "better", "worse"]


@dataclass(frozen=True)
class Published:
    table: int
    function: str
    dim: int
    algorithm: str
    mean: float
    sd: float  # NaN where the paper gives none


def read_published(paper, tables):
    lines = Path(__file__).with_name("published.csv").read_text().splitlines()
    return [
        Published(
            int(row["table"]),
            row["function"],
            int(row["dim"]),
            row["algorithm"],
            float(row["mean"]),
            float(row["sd"] or "nan"),
        )
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if row["paper"] == paper and int(row["table"]) in tables
    ]


def is_within(factor, ours, published):
    if published == 0:
        return ours < ROUNDS_TO_ZERO
    return published / factor <= ours <= published * factor


def judge_mean(errors, published, published_runs):
    """A mean reproduces if it is within a factor of 10, or Welch's test finds no difference.

    The second case is named apart, since one stray run can both spoil a mean and blind the test.
    """
    mean = errors.mean()
    if is_within(2, mean, published.mean):
        return "within 2x"
    if is_within(10, mean, published.mean):
        return "within 10x"
    # In units of the larger mean, because the squares of errors near 1e-200 underflow.
    unit = max(mean, published.mean)
    ours = mean / unit, (errors / unit).std(ddof=1), len(errors)
    theirs = published.mean / unit, published.sd / unit, published_runs
    if ttest_ind_from_stats(*ours, *theirs, equal_var=False).pvalue > SIGNIFICANCE:
        return "within noise"
    return "better" if mean < published.mean else "worse"


def rank_sum_p(first, second):
    """Return the two-sided p-value of Wilcoxon's rank-sum test."""
    return 1.0 if np.ptp([*first, *second]) == 0 else mannwhitneyu(first, second).pvalue


def print_table(title, header, rows):
    def text(cell):
        if isinstance(cell, float):
            return "-" if math.isnan(cell) else f"{cell:.3g}"
        return str(cell)

    lines = [[text(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")


def print_means(errors_by_cell, published_runs):
    """Print our errors beside each published mean, then a count for each algorithm."""
    tables, counts = defaultdict(list), defaultdict(Counter)
    for cell, errors in errors_by_cell.items():
        verdict = judge_mean(errors, cell, published_runs)
        ours = [errors.mean(), errors.std(ddof=1), np.median(errors), len(errors), verdict]
        tables[cell.table].append(
            [cell.function, cell.dim, cell.algorithm, cell.mean, cell.sd, *ours]
        )
        counts[cell.algorithm][verdict] += 1
    header = ["function", "D", "algorithm", "published", "SD", "ours", "SD", "median", "runs"]
    for table, rows in tables.items():
        print_table(f"Table {table}: mean error", [*header, "verdict"], rows)
    totals = [
        [name, f"{sum(count[verdict] for verdict in REPRODUCED)} of {count.total()}"]
        + [count[verdict] for verdict in VERDICTS]
        for name, count in counts.items()
    ]
    print_table("Verdicts", ["algorithm", "reproduced", *VERDICTS], totals)
