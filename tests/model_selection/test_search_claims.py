"""A summary or a plot claims only what its search has shown, whatever the options."""

import re
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from search_probe import tune

from abc_optim import plot


def random_search(rng):
    """Return a search, and the scores that were really measured: a row for each candidate."""

    def pick(*options):
        return options[rng.integers(len(options))]

    n_folds, noise, slope = pick(1, 2, 4), pick(0, 0.02, 0.5), pick(0, 1, 1, 1)
    limit, measured = pick(0.7, 2), {}

    def score(probe, X):
        if probe.b > limit:
            raise ValueError("The scorer fails.")
        fold = int(X[0, 0])
        value = slope * (probe.a - 2) * (1 + 3 * (fold == 0)) + noise * rng.normal()
        measured[probe.a, probe.b, fold] = value
        return value

    def pick_worst(results):
        return int(np.argmin(np.nan_to_num(results["mean_test_score"], nan=np.inf)))

    # A fit fails where a < 0, and the refit of such a candidate would raise.
    refit = pick(False, pick_worst)
    values = pick(stats.uniform(), [0, 0.5, 1], stats.uniform(0 if refit else -0.3, 1))
    with warnings.catch_warnings(action="ignore"):
        search = tune(
            {"a": values, "b": [0, 0.5, 1]},
            initial_params={"a": 0.5, "b": 0.5},  # so that one candidate succeeds
            n_iter=pick(1, 2, 4, 9, 14),
            cv=[([11], [fold]) for fold in range(n_folds)],
            scoring=score,
            prune=pick(False, True),
            refit=refit,
            error_score=pick(np.nan, 0, -50),
            random_state=int(rng.integers(1000)),
        )
    table = [
        [measured.get((each["a"], each["b"], fold), np.nan) for fold in range(n_folds)]
        for each in search.cv_results_["params"]
    ]
    return search, np.array(table)


def is_significant(gaps):
    """Nadeau and Bengio's test, by way of SciPy's."""
    n = len(gaps)
    if n == 1 or not np.ptp(gaps):
        return gaps[0] != 0
    with warnings.catch_warnings(action="ignore"):
        t = stats.ttest_1samp(gaps, 0).statistic / np.sqrt(1 + n / (n - 1))
    return stats.t.sf(abs(t), n - 1) < 0.05


def check_summary(search, table, is_pruned):
    summary, means = search.summary(), table.mean(axis=1)
    text, finished = str(summary), np.flatnonzero(~np.isnan(means))
    title, total, row, mean = re.match(
        r"(\D+)(\d+) .*row (\d+)\nMean test score (\S+),", text
    ).groups()
    row = int(row)
    assert int(total) == len(table)
    assert float(mean) == pytest.approx(means[row], rel=1e-4)
    assert (title == "Best of ") == (means[row] == means[finished].max())
    for fate, rows in ("pruned", is_pruned), ("failed", np.isnan(means) & ~is_pruned):
        assert re.findall(rf"(\d+) {fate}", text) == [str(rows.sum())] * int(rows.any())

    others = [k for k in finished if k != row]
    assert sorted(summary.ties) == [k for k in others if not is_significant(table[k] - table[row])]
    n_better = sum(means[k] > means[row] for k in others if k not in summary.ties)
    if table.shape[1] == 1:
        assert "The folds" not in text
    else:
        assert re.findall(r"below (\d+)", text) == [str(n_better)] * bool(n_better)
        assert ("from every other" in text) == bool(others and not summary.ties and not n_better)

    shares = list(summary.importances.values())
    if len(table) < 5 or np.ptp(means) == 0:
        assert np.isnan(shares).all()
    if np.isnan(shares).any():
        assert ("%" in text, summary.at_edge) == (False, [])
    else:
        assert sum(shares) == pytest.approx(1)
        assert ("estimates" in text) == is_pruned.any()
    return shares


def check_plots(search, table, is_pruned, shares):
    means = table.mean(axis=1)
    is_finished = ~np.isnan(means)
    progress, panel, bars = Figure().subplots(3)
    plot.search_progress(search, progress)
    plot.search_parameters(search, panel, params="a")
    plot.search_importances(search, bars)
    np.testing.assert_allclose(progress.lines[0].get_ydata(), np.fmax.accumulate(means))
    assert panel.lines[-1].get_ydata() == pytest.approx([np.nanmax(means)])
    for ax in progress, panel:
        dots = ax.collections[0]
        drawn, sizes = np.ma.filled(dots.get_offsets()[:, 1], np.nan), dots.get_sizes()
        np.testing.assert_allclose(drawn[~is_pruned], means[~is_pruned])
        assert (drawn[is_pruned] < np.nanmax(means) + 1e-12).all()
        assert (sizes[is_pruned] < sizes[is_finished].min()).all()
        assert (ax.get_legend() is not None) == is_pruned.any()
    assert [bar.get_width() for bar in bars.patches] == [s for s in shares if not np.isnan(s)]


@pytest.mark.parametrize(
    "seed", [*range(16), *[pytest.param(k, marks=pytest.mark.thorough) for k in range(16, 150)]]
)
def test_every_claim_is_borne_out_by_the_measured_scores(seed):
    search, table = random_search(np.random.default_rng(seed))
    is_pruned = getattr(search, "pruned_", np.zeros(len(table), bool))
    check_plots(search, table, is_pruned, check_summary(search, table, is_pruned))
