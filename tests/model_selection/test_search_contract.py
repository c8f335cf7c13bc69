"""ABCSearchCV as a scikit-learn estimator, and in RandomizedSearchCV's place."""

import ast
import inspect
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.stats import loguniform
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, RandomizedSearchCV, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from abc_optim import ABCSearchCV, model_selection
from abc_optim.model_selection._sklearn import VERSION

X, y = make_classification(60, n_features=5, random_state=0)
ALPHA = {"alpha": loguniform(1e-3, 1e3)}


@pytest.mark.thorough
@pytest.mark.upstream
def test_scikit_learns_own_tests_pass(tmp_path):
    modules = [
        "sklearn.model_selection.tests.test_search",
        "sklearn.tests.test_metaestimators",
        "sklearn.tests.test_metaestimators_metadata_routing",
    ]
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "swap_in_search", "--pyargs", *modules],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) >= 35


@pytest.mark.filterwarnings("ignore")  # the checks provoke warnings on purpose
@pytest.mark.parametrize(("estimator", "name"), [(Ridge(), "alpha"), (LogisticRegression(), "C")])
@pytest.mark.thorough
@pytest.mark.upstream
def test_check_estimator_finds_no_more_than_in_randomized_search(estimator, name):
    def failures(kind):
        space = {name: loguniform(0.1, 1)}
        search = kind(estimator, space, n_iter=2, cv=2, error_score="raise", random_state=0)
        results = check_estimator(search, on_fail=None)
        assert len(results) > 40
        return {each["check_name"] for each in results if each["status"] == "failed"}

    ours = failures(ABCSearchCV)
    assert not ours or ours <= failures(RandomizedSearchCV)


def test_it_takes_every_argument_with_the_same_default_but_n_iter():
    ours, theirs = (
        inspect.signature(each).parameters for each in (ABCSearchCV, RandomizedSearchCV)
    )
    assert [n for n in theirs if repr(ours[n].default) != repr(theirs[n].default)] == ["n_iter"]


def test_a_small_grid_gives_grid_searchs_results():
    grid = [{"kernel": ["rbf"], "gamma": [1, 0.1], "C": [9, 1]}, {"kernel": ["linear"]}]
    options = {"scoring": ["f1", "accuracy"], "refit": "f1", "return_train_score": True, "cv": 2}
    ours, theirs = (kind(SVC(), grid, **options).fit(X, y) for kind in (ABCSearchCV, GridSearchCV))
    assert {n for n in vars(theirs) if n.endswith("_")} == {
        n for n in vars(ours) if n.endswith("_")
    }
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    timeless = [pd.DataFrame(s.cv_results_).filter(regex="^(?!.*time)") for s in (ours, theirs)]
    pd.testing.assert_frame_equal(*timeless)


@pytest.mark.parametrize("container", [pd.DataFrame, sparse.csr_array, np.ndarray.tolist])
def test_other_containers_give_the_same_search(container):
    def search(data):
        model = Ridge(solver="lsqr", tol=1e-12)
        return ABCSearchCV(model, ALPHA, n_iter=12, cv=2, random_state=0).fit(data, y)

    assert search(container(X)).best_score_ == pytest.approx(search(X).best_score_)


def test_feature_names_come_and_go_with_the_data():
    search = ABCSearchCV(Ridge(), ALPHA, n_iter=2, cv=2, random_state=0)
    assert list(search.fit(pd.DataFrame(X, columns=[*"abcde"]), y).feature_names_in_) == [*"abcde"]
    assert not hasattr(search.fit(X, y), "feature_names_in_")


def test_routed_metadata_reaches_every_batch():
    weights, groups = np.linspace(0.1, 3, len(y)), np.arange(len(y)) % 4
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        scorer = make_scorer(mean_squared_error, greater_is_better=False)
        options = {"cv": GroupKFold(2), "scoring": scorer.set_score_request(sample_weight=True)}
        metadata = {"sample_weight": weights, "groups": groups}
        search = ABCSearchCV(model, ALPHA, n_iter=12, random_state=0, **options)
        rows = search.fit(X, y, **metadata).cv_results_
        last = cross_validate(
            model.set_params(**rows["params"][-1]), X, y, params=metadata, **options
        )
    assert rows["mean_test_score"][-1] == pytest.approx(last["test_score"].mean())


@pytest.mark.skipif(VERSION < (1, 9), reason="scikit-learn has callbacks from 1.9")
@pytest.mark.parametrize("routing", [False, True])
def test_callbacks_get_the_metadata_that_randomized_search_gives_them(routing):
    from sklearn.callback import FitCallback

    class Listener(FitCallback):
        def __init__(self):
            self.heard = []

        def setup(self, estimator, context):
            pass

        teardown = setup

        def _accept_sample_weight(self, hook):
            return True

        if VERSION < (1, 10):

            def on_fit_task_begin(self, estimator, context, *, metadata=None):
                self.heard.append((context.task_name, (metadata or {}).get("sample_weight")))

        else:

            def on_fit_task_begin(self, estimator, context, *, sample_weight=None):
                self.heard.append((context.task_name, sample_weight))

        on_fit_task_end = on_fit_task_begin

    def heard(kind):
        listener, model = Listener(), Ridge()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        if routing and VERSION >= (1, 10):
            listener.set_on_fit_task_begin_request(sample_weight=True)
            listener.set_on_fit_task_end_request(sample_weight=False)
        search = kind(model, ALPHA, n_iter=10, cv=2, random_state=0).set_callbacks(listener)
        search.fit(X, y, sample_weight=np.linspace(0.1, 3, len(y)))
        return listener.heard

    with sklearn.config_context(enable_metadata_routing=routing):
        ours = heard(ABCSearchCV)
        np.testing.assert_equal(ours, heard(RandomizedSearchCV))
    assert {len(weights) for _, weights in ours if weights is not None} == {30, 60}


@pytest.mark.skipif(VERSION < (1, 9), reason="scikit-learn has callbacks from 1.9")
@pytest.mark.parametrize("place", ["estimator", "step", "choice"])
def test_a_callback_on_the_inner_estimator_sees_one_run(place):
    from sklearn.callback import ScoringMonitor

    tols = [1e-4, 2e-4, 3e-4]

    def count_logs(kind):
        monitor = ScoringMonitor(
            **{"scoring" if VERSION < (1, 10) else "scoring_train": "accuracy"}
        )
        model, space = LogisticRegression(solver="lbfgs").set_callbacks(monitor), {"tol": tols}
        if place != "estimator":
            space = {"model__tol": tols} | ({"model": [model]} if place == "choice" else {})
            model = Pipeline([("model", model if place == "step" else LogisticRegression())])
        kind(model, space, n_iter=3, cv=2).fit(X, y > np.median(y))
        entries = "data" if VERSION < (1, 10) else "train_scores"
        return [len(getattr(log, entries)) for log in monitor.get_logs(select="all")]

    (n_entries,) = count_logs(RandomizedSearchCV)
    assert count_logs(ABCSearchCV) == [n_entries]


def test_one_module_imports_scikit_learns_private_names():
    importers = {
        path.name
        for path in Path(model_selection.__file__).parents[1].rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if re.match(r"sklearn.*\._", f"{node.module}.{alias.name}")
    }
    assert importers == {"_sklearn.py"}


def test_it_pickles_and_needs_no_target():
    search = ABCSearchCV(KMeans(random_state=0), {"n_clusters": [2, 3]}, cv=2).fit(X)
    assert_array_equal(pickle.loads(pickle.dumps(search)).transform(X), search.transform(X))


def test_importing_abc_minimize_leaves_scikit_learn_unloaded():
    code = "import sys; from abc_optim import abc_minimize; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
