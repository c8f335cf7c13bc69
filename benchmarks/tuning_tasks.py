"""Tuning tasks on scikit-learn's bundled data, small enough to repeat thousands of times."""

from typing import NamedTuple

import numpy as np
from scipy.stats import expon, loguniform, randint, uniform
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    ExtraTreesRegressor,
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_approximation import Nystroem
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge, SGDClassifier
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    MinMaxScaler,
    Normalizer,
    PolynomialFeatures,
    StandardScaler,
    scale,
)
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

FOLDS = KFold(3, shuffle=True, random_state=0)
SCALERS = [StandardScaler(), MinMaxScaler(), Normalizer(), "passthrough"]


class Task(NamedTuple):
    estimator: object
    space: dict | list[dict]
    data: tuple
    scoring: str


def sample(load, n_rows, scaled=False):
    X, y = load(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(y))[:n_rows]
    return (scale(X[rows]) if scaled else X[rows]), y[rows]


def steps(**named):
    return Pipeline(list(named.items()))


digits = sample(datasets.load_digits, 300)
cancer = sample(datasets.load_breast_cancer, 300)
diabetes = sample(datasets.load_diabetes, 300, scaled=True)
friedman = datasets.make_friedman1(240, n_features=7, noise=0.5, random_state=0)
clusters = datasets.make_classification(
    360, n_features=16, n_informative=6, n_classes=3, flip_y=0.03, random_state=0
)

# The surrogate's constants were chosen on these tasks, with other seeds.
DEVELOPMENT = {
    "svc": Task(
        SVC(), {"C": loguniform(1e-3, 1e4), "gamma": loguniform(1e-7, 1)}, digits, "accuracy"
    ),
    "svc-kernels": Task(
        SVC(max_iter=3000),
        [
            {"kernel": ["linear"], "C": loguniform(1e-4, 1e2)},
            {"kernel": ["rbf"], "C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-4, 10)},
            {
                "kernel": ["poly"],
                "C": loguniform(1e-3, 1e2),
                "gamma": loguniform(1e-3, 1),
                "degree": [2, 3, 4],
                "coef0": uniform(0, 2),
            },
        ],
        clusters,
        "accuracy",
    ),
    "svr": Task(
        SVR(max_iter=5000),
        {"C": loguniform(1e-2, 1e4), "gamma": loguniform(1e-4, 1e2), "epsilon": expon(scale=1)},
        friedman,
        "r2",
    ),
    "kernel-ridge": Task(
        KernelRidge(),
        {
            "alpha": loguniform(1e-5, 1e2),
            "gamma": loguniform(1e-4, 10),
            "kernel": ["rbf", "laplacian", "poly", "sigmoid"],
            "degree": randint(2, 6),
        },
        friedman,
        "neg_mean_squared_error",
    ),
    "boosting": Task(
        GradientBoostingRegressor(random_state=0),
        {
            "n_estimators": randint(5, 30),
            "learning_rate": loguniform(0.01, 1),
            "max_depth": randint(1, 7),
            "subsample": uniform(0.3, 0.7),
            "min_samples_leaf": randint(1, 40),
            "max_features": uniform(0.1, 0.9),
        },
        friedman,
        "r2",
    ),
    "hist-boosting": Task(
        HistGradientBoostingClassifier(max_iter=10, max_bins=32, random_state=0),
        {
            "learning_rate": loguniform(0.01, 1),
            "max_leaf_nodes": randint(2, 16),
            "min_samples_leaf": randint(2, 80),
            "l2_regularization": loguniform(1e-4, 100),
            "max_features": uniform(0.1, 0.9),
        },
        (cancer[0][:, :8], cancer[1]),
        "neg_log_loss",
    ),
    "forest": Task(
        RandomForestClassifier(n_estimators=8, random_state=0),
        {
            "max_depth": [2, 4, 8, 16, None],
            "max_features": uniform(0.02, 0.6),
            "min_samples_split": randint(2, 30),
            "min_samples_leaf": randint(1, 20),
            "criterion": ["gini", "entropy"],
            "bootstrap": [True, False],
        },
        digits,
        "accuracy",
    ),
    "extra-trees": Task(
        ExtraTreesRegressor(n_estimators=8, random_state=0),
        {
            "max_depth": randint(1, 16),
            "max_features": uniform(0.05, 0.95),
            "min_samples_leaf": randint(1, 40),
            "ccp_alpha": loguniform(0.1, 1000),
        },
        diabetes,
        "r2",
    ),
    "tree": Task(
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": randint(1, 20),
            "min_samples_leaf": randint(1, 40),
            "max_features": ["sqrt", "log2", None],
            "criterion": ["gini", "entropy"],
            "splitter": ["best", "random"],
            "ccp_alpha": loguniform(1e-5, 0.3),
        },
        clusters,
        "f1_macro",
    ),
    "mlp": Task(
        MLPClassifier(max_iter=15, random_state=0),
        {
            "hidden_layer_sizes": [(8,), (32,), (64,), (16, 16)],
            "activation": ["relu", "tanh", "logistic"],
            "alpha": loguniform(1e-6, 10),
            "learning_rate_init": loguniform(1e-4, 1),
            "beta_1": uniform(0.5, 0.49),
        },
        clusters,
        "neg_log_loss",
    ),
    "sgd": Task(
        SGDClassifier(max_iter=20, tol=None, random_state=0),
        {
            "loss": ["hinge", "log_loss", "modified_huber"],
            "penalty": ["l2", "l1", "elasticnet"],
            "alpha": loguniform(1e-6, 10),
            "learning_rate": ["constant", "optimal", "invscaling"],
            "eta0": loguniform(1e-5, 1),
            "l1_ratio": uniform(0, 1),
            "average": [False, True],
        },
        sample(datasets.load_breast_cancer, 569, scaled=True),
        "roc_auc",
    ),
    "pipeline-knn": Task(
        steps(scale=StandardScaler(), reduce=PCA(svd_solver="full"), model=KNeighborsClassifier()),
        {
            "scale": SCALERS,
            "reduce__n_components": randint(1, 17),
            "reduce__whiten": [False, True],
            "model__n_neighbors": randint(1, 60),
            "model__weights": ["uniform", "distance"],
            "model__p": [1, 2],
        },
        clusters,
        "accuracy",
    ),
    "pipeline-linear": Task(
        steps(scale=StandardScaler(), expand=PolynomialFeatures(), model=ElasticNet(max_iter=100)),
        {
            "scale": SCALERS,
            "expand__degree": [1, 2, 3],
            "expand__interaction_only": [False, True],
            "model__alpha": loguniform(1e-5, 10),
            "model__l1_ratio": uniform(0, 1),
        },
        friedman,
        "neg_mean_absolute_error",
    ),
    "pipeline-models": Task(
        steps(scale=StandardScaler(), select=SelectKBest(), model=SVC()),
        [
            {"scale": SCALERS, "select__k": randint(1, 17), **model}
            for model in [
                {"model": [LogisticRegression(max_iter=20)], "model__C": loguniform(1e-3, 1e3)},
                {
                    "model": [SVC(max_iter=3000)],
                    "model__C": loguniform(1e-2, 1e3),
                    "model__gamma": loguniform(1e-3, 10),
                },
                {"model": [KNeighborsClassifier()], "model__n_neighbors": randint(1, 50)},
                {
                    "model": [DecisionTreeClassifier(random_state=0)],
                    "model__max_depth": randint(1, 12),
                },
            ]
        ],
        clusters,
        "balanced_accuracy",
    ),
}

# These played no part in that choice.
HELD_OUT = {
    "pipeline-svc": Task(
        steps(scale=StandardScaler(), reduce=PCA(svd_solver="full"), model=SVC(max_iter=3000)),
        {
            "scale": SCALERS,
            "reduce__n_components": randint(1, 14),
            "model__C": loguniform(1e-3, 1e3),
            "model__gamma": loguniform(1e-4, 1e2),
            "model__kernel": ["rbf", "sigmoid", "poly"],
        },
        sample(datasets.load_wine, 178),
        "accuracy",
    ),
    "pipeline-nystroem": Task(
        steps(expand=Nystroem(random_state=0), model=Ridge()),
        {
            "expand__kernel": ["rbf", "laplacian"],
            "expand__gamma": loguniform(1e-4, 10),
            "expand__n_components": randint(5, 60),
            "model__alpha": loguniform(1e-6, 100),
        },
        diabetes,
        "r2",
    ),
    "boosting-cancer": Task(
        GradientBoostingClassifier(n_estimators=12, random_state=0),
        {
            "learning_rate": loguniform(0.005, 2),
            "max_depth": [1, 2, 3, 5],
            "subsample": uniform(0.2, 0.8),
            "min_samples_leaf": randint(1, 50),
            "max_features": uniform(0.05, 0.4),
            "loss": ["log_loss", "exponential"],
        },
        cancer,
        "neg_log_loss",
    ),
    "mlp-regressor": Task(
        MLPRegressor(max_iter=20, random_state=0),
        {
            "hidden_layer_sizes": range(4, 49, 4),
            "activation": ["relu", "tanh"],
            "alpha": loguniform(1e-5, 100),
            "learning_rate_init": loguniform(1e-4, 1),
            "batch_size": [50, 80, 160],
        },
        (scale(friedman[0]), scale(friedman[1])),
        "r2",
    ),
}

TASKS = DEVELOPMENT | HELD_OUT
