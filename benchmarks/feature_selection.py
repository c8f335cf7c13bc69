"""Test scores of ABCFeatureSelector and SequentialFeatureSelector, with no more fits for ours.

    python benchmarks/feature_selection.py

SequentialFeatureSelector adds columns up to a task's number, on three folds. Ours gets that number
as its cap, the same folds, and as many subsets as that took, but at most 1,000. Each seed splits
the rows anew.
"""

import argparse
from typing import NamedTuple

import numpy as np
import sklearn
from sklearn import datasets
from sklearn.base import clone
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.preprocessing import PolynomialFeatures, scale
from sklearn.tree import DecisionTreeClassifier

from abc_optim import ABCFeatureSelector

N_FOLDS, MOST_SUBSETS = 3, 1000


class Task(NamedTuple):
    estimator: object
    data: tuple
    n_train: int
    n_columns: int  # to select


def clusters(width, seed):
    shape = {"n_informative": 6, "n_redundant": 4, "class_sep": 1.5}
    return datasets.make_classification(2000, width, **shape, random_state=seed)


def products(data):
    """Add the square of each column, and the product of each pair."""
    return PolynomialFeatures(include_bias=False).fit_transform(scale(data[0])), data[1]


cancer = datasets.load_breast_cancer(return_X_y=True)
diabetes = datasets.load_diabetes(return_X_y=True)
digits = datasets.load_digits(return_X_y=True)
wine = datasets.load_wine(return_X_y=True)
friedman = datasets.make_friedman1(2000, n_features=100, noise=1, random_state=0)
linear = datasets.make_regression(2000, 200, n_informative=6, noise=60, random_state=0)
tree = DecisionTreeClassifier(max_depth=5, random_state=0)

# The selector's constants were checked on these.
DEVELOPMENT = {
    "tree-clusters": Task(tree, clusters(40, 1), 400, 5),
    "bayes-wine": Task(GaussianNB(), products(wine), 100, 4),
    "ridge-linear": Task(Ridge(), linear, 200, 6),
}

# These played no part in that.
HELD_OUT = {
    "ridge-cancer": Task(RidgeClassifier(), cancer, 300, 6),
    "bayes-digits": Task(GaussianNB(var_smoothing=0.01), digits, 600, 10),
    "ridge-diabetes": Task(Ridge(), products(diabetes), 250, 6),
    "neighbours-friedman": Task(KNeighborsRegressor(), friedman, 300, 5),
    "neighbours-clusters": Task(KNeighborsClassifier(), clusters(500, 0), 300, 4),
}


def compare(task, seed):
    """Return the test score, the columns kept and the fits made, for them and then for us."""
    X, X_test, y, y_test = train_test_split(
        scale(task.data[0]), task.data[1], train_size=task.n_train, random_state=seed
    )
    n_subsets = sum(X.shape[1] - step for step in range(task.n_columns))
    theirs = SequentialFeatureSelector(
        task.estimator, n_features_to_select=task.n_columns, cv=N_FOLDS
    ).fit(X, y)
    ours = ABCFeatureSelector(
        task.estimator,
        max_features=task.n_columns,
        n_iter=min(n_subsets, MOST_SUBSETS),
        cv=N_FOLDS,
        random_state=seed,
    ).fit(X, y)
    scores = [ours.cv_results_[f"split{fold}_test_score"] for fold in range(N_FOLDS)]

    def measure(selector, n_fits):
        model = clone(task.estimator).fit(selector.transform(X), y)
        return model.score(selector.transform(X_test), y_test), selector.support_.sum(), n_fits

    return measure(theirs, N_FOLDS * n_subsets), measure(ours, np.isfinite(scores).sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--development", action="store_true", help="in place of held-out tables")
    arguments = parser.parse_args()
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    print(f"{'':22} width   score: theirs, ours, difference   columns       fits")
    for name, task in (DEVELOPMENT if arguments.development else HELD_OUT).items():
        runs = np.array([compare(task, seed) for seed in range(arguments.seeds)])
        (scores, columns, fits), gaps = runs.mean(axis=0).T, runs[:, 1, 0] - runs[:, 0, 0]
        print(
            f"{name:22} {task.data[0].shape[1]:5}   {scores[0]:.3f} {scores[1]:.3f}",
            f"{gaps.mean():+.3f} ± {gaps.std(ddof=1) / len(gaps) ** 0.5:.3f}",
            "       {:4.1f} {:4.1f}   {:5.0f} {:5.0f}".format(*columns, *fits),
            flush=True,
        )
