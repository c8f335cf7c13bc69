"""Test regret on large tables at equal CPU time, against FLAML, Optuna and successive halving.

    python benchmarks/tuning_tables.py --results tables.jsonl

Every clock that a searcher reads is replaced by this process's CPU time. The setting that it
chooses is fitted on all training rows and scored on a test set. A regret of 1 is the untuned
model, and 0 is the best choice of any search. A seed takes six CPU minutes. With --results, a
second call goes on from the first.
"""

import argparse
import json
from functools import partial
from itertools import product
from pathlib import Path
from time import process_time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import optuna
from flaml import AutoML, tune
from flaml.automl.model import SKLearnEstimator
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    HalvingRandomSearchCV,
    ParameterSampler,
    ShuffleSplit,
    train_test_split,
)
from tuning import quieten
from tuning_tables_tasks import DEVELOPMENT, HELD_OUT, load

from abc_optim import ABCSearchCV

N_PILOT = 12  # random candidates, from whose times halving's number of candidates is set
PILOT_SECONDS = {}


class Problem(NamedTuple):
    estimator: object
    space: dict
    cheap: dict
    scoring: str
    seconds: float
    train: tuple
    test: tuple

    def model(self, **setting):
        return clone(self.estimator).set_params(**setting)

    def score(self, setting, train, test):
        return get_scorer(self.scoring)(self.model(**setting).fit(*train), *test)


def set_up(task):
    train, test = load(task.table, task.n_train)
    make, space, cheap = task.family
    classify = train[1].dtype.kind != "f"
    scoring = "neg_log_loss" if classify else "r2"
    return Problem(make(classify), space, cheap, scoring, task.seconds, train, test)


def hold_out(data, seed, n_rows=None):
    X, X_valid, y, y_valid = train_test_split(*data, test_size=0.2, random_state=seed)
    return (X[:n_rows], y[:n_rows]), (X_valid[:n_rows], y_valid[:n_rows])


def is_count(values):
    return hasattr(values, "pmf")


def run_flaml(problem, seed):
    """AutoML with one learner. Like its own learners, that starts cheap and otherwise untuned."""
    own = problem.estimator.get_params()

    def describe(name, values):
        low, high = values.args if is_count(values) else values.support()
        entry = {"domain": getattr(tune, values.dist.name)(low, high)}
        if name in problem.cheap:
            return entry | dict.fromkeys(["init_value", "low_cost_init_value"], problem.cheap[name])
        is_number = isinstance(own[name], int | float)
        return entry | {"init_value": min(max(own[name], low), high)} if is_number else entry

    class Learner(SKLearnEstimator):
        def __init__(self, task="binary", n_jobs=None, **config):
            super().__init__(task, **config)
            self.estimator_class = problem.model

        @classmethod
        def search_space(cls, **_):
            return {name: describe(name, values) for name, values in problem.space.items()}

    automl = AutoML()
    automl.add_learner("learner", Learner)
    is_regression = problem.scoring == "r2"
    automl.fit(
        *problem.train,
        task="regression" if is_regression else "classification",
        metric="r2" if is_regression else "log_loss",
        estimator_list=["learner"],
        time_budget=problem.seconds,
        retrain_full=False,
        n_jobs=1,
        seed=seed,
        verbose=0,
    )
    return {name: automl.best_config[name] for name in problem.space}


def run_tpe(problem, seed):
    """TPE on one validation set, which is how Optuna is used on a large table."""
    ends, split = process_time() + problem.seconds, hold_out(problem.train, seed)

    def suggest(trial, name, values):
        draw = trial.suggest_int if is_count(values) else trial.suggest_float
        return draw(name, *np.array(values.support()).tolist(), log="log" in values.dist.name)

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    while process_time() < ends:
        trial = study.ask()
        setting = {name: suggest(trial, name, values) for name, values in problem.space.items()}
        study.tell(trial, problem.score(setting, *split))
    return study.best_params


def run_halving(problem, seed):
    """Three rounds on one validation set. It has no clock, so a free pilot sets its size."""
    n_rows = len(problem.train[1]) // 9
    search = HalvingRandomSearchCV(
        problem.estimator,
        problem.space,
        n_candidates=max(int(problem.seconds / 3 / time_a_small_fit(problem, n_rows)), 9),
        min_resources=n_rows,
        cv=ShuffleSplit(1, test_size=0.2, random_state=seed),
        scoring=problem.scoring,
        refit=False,
        return_train_score=False,
        random_state=seed,
    )
    return search.fit(*problem.train).best_params_


def time_a_small_fit(problem, n_rows):
    if (key := (repr(problem.estimator), n_rows)) not in PILOT_SECONDS:
        started, split = process_time(), hold_out([each[:n_rows] for each in problem.train], 0)
        for setting in ParameterSampler(problem.space, N_PILOT, random_state=1000):
            problem.score(setting, *split)
        PILOT_SECONDS[key] = (process_time() - started) / N_PILOT
    return PILOT_SECONDS[key]


def run_abc(problem, seed, **options):
    options |= {"n_iter": None, "max_time": problem.seconds, "prune": True, "refit": False}
    search = ABCSearchCV(
        problem.estimator, problem.space, scoring=problem.scoring, random_state=seed, **options
    )
    with (
        patch("abc_optim.model_selection._search_cv.monotonic", process_time),
        patch("abc_optim.model_selection._tuning.loop.monotonic", process_time),
    ):
        return search.fit(*problem.train).best_params_


SEARCHERS = {
    "flaml": run_flaml,
    "tpe": run_tpe,
    "halving": run_halving,
    "abc": run_abc,
    "abc-all-rows": partial(run_abc, resource=None),
}


def run_search(task, searcher, seed):
    """Return the test score of the searcher's choice, the share of the time used and the choice."""
    problem = set_up(task)
    if searcher == "untuned":
        return problem.score({}, problem.train, problem.test), 0, {}
    if searcher == "halving":  # before its clock starts
        time_a_small_fit(problem, task.n_train // 9)
    started = process_time()
    with patch("time.time", process_time):
        setting = SEARCHERS[searcher](problem, seed)
    used = (process_time() - started) / task.seconds
    setting = {name: np.asarray(value).item() for name, value in setting.items()}
    return problem.score(setting, problem.train, problem.test), used, setting


def collect(tasks, seeds, searchers, path):
    """Return the test scores and the times used, each by task, searcher and seed."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    known = {tuple(key): value for key, value in map(json.loads, lines)}
    keys = [(name, searcher, seed) for seed, name, searcher in product(seeds, tasks, searchers)]
    for key in [(name, "untuned", 0) for name in tasks] + keys:
        if key not in known:
            known[key] = run_search(tasks[key[0]], *key[1:])
            if path:
                with path.open("a") as file:
                    print(json.dumps([key, known[key]]), file=file)
    runs = [[[known[n, each, seed][:2] for seed in seeds] for each in searchers] for n in tasks]
    untuned = np.array([known[name, "untuned", 0][0] for name in tasks])
    return untuned, *np.moveaxis(runs, -1, 0)


def report(tasks, searchers, untuned, scores, used):
    best = np.maximum(scores.max(axis=(1, 2)), untuned)[:, np.newaxis, np.newaxis]
    regrets = (best - scores) / (best - untuned[:, np.newaxis, np.newaxis])

    def show(title, cells, form="{:.2f}"):
        print(f"{title:22}", *(f"{form.format(cell):>13}" for cell in cells))

    show("test score", [*searchers, "untuned"], "{}")
    for name, row, own in zip(tasks, scores.mean(axis=2), untuned, strict=True):
        show(name, [*row, own], "{:.5f}")
    show("\ntest regret", searchers, "{}")
    for name, row in zip(tasks, regrets.mean(axis=2), strict=True):
        show(name, row)
    n_tasks, _, n_seeds = regrets.shape
    show("mean", regrets.mean(axis=(0, 2)), "{:.3f}")
    errors = np.sqrt(regrets.var(axis=2, ddof=1).mean(axis=0) / (n_tasks * n_seeds))
    show("standard error", errors, "{:.3f}")
    show("worse than untuned", (regrets > 1).sum(axis=(0, 2)), f"{{}} of {n_tasks * n_seeds}")
    show("time used, mean", used.mean(axis=(0, 2)))
    show("time used, most", used.max(axis=(0, 2)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--searchers", nargs="+", choices=SEARCHERS, default=list(SEARCHERS)[:4])
    parser.add_argument("--development", action="store_true", help="in place of held-out tables")
    parser.add_argument("--results", type=Path, help="a file that keeps every finished search")
    arguments = parser.parse_args()
    quieten()
    tasks, searchers = DEVELOPMENT if arguments.development else HELD_OUT, arguments.searchers
    report(tasks, searchers, *collect(tasks, range(arguments.seeds), searchers, arguments.results))
