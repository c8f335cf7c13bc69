"""Regret at equal CPU time: ABCSearchCV with pruning against random search, FLAML and Optuna.

    python benchmarks/tuning_clock.py --results clock.jsonl

The full time is what 30 random candidates take on five folds. Every clock that a searcher reads
is replaced by this process's CPU time, so each pays for its own overhead, and not for other
programs. A regret of 1 is the median random candidate and 0 is the best score that any search
found. A seed takes three CPU minutes. With --results, a second call goes on from the first.
"""

import argparse
import json
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
import optuna
from flaml import BlendSearch, tune
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, ParameterSampler
from tuning import quieten
from tuning_clock_tasks import HELD_OUT

from abc_optim import ABCSearchCV

FOLDS = KFold(5, shuffle=True, random_state=0)
SHARES = {"a third": 1 / 3, "all": 1}  # of the full time
N_RANDOM, N_PILOT = 30, 100


class TimeIsUp(Exception):
    pass


class Run:
    """One search's clock, and the score and setting of each candidate that it finished."""

    def __init__(self, task, seconds):
        self.task, self.seconds, self.finished = task, seconds, []
        self.started = process_time()

    def cross_validate(self, setting, after_fold=lambda scores: None):
        """As in ABCSearchCV, no fit starts after the time is up, unless there is no result."""
        X, y = self.task.train
        scores = []
        for train, test in FOLDS.split(X):
            if self.finished and process_time() - self.started > self.seconds:
                raise TimeIsUp
            if scores:
                after_fold(scores)
            scores.append(score(self.task, setting, (X[train], y[train]), (X[test], y[test])))
        self.finished.append((np.mean(scores), setting))
        return np.mean(scores)


def score(task, setting, train, test):
    model = clone(task.estimator).set_params(**setting).fit(*train)
    return get_scorer(task.scoring)(model, *test)


def run_random(run, seed):
    """These are RandomizedSearchCV's candidates. It has no time limit of its own."""
    for setting in ParameterSampler(run.task.space, 10**6, random_state=seed):
        run.cross_validate(setting)


def run_flaml(run, seed):
    space = {
        name: tune.choice(values)
        if isinstance(values, list)
        else getattr(tune, values.dist.name)(
            *(values.args if is_count(values) else values.support())
        )
        for name, values in run.task.space.items()
    }
    goal = {"metric": "score", "mode": "max", "time_budget_s": run.seconds, "num_samples": -1}
    searcher = BlendSearch(space=space, low_cost_partial_config=run.task.cheap, seed=seed, **goal)

    def objective(setting):
        return {"score": run.cross_validate(setting)}

    tune.run(objective, search_alg=searcher, verbose=0, **goal)


def run_tpe(run, seed):
    def suggest(trial, name, values):
        if isinstance(values, list):
            return trial.suggest_categorical(name, values)
        draw = trial.suggest_int if is_count(values) else trial.suggest_float
        return draw(name, *np.array(values.support()).tolist(), log="log" in values.dist.name)

    def report(trial, scores):
        trial.report(np.mean(scores), len(scores))
        if trial.should_prune():
            raise optuna.TrialPruned

    def objective(trial):
        setting = {name: suggest(trial, name, values) for name, values in run.task.space.items()}
        return run.cross_validate(setting, partial(report, trial))

    parts = {
        "sampler": optuna.samplers.TPESampler(seed=seed),
        "pruner": optuna.pruners.MedianPruner(),
    }
    optuna.create_study(direction="maximize", **parts).optimize(objective)


def run_abc(run, seed):
    task = run.task
    options = {"cv": FOLDS, "scoring": task.scoring, "refit": False, "random_state": seed}
    budget = {"n_iter": None, "max_time": run.seconds, "prune": True}
    with (
        patch("abc_optim.model_selection._search_cv.monotonic", process_time),
        patch("abc_optim.model_selection._tuning.loop.monotonic", process_time),
    ):
        search = ABCSearchCV(task.estimator, task.space, **budget, **options).fit(*task.train)
    run.finished.append((search.best_score_, search.best_params_))


def is_count(values):
    return hasattr(values, "pmf")


SEARCHERS = {"random": run_random, "flaml": run_flaml, "tpe": run_tpe, "abc": run_abc}


def time_random_candidates(task):
    """Return the full time, from one fold of each of many candidates."""
    X, y = task.train
    train, test = next(FOLDS.split(X))
    settings = list(ParameterSampler(task.space, N_PILOT, random_state=1000))
    started = process_time()
    for setting in settings:
        score(task, setting, (X[train], y[train]), (X[test], y[test]))
    return (process_time() - started) / N_PILOT * N_RANDOM * FOLDS.n_splits


def run_search(task, seconds, searcher, seed):
    """Return the scores, and the best candidate's score and test score, of a run for each time."""
    results = {"scores": []}
    for label, share in SHARES.items():
        run = Run(task, share * seconds)
        with patch("time.time", process_time), suppress(TimeIsUp):
            SEARCHERS[searcher](run, seed)
        best, setting = max(run.finished, key=lambda each: each[0])
        results[label] = best, score(task, setting, task.train, task.test)
        results["scores"] = [each[0] for each in run.finished]
    return results


def collect(seeds, searchers, path):
    lines = path.read_text().splitlines() if path and path.exists() else []
    known = {tuple(key): value for key, value in map(json.loads, lines)}

    def recall(key, measure, *arguments):
        if key not in known:
            known[key] = measure(*arguments)
            if path:
                with path.open("a") as file:
                    print(json.dumps([key, known[key]]), file=file)
        return known[key]

    runs = {name: {searcher: [] for searcher in searchers} for name in HELD_OUT}
    for seed, (name, task), searcher in product(seeds, HELD_OUT.items(), searchers):
        seconds = recall((name,), time_random_candidates, task)
        run = recall((name, searcher, seed), run_search, task, seconds, searcher, seed)
        runs[name][searcher].append(run)
    return runs


def regrets(runs):
    """Return an array by searcher, seed, time, and then cross-validation or test.

    Test regret has the same unit, and is 0 for the best test score of any search's choice.
    """
    scores = np.array(
        [[[run[label] for label in SHARES] for run in each] for each in runs.values()]
    )
    best = scores.max(axis=(0, 1, 2))
    median = np.median(np.concatenate([run["scores"] for run in runs["random"]]))
    return (best - scores) / (best[0] - median)


def report(runs, searchers):
    table = np.array([regrets(each) for each in runs.values()])
    print(f"{'regret, by task':20}", *(f"{searcher:>13}" for searcher in searchers))
    for name, task in zip(runs, table.mean(axis=2), strict=True):
        print(f"{name:20}", *("  {:.3f} {:.3f}".format(*each[:, 0]) for each in task))
    print(f"\n{'test score, at the end':22}", *(f"{searcher:>8}" for searcher in searchers))
    for name, task in runs.items():
        means = (np.mean([run["all"][1] for run in each]) for each in task.values())
        print(f"{name:22}", *(f"{mean:8.4f}" for mean in means))
    means = table.mean(axis=(0, 2))
    errors = np.sqrt(table.var(axis=2, ddof=1).mean(axis=0) / (len(table) * table.shape[2]))
    for side, title in enumerate(["regret", "test regret"]):
        print(f"\n{title:20}", *(f"{label:>15}" for label in SHARES))
        for searcher, *row in zip(searchers, means[..., side], errors[..., side], strict=True):
            print(f"{searcher:20}", *map("  {:.3f} ± {:.3f}".format, *row))
        ratios = means[-1, :, side] / means[:-1, :, side].min(axis=0)
        print(f"{searchers[-1] + ' / best peer':20}", *(f"{ratio:15.2f}" for ratio in ratios))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--searchers", nargs="+", choices=SEARCHERS, default=list(SEARCHERS))
    parser.add_argument("--results", type=Path, help="a file that keeps every finished search")
    arguments = parser.parse_args()
    quieten()
    runs = collect(range(arguments.seeds), arguments.searchers, arguments.results)
    report(runs, arguments.searchers)
