"""ABC-BEE (Hasan and Ahmed), Tables 2 to 4."""

import math

import numpy as np

from .lab import Cell
from .report import is_within, print_means, print_table, rank_sum_p, read_published

RUNS = 50
FEWER_WATCHED_RUNS = 5  # for Table 4, whose moves are watched from Python, without --full
N_SOURCES = 62
GENERATIONS = {10: 500, 20: 750, 30: 1000}
TARGET_ERROR = 0.1
# Generations and percentages cannot be off by orders of magnitude, so the bar is higher.
CLOSE_FACTOR = 1.25


def generations_in(cycles, algorithm):
    """The paper counts each adjustment, one in 25 cycles, as three generations."""
    return cycles + 3 * (cycles // 25) if algorithm == "ABC-BEE" else cycles


def cell_for(published, runs=RUNS, target_error=None):
    allowed = GENERATIONS[published.dim]
    cycles = max(n for n in range(allowed + 1) if generations_in(n, published.algorithm) <= allowed)
    return Cell(
        published.function,
        published.dim,
        published.algorithm.lower(),
        runs,
        n_sources=N_SOURCES,
        cycles=cycles,
        target_error=target_error,
    )


def reproduce(lab):
    outcomes = lab.run({cell: cell_for(cell) for cell in read_published("bee", [2])})
    print_means({cell: outcome.errors for cell, outcome in outcomes.items()}, RUNS)
    print_generations(lab)
    print_success_rates(lab)
    print_equal_evaluations({(c.function, c.dim, c.algorithm): o for c, o in outcomes.items()})


def judge(ours, published):
    return "reproduces" if is_within(CLOSE_FACTOR, ours, published) else "differs"


def print_generations(lab):
    cells = {c: cell_for(c, target_error=TARGET_ERROR) for c in read_published("bee", [3])}
    rows = []
    for cell, outcome in lab.run(cells).items():
        reached = outcome.errors <= TARGET_ERROR
        generations = generations_in(outcome.cycles[reached] + 1, cell.algorithm)
        ours = generations.mean() if reached.mean() > 0.5 else math.inf
        shown = ["failed" if mean == math.inf else round(mean) for mean in (cell.mean, ours)]
        share = f"{reached.sum()}/{len(reached)}"
        rows.append([cell.function, cell.algorithm, *shown, share, judge(ours, cell.mean)])
    print_table(
        f"Table 3: generations to an error of {TARGET_ERROR}, if most runs reach it",
        ["function", "algorithm", "published", "ours", "runs that reach it", "verdict"],
        rows,
    )


class MoveWatcher:
    """An objective and a callback that count the successes of employed bees and onlookers."""

    EVERY = 7  # cycles; watching costs far more than evaluating

    def __init__(self, func):
        self._func, self._to_watch = func, 0
        self.moves = self.successes = 0

    def end_cycle(self, intermediate_result):
        if intermediate_result.nit % self.EVERY == 1:
            self._points = intermediate_result.population.copy()
            self._values = intermediate_result.population_energies.copy()
            self._to_watch = 2 * N_SOURCES

    def evaluate(self, x):
        value = self._func(x)
        if self._to_watch:
            source = (self._points == x).sum(axis=1).argmax()  # a move changes one coordinate
            if value < self._values[source]:
                self._points[source], self._values[source] = x, value
                self.successes += 1
            self.moves += 1
            self._to_watch -= 1
        return value


def measure_success_rate(cell, seed):
    problem = cell.problem()
    watcher = MoveWatcher(problem.func)
    for rng in cell.generators(seed):
        cell.minimize(watcher.evaluate, problem, rng, watcher.end_cycle)
    return 100 * watcher.successes / watcher.moves


def print_success_rates(lab):
    runs = RUNS if lab.full else FEWER_WATCHED_RUNS
    cells = {cell: cell_for(cell, runs) for cell in read_published("bee", [4])}
    print_table(
        "Table 4: successful moves, %",
        ["function", "algorithm", "published", "ours", "verdict"],
        [
            [cell.function, cell.algorithm, cell.mean, rate, judge(rate, cell.mean)]
            for cell, rate in lab.run(cells, measure_success_rate).items()
        ],
    )


def print_equal_evaluations(outcomes):
    rows = []
    for function, dim in dict.fromkeys(key[:2] for key in outcomes):
        plain, balanced = (outcomes[function, dim, name] for name in ("ABC", "ABC-BEE"))
        spent = [int(np.median(outcome.evaluations)) for outcome in (plain, balanced)]
        errors = plain.errors, balanced.errors_after(spent[0])
        rows.append([function, dim, *spent, *map(np.median, errors), rank_sum_p(*errors)])
    print_table(
        "Not in the paper: true evaluations, and median errors after as many as ABC makes",
        ["function", "D", "ABC makes", "ABC-BEE makes", "ABC", "ABC-BEE", "p"],
        rows,
    )
