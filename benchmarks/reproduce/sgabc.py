"""SGABC (Kocer), Tables 2 to 4: CEC2005 in 10, 30 and 50 variables."""

from .lab import Cell
from .report import SIGNIFICANCE, print_means, print_table, rank_sum_p, read_published

RUNS = 30
# Without --full, by dimension. A composition (F15 to F25) costs ten functions an evaluation.
FEWER_RUNS = {10: 30, 30: 30, 50: 15}
FEWER_COMPOSITION_RUNS = {10: 15, 30: 4, 50: 2}
# The functions on which the paper marks SGABC as significantly better than ABC.
CLAIMED_GAINS = {
    10: [2, 4, 5, 10, 11, 16, 17],
    30: [2, 5, 7, 10, 11, 19, 22],
    50: [2, 10, 19, 20, 22, 24, 25],
}
# With fewer runs a side, the rank-sum test cannot reach p < 0.05.
TESTABLE_RUNS = 4


def cell_for(lab, function, dim, method, **options):
    is_composition = int(function.removeprefix("cec2005-f")) >= 15
    fewer = FEWER_COMPOSITION_RUNS if is_composition else FEWER_RUNS
    return Cell(
        function,
        dim,
        method,
        RUNS if lab.full else fewer[dim],
        options={"compare": "fitness", "selection": "sweep", **options},
        n_sources=50,
        cycles=100 * dim,
    )


def reproduce(lab):
    cells = read_published("sgabc", [2, 3, 4])
    outcomes = lab.run({c: cell_for(lab, c.function, c.dim, c.algorithm.lower()) for c in cells})
    print_means({cell: outcome.errors for cell, outcome in outcomes.items()}, RUNS)

    published = {(c.function, c.dim, c.algorithm): c.mean for c in cells}
    errors = {(c.function, c.dim, c.algorithm): outcomes[c].errors for c in cells}
    claims = [(f"cec2005-f{n}", dim) for dim, numbers in CLAIMED_GAINS.items() for n in numbers]
    described = {claim: errors[*claim, "SGABC"] for claim in claims}
    print_gains("SGABC as described", described, errors, published)

    cheapest = [(function, dim) for function, dim in claims if dim == 10]
    widest = lab.run({c: cell_for(lab, *c, "sgabc", coordinate="widest") for c in cheapest})
    changed = {claim: outcome.errors for claim, outcome in widest.items()}
    print_gains('Not the paper\'s rule: coordinate="widest"', changed, errors, published)


def print_gains(title, challengers, errors, published):
    rows = []
    for claim, challenger in challengers.items():
        baseline = errors[*claim, "ABC"]
        claimed = published[*claim, "ABC"] / published[*claim, "SGABC"]
        gain, p = baseline.mean() / challenger.mean(), rank_sum_p(baseline, challenger)
        if len(challenger) < TESTABLE_RUNS:
            verdict = "too few runs"
        else:
            verdict = "no difference shown" if p >= SIGNIFICANCE else "gain" if gain > 1 else "loss"
        rows.append([*claim, claimed, gain, len(challenger), p, verdict])
    print_table(
        f"{title}. ABC's mean error over SGABC's, where the paper finds a significant gain",
        ["function", "D", "published", "ours", "runs", "p", "verdict"],
        rows,
    )
