"""The checkpoint of ABCSearchCV."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import loguniform, randint, uniform
from search_probe import PLANE, Probe, X, make_search, raise_at, rows, tune
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from abc_optim._checkpoint import journal
from abc_optim._checkpoint.journal import Journal, read_journal
from abc_optim._checkpoint.marks import is_mark

TESTS = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _seed_the_unseeded_searches():
    np.random.seed(0)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("batch_size", [None, 4])
@pytest.mark.parametrize("n_finished", [0, 5, 13])
def test_a_resumed_search_repeats_nothing_and_ends_the_same(
    monkeypatch, path, batch_size, n_finished
):
    with monkeypatch.context() as patch:
        patch.setattr(Probe, "on_fit", raise_at(2 * n_finished + 1, KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            tune(checkpoint=path, batch_size=batch_size)
    resumed = tune(checkpoint=path, batch_size=batch_size)
    assert len(Probe.fits) == 2 * (16 - n_finished)
    assert rows(resumed) == rows(tune(batch_size=batch_size))


@pytest.mark.thorough
def test_a_killed_process_resumes(path):
    code = (
        "import os, sys, search_probe as p\n"
        "p.Probe.on_fit = lambda n: n == 25 and os.kill(os.getpid(), 9)\n"
        "p.tune(checkpoint=sys.argv[1])"
    )
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(TESTS), *sys.path])}
    assert subprocess.run([sys.executable, "-c", code, path], env=env).returncode != 0
    stored = path.read_bytes()
    path.write_bytes(stored[: stored.rindex(b"fit_time")])  # and its last trial is torn
    resumed = tune(checkpoint=path)
    assert len(Probe.fits) == 2 * (16 - 11)
    assert rows(resumed) == rows(tune())


def test_an_unseeded_search_extends_on_its_own_seed_and_folds(path):
    options = {"checkpoint": path, "random_state": None, "cv": KFold(2, shuffle=True)}
    first, longer = tune(n_iter=12, **options), tune(**options)
    assert len(Probe.fits) == 2 * 4
    assert rows(longer)[:12] == rows(first)
    fold_terms = [score + (p["a"] - 0.3) ** 2 + (p["b"] - 0.7) ** 2 for p, score in rows(longer)]
    assert np.ptp(fold_terms) < 1e-12


def test_a_smaller_budget_reads_a_prefix_and_keeps_the_rest(path):
    whole = tune(checkpoint=path)
    before = path.read_bytes()
    assert rows(tune(checkpoint=path, n_iter=12)) == rows(whole)[:12]
    assert not Probe.fits
    assert path.read_bytes() == before


def test_another_path_through_the_space_discards_nothing(path):
    first = rows(tune(checkpoint=path))
    second = rows(tune(checkpoint=path, batch_size=7, n_iter=25))
    assert len(Probe.fits) == 2 * 9
    assert (second[:16], len(second)) == (first, 25)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more")
def test_every_kind_of_value_and_result_comes_back(path):
    def options():
        other = [None, (1, 2), {"k": 1}, Ridge(2), np.float32(0.1), lambda x: x, np.inf]
        other += [np.timedelta64(1, "D"), np.longdouble(1) / 3]
        return {
            "space": [{"a": uniform(-1, 2), "other": other}, {"b": randint(1, 10**6)}],
            "scoring": lambda probe, X: {"z": probe.score(X), "y": 1},
            "initial_params": {"other": "new"},
            "return_train_score": True,
            "checkpoint": path,
        }

    same = options()
    first = tune(**same).cv_results_
    np.testing.assert_equal(tune(**same).cv_results_, first)
    tune(**options())
    assert not Probe.fits


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"estimator": Probe(other=1)}, "estimator"),
        ({"space": {"a": PLANE["a"]}}, "param_distributions"),
        ({"space": {**PLANE, "other": [1]}}, "param_distributions"),
        ({"cv": 3}, "cv"),
        ({"scoring": lambda probe, X: 0}, "scoring"),
        ({"random_state": 1}, "random_state"),
        ({"method": "dabc"}, "method"),
        ({"initial_params": {"a": 1}}, "initial_params"),
        ({"initial_params": {}}, "initial_params"),
        ({"return_train_score": True}, "return_train_score"),
        ({"fit": {"X": X[::-1]}}, "data"),
        ({"fit": {"X": X, "y": X}}, "data"),
        ({"fit": {"X": X, "offsets": X}}, "fit parameters"),
    ],
)
def test_the_record_of_another_search_is_refused_and_untouched(path, change, named):
    tune(checkpoint=path, n_iter=2)
    before = path.read_bytes()
    options = {name: value for name, value in change.items() if name != "fit"}
    with pytest.raises(ValueError, match=f"differs in {named} "):
        make_search(checkpoint=path, **options).fit(**change.get("fit", {"X": X}))
    assert path.read_bytes() == before


def test_a_foreign_or_busy_file_is_refused(path, monkeypatch):
    path.write_text("notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        tune(checkpoint=path)
    path.unlink()
    monkeypatch.setattr(Probe, "on_fit", lambda n: tune(checkpoint=path))
    with pytest.raises(ValueError, match="in use by another run"):
        tune(checkpoint=path, error_score="raise")


def test_a_full_disk_leaves_the_results_on_the_search(path, monkeypatch):
    def fail(self, *records):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Journal, "append", fail)
    search = make_search(checkpoint=path)
    with pytest.raises(OSError, match="No space"):
        search.fit(X)
    assert rows(search) == rows(tune(n_iter=1))


def test_a_failed_last_sync_leaves_the_results_on_the_search(path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(journal, "_SYNC_SECONDS", np.inf)
    monkeypatch.setattr(os, "fsync", fail)
    search = make_search(checkpoint=path, n_iter=3)
    with pytest.raises(OSError, match="No space"):
        search.fit(X)
    assert rows(search) == rows(tune(n_iter=3))


def test_what_cannot_be_compared_is_named_once_and_blocks_nothing(tmp_path):
    def fit():
        search = make_search(checkpoint=tmp_path, n_iter=3)
        return search.fit(X, lock=threading.Lock(), noise=np.longdouble([1, 2]) / 3)

    with pytest.warns(UserWarning, match="cannot compare lock in fit parameters[.]") as caught:
        first = fit()
    assert caught[0].filename == __file__
    Probe.fits.clear()
    assert rows(fit()) == rows(first)
    assert not Probe.fits


def test_a_directory_serves_nested_cross_validation(tmp_path):
    search = make_search(checkpoint=f"{tmp_path}/new/", refit=True, n_iter=4, random_state=None)
    first = cross_val_score(search, X, cv=3)
    assert len(list((tmp_path / "new").iterdir())) == 3
    Probe.fits.clear()
    assert cross_val_score(search, X, cv=3).tolist() == first.tolist()
    assert len(Probe.fits) == 3  # the refits


def test_searches_that_differ_only_in_a_closure_keep_their_own_records(tmp_path):
    def fit(feature_power, error_power):
        model = Pipeline(
            [("lift", FunctionTransformer(lambda X: X**feature_power)), ("model", Ridge())]
        )
        scorer = make_scorer(lambda y, guess: -np.mean(abs(y - guess) ** error_power))
        search = make_search({"model__alpha": [1]}, model, scoring=scorer, checkpoint=tmp_path)
        return search.fit(X, X[:, 0]).best_score_

    assert len({fit(1, 1), fit(2, 1), fit(1, 2), fit(1, 1)}) == len(list(tmp_path.iterdir())) == 3


def fit_the_recorded_search(path, n_iter):
    pipeline = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    scalers = [MinMaxScaler(), "passthrough"]
    spaces = [
        {"scale": scalers, "model__alpha": loguniform(1e-3, 1e3)},
        {"model": [DecisionTreeRegressor(random_state=0)], "model__max_depth": randint(1, 9)},
    ]
    search = make_search(spaces, pipeline, n_iter=n_iter, checkpoint=path)
    return search.set_params(cv=KFold(2, shuffle=True)).fit(X, X[:, 0] ** 2)


def test_a_record_of_format_1_still_opens(path):
    shutil.copy(TESTS / "data" / "search-format-1.abc", path)
    assert len(read_journal(path, "ABCSearchCV").records) == 14
    search = fit_the_recorded_search(path, n_iter=16)
    assert len(search.cv_results_["params"]) == 16
    assert sum(not is_mark(each) for each in read_journal(path, "ABCSearchCV").records) == 16
