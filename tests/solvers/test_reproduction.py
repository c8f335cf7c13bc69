"""The scripts that rerun the papers and rank the methods: their verdicts, and that they run."""

import importlib
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from abc_optim import METHODS, Method


@pytest.fixture(autouse=True)
def checkout_on_path(monkeypatch):
    # Last, so that an installed abc_optim is still the one under test.
    monkeypatch.setattr(sys, "path", [*sys.path, str(Path(__file__).parents[2])])


def script(name):
    return importlib.import_module(f"benchmarks.{name}")


@pytest.mark.parametrize(
    ("errors", "mean", "sd", "verdict"),
    [
        ([1, 2], 1, 0.1, "within 2x"),
        ([8, 9], 1, 0.1, "within 10x"),
        ([20, 21] * 5, 1, 0.1, "worse"),
        ([20e-200, 21e-200] * 5, 1e-200, 1e-201, "worse"),
        ([0.01, 0.02] * 5, 1, 0.1, "better"),
        ([1] * 29 + [1e6], 1, 0.1, "within noise"),
        ([1] * 29 + [1e6], 1, np.nan, "worse"),
        ([0, 1e-15], 0, 0, "within 2x"),
        ([1e-9, 1.1e-9] * 5, 0, 0, "worse"),
    ],
)
def test_verdict_on_a_mean(errors, mean, sd, verdict):
    published = SimpleNamespace(mean=mean, sd=sd)
    assert script("reproduce.report").judge_mean(np.array(errors), published, 30) == verdict


def test_abc_bee_gets_the_papers_generations_and_their_true_cost():
    published = script("reproduce.report").read_published("bee", [2])[1]
    assert (published.algorithm, published.dim) == ("ABC-BEE", 10)
    outcome = script("reproduce.lab").run_cell(script("reproduce.bee").cell_for(published, 1), 0)
    cycles, adjustments, sources = 449, 17, 62  # 449 + 3 * 17 = 500 generations
    scouts = outcome.evaluations[0] - sources * (1 + 2 * cycles + 3 * 10 * adjustments)
    assert outcome.cycles[0] == cycles
    assert 0 <= scouts <= 10


@dataclass(frozen=True)
class ScaleOneCoordinate:  # a class, because a cell's seed follows its repr
    factor: float

    def __call__(self, i, colony, rng):
        return colony.positions[i] * np.where(np.arange(5) == rng.integers(5), self.factor, 1)


@pytest.mark.parametrize(("factor", "rate"), [(0.99, 100), (1.01, 0)])
def test_move_watcher_counts_successes(factor, rate):
    method = Method(employed=ScaleOneCoordinate(factor))
    cell = script("reproduce.lab").Cell("sphere", 5, method, 1, n_sources=62, cycles=9)
    assert script("reproduce.bee").measure_success_rate(cell, 0) == rate


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("paper", "n_verdicts"), [("dabc", 108), ("nss", 80), ("bee", 30), ("sgabc", 150), ("qabc", 25)]
)
def test_each_paper_gets_a_verdict_for_every_cell(paper, n_verdicts, monkeypatch, capsys):
    lab = script("reproduce.lab")
    run = lab.Lab.run

    def run_briefly(self, cells, *experiment):
        brief = {key: replace(cell, cycles=2, maxfev=260) for key, cell in cells.items()}
        return run(self, brief, *experiment)

    monkeypatch.setattr(lab.Lab, "run", run_briefly)
    monkeypatch.setattr(sys, "argv", ["reproduce", paper, "--runs", "2", "--jobs", "1"])
    script("reproduce.__main__").main()
    output = capsys.readouterr().out
    verdicts = [line.split("|")[-2].strip() for line in output.splitlines() if "|" in line]
    known = ["holds", "does not hold"] if paper == "qabc" else script("reproduce.report").VERDICTS
    found = [verdict for verdict in verdicts if verdict in known]
    assert len(found) == n_verdicts + (paper != "qabc")  # one is a heading of the totals
    assert found.count(known[-1]) > 5  # two cycles cannot match a paper
    assert "CPU time" in output


@pytest.mark.thorough
def test_choosing_table_has_a_row_for_each_method(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["choose", "--dim=2", "--runs=1", "--maxfev=30", "--jobs=1"])
    script("choose").main()
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines() if "`" in line]
    assert {row[1].strip(" `") for row in rows} == set(METHODS)
    ranks = np.array([[float(cell.split()[0]) for cell in row[2:-1]] for row in rows])
    assert ranks.mean(axis=0) == pytest.approx((len(METHODS) + 1) / 2, abs=0.05)
