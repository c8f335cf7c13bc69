"""Tuning tasks whose candidates differ widely in cost, small enough for a search of seconds.

The real data come with scikit-learn and statsmodels, whose documentation credits each source.
"""

from typing import NamedTuple

from lightgbm import LGBMClassifier, LGBMRegressor
from scipy.stats import loguniform, uniform
from sklearn import datasets
from sklearn.ensemble import (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.preprocessing import scale
from statsmodels.datasets import anes96, fair, modechoice, randhie, star98

from abc_optim.model_selection import lograndint


class Task(NamedTuple):
    estimator: object
    space: dict
    cheap: dict  # FLAML's low-cost start; no other searcher is given it
    scoring: str
    train: tuple
    test: tuple


LIGHTGBM = (
    (LGBMRegressor, LGBMClassifier),
    {"n_jobs": 1, "verbose": -1, "subsample_freq": 1, "max_bin": 63},
    {
        "n_estimators": lograndint(4, 400),
        "num_leaves": lograndint(4, 64),
        "min_child_samples": lograndint(2, 100),
        "learning_rate": loguniform(0.01, 1),
        "subsample": uniform(0.4, 0.6),
        "colsample_bytree": uniform(0.3, 0.7),
        "reg_lambda": loguniform(1e-3, 100),
    },
    {"n_estimators": 4, "num_leaves": 4},
)
HISTOGRAM = (
    (HistGradientBoostingRegressor, HistGradientBoostingClassifier),
    {"max_bins": 32, "early_stopping": False},
    {
        "max_iter": lograndint(3, 80),
        "max_leaf_nodes": lograndint(3, 32),
        "min_samples_leaf": lograndint(2, 100),
        "learning_rate": loguniform(0.01, 1),
        "max_features": uniform(0.2, 0.8),
        "l2_regularization": loguniform(1e-3, 100),
    },
    {"max_iter": 3, "max_leaf_nodes": 3},
)
TREES = (
    (ExtraTreesRegressor, ExtraTreesClassifier),
    {},
    {
        "n_estimators": lograndint(2, 100),
        "max_leaf_nodes": lograndint(4, 1000),
        "min_samples_leaf": lograndint(1, 50),
        "max_features": uniform(0.05, 0.95),
        "bootstrap": [False, True],
    },
    {"n_estimators": 2, "max_leaf_nodes": 4},
)
MLP = (
    (MLPRegressor, MLPClassifier),
    {},
    {
        "max_iter": lograndint(2, 60),
        "hidden_layer_sizes": lograndint(4, 128),
        "batch_size": lograndint(32, 256),
        "learning_rate_init": loguniform(1e-4, 0.3),
        "alpha": loguniform(1e-5, 10),
        "activation": ["relu", "tanh"],
    },
    {"max_iter": 2, "hidden_layer_sizes": 4},
)


def make_task(family, data, n_train):
    """A target of floats makes it a regression. The other rows are the test set."""
    kinds, fixed, space, cheap = family
    X, y = data
    is_classification = y.dtype.kind != "f"
    X_train, X_test, y_train, y_test = train_test_split(
        scale(X), y if is_classification else scale(y), train_size=n_train, random_state=0
    )
    estimator = kinds[is_classification](random_state=0, **fixed)
    scoring = "neg_log_loss" if is_classification else "r2"
    return Task(estimator, space, cheap, scoring, (X_train, y_train), (X_test, y_test))


def table(source, target, kind):
    frame = source.load_pandas().data
    return frame.drop(columns=target).to_numpy(), frame[target].to_numpy().astype(kind)


def clusters(seed):
    shape = {"n_features": 14, "n_informative": 7, "n_clusters_per_class": 3}
    return datasets.make_classification(4000, **shape, flip_y=0.04, random_state=seed)


def friedman(seed):
    return datasets.make_friedman1(4000, n_features=10, noise=1, random_state=seed)


digits = datasets.load_digits(return_X_y=True)
cancer = datasets.load_breast_cancer(return_X_y=True)
diabetes = datasets.load_diabetes(return_X_y=True)

# The constants of pruning and of the cost model were chosen on these and on imitations of them.
DEVELOPMENT = {
    "lightgbm-clusters": make_task(LIGHTGBM, clusters(1), 800),
    "lightgbm-travel": make_task(LIGHTGBM, table(modechoice, "choice", int), 600),
    "lightgbm-diabetes": make_task(LIGHTGBM, diabetes, 350),
    "histogram-friedman": make_task(HISTOGRAM, friedman(1), 500),
    "trees-schools": make_task(TREES, table(star98, "NABOVE", float), 240),
    "mlp-clusters": make_task(MLP, clusters(2), 500),
}

# These played no part in that choice.
HELD_OUT = {
    "lightgbm-health": make_task(LIGHTGBM, table(randhie, "mdvis", bool), 1500),
    "lightgbm-friedman": make_task(LIGHTGBM, friedman(0), 1000),
    "histogram-affairs": make_task(HISTOGRAM, table(fair, "affairs", bool), 1500),
    "histogram-clusters": make_task(HISTOGRAM, clusters(0), 1000),
    "trees-election": make_task(TREES, table(anes96, "PID", float), 600),
    "trees-digits": make_task(TREES, digits, 500),
    "mlp-digits": make_task(MLP, digits, 500),
    "mlp-cancer": make_task(MLP, cancer, 400),
}
