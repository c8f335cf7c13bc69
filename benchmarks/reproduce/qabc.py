"""qABC (Karaboga and Gorkemli, 2014): what its text says of r, the colony size and the limit."""

import math

import numpy as np

from .lab import Cell
from .report import SIGNIFICANCE, print_table, rank_sum_p

RUNS = 30
ZERO = 1e-15  # the paper reports smaller errors as 0, so a run may end there
DIMS = {
    **dict.fromkeys(["sphere", "rosenbrock", "rastrigin", "griewank"], 30),
    **dict.fromkeys(["dixonprice", "ackley", "schwefel"], 30),
    **dict.fromkeys(["schaffer", "camel", "branin"], 2),
}
FOUR_FUNCTIONS = list(DIMS)[:4]
RADII = [0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, math.inf]
COLONY_SIZES = [4, 6, 12, 24, 50, 100, 200]
LIMITS = [10, 50, 187, 375, 750, 1500]
ACCURACIES = [1e3, 1e2, 10, 1, 1e-2, 1e-4, 1e-8]


def cell_for(function, r=1, colony=50, limit=None):
    limit = colony // 2 * DIMS[function] if limit is None else limit
    return Cell(
        function,
        DIMS[function],
        "qabc",
        RUNS,
        options={"compare": "fitness", "r": r, "limit": limit},
        n_sources=colony // 2,
        maxfev=500_000,
        target_error=ZERO,
    )


class Sweep:
    """The runs of some functions at each value of one setting."""

    def __init__(self, lab, setting, values, functions):
        self.setting, self.values, self.functions = setting, values, functions
        self.outcomes = lab.run(
            {(f, value): cell_for(f, **{setting: value}) for f in functions for value in values}
        )

    def errors(self, function, value):
        errors = self.outcomes[function, value].errors
        return np.where(errors <= ZERO, 0.0, errors)

    def print_means(self):
        print_table(
            f"Mean error against {self.setting}",
            ["function", *map(str, self.values)],
            [[f, *(self.errors(f, value).mean() for value in self.values)] for f in self.functions],
        )

    def always_solves(self, function, claimed, tolerance=0.0):
        """Check the claim that every run finds the minimum at each of these values."""
        worst = max(self.errors(function, value).max() for value in claimed)
        within = f" (to {tolerance:g})" if tolerance else ""
        return (
            f"{function}: every run finds the minimum{within} for {self._name(claimed)}",
            f"largest error {worst:.2g}",
            worst <= tolerance,
        )

    def differs(self, function, first, second, *, first_wins):
        """Check the claim that `first` is significantly better, or that the two are alike."""
        errors = self.errors(function, first), self.errors(function, second)
        p, means = rank_sum_p(*errors), [sample.mean() for sample in errors]
        relation = "ends better than" if first_wins else "ends like"
        return (
            f"{function}: {self.setting} = {first} {relation} {second}",
            f"{means[0]:.2g} against {means[1]:.2g}, p = {p:.1g}",
            p < SIGNIFICANCE and means[0] < means[1] if first_wins else p >= SIGNIFICANCE,
        )

    def _name(self, values):
        if values == self.values:
            return f"every {self.setting}"
        return f"{self.setting} = {', '.join(map(str, values))}"


def reproduce(lab):
    radius = Sweep(lab, "r", RADII, list(DIMS))
    colony = Sweep(lab, "colony", COLONY_SIZES, FOUR_FUNCTIONS)
    limit = Sweep(lab, "limit", LIMITS, FOUR_FUNCTIONS)
    for sweep in radius, colony, limit:
        sweep.print_means()
    speed_ups = {f: [speed_up(radius, f, error) for error in ACCURACIES] for f in DIMS}
    print_table(
        "Median evaluations to reach an error, for r = 0 over r = 1",
        ["function", *(f"{error:g}" for error in ACCURACIES)],
        [[function, *ratios] for function, ratios in speed_ups.items()],
    )
    claims = [
        *(radius.always_solves(f, RADII) for f in ["sphere", "rastrigin"]),
        *(radius.always_solves(f, RADII, 1e-8) for f in ["schwefel", "camel", "branin"]),
        radius.always_solves("griewank", [r for r in RADII if r not in (2.5, 3)]),
        *(radius.differs(f, 0, 1, first_wins=True) for f in ["schaffer", "dixonprice", "branin"]),
        radius.differs("rosenbrock", 0, 1, first_wins=False),
        colony.always_solves("sphere", COLONY_SIZES[2:]),
        colony.always_solves("rastrigin", COLONY_SIZES[3:]),
        colony.always_solves("griewank", [50, 200]),
        colony.differs("rosenbrock", 50, 4, first_wins=True),
        *(limit.always_solves(f, LIMITS[3:]) for f in ["sphere", "rastrigin"]),
        limit.always_solves("griewank", LIMITS[4:]),
        limit.differs("rosenbrock", 750, 10, first_wins=True),
        *map(is_twice_as_fast, ACCURACIES, np.transpose(list(speed_ups.values()))),
    ]
    print_table(
        "Claims",
        ["the paper", "ours", "verdict"],
        [[claim, ours, "holds" if holds else "does not hold"] for claim, ours, holds in claims],
    )


def speed_up(radius, function, error):
    """Return NaN if the first population is that good, or neither colony gets that far."""
    plain, quick = (
        float(np.median(radius.outcomes[function, r].evaluations_to(error))) for r in (0, 1)
    )
    return math.nan if plain <= 50 or plain == quick == math.inf else plain / quick


def is_twice_as_fast(error, ratios):
    """The paper says "generally", which we take to mean on most functions."""
    ratios = ratios[~np.isnan(ratios)]
    return (
        f"r = 1 generally needs at most half the evaluations of r = 0: to an error of {error:g}",
        f"on {np.sum(ratios >= 2)} of {len(ratios)} functions",
        np.sum(ratios >= 2) > len(ratios) / 2,
    )
