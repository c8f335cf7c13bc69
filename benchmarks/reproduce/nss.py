"""ABCNSS, Tables 2 and 3."""

from .lab import Cell
from .report import print_means, read_published

RUNS = 30
HALF_WIDTHS = {"rosenbrock": 10}
# Table 3 quotes other papers' results, so each method keeps its own colony size and limit.
ALGORITHMS = {
    "ABC": ("abc", "fitness"),
    "ABCNSS": ("abc-nss", "objective"),
    "GABC": ("gabc", "fitness"),
    "MABC": ("mabc", "objective"),
    "ABCBest1": ("abc-best1", "objective"),
    "ABCBest2": ("abc-best2", "objective"),
    "ABCVSS": ("abc-vss", "objective"),
}


def cell_for(published):
    method, comparison = ALGORITHMS[published.algorithm]
    return Cell(
        published.function,
        published.dim,
        method,
        RUNS,
        half_width=HALF_WIDTHS.get(published.function),
        options={"compare": comparison},
        maxfev=150_000,
    )


def reproduce(lab):
    outcomes = lab.run({cell: cell_for(cell) for cell in read_published("nss", [2, 3])})
    print_means({cell: outcome.errors for cell, outcome in outcomes.items()}, RUNS)
