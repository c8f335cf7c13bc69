"""dABC (Kiran and Findik, 2015), Tables 2 to 4."""

from .lab import Cell
from .report import print_means, read_published

RUNS = 30
CYCLES = {10: 500, 30: 1000, 50: 1500}
HALF_WIDTHS = {"rosenbrock": 2.048, "ackley": 32.768}
ALGORITHMS = {
    "ABC": ("abc", {}),
    "ABC_MR0.3": ("abc-mr", {"mr": 0.3}),
    "ABC_MR0.7": ("abc-mr", {"mr": 0.7}),
    "dABC": ("dabc", {}),
}
# The paper rounds Schwefel's constant, which lifts the function by this for each variable.
SCHWEFEL_LIFT = 418.9829 - 418.9828872724338


def cell_for(published):
    method, options = ALGORITHMS[published.algorithm]
    return Cell(
        published.function,
        published.dim,
        method,
        RUNS,
        half_width=HALF_WIDTHS.get(published.function),
        options={"compare": "fitness", **options},
        n_sources=20,
        cycles=CYCLES[published.dim],
    )


def reproduce(lab):
    outcomes = lab.run({cell: cell_for(cell) for cell in read_published("dabc", [2, 3, 4])})
    errors = {
        cell: outcome.errors + (SCHWEFEL_LIFT * cell.dim if cell.function == "schwefel" else 0)
        for cell, outcome in outcomes.items()
    }
    print_means(errors, RUNS)
