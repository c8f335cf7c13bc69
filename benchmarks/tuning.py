"""Regret of ABCSearchCV, Optuna's TPE and RandomizedSearchCV at 25, 50 and 100 candidates.

    python benchmarks/tuning.py --results tuning.jsonl

A regret of 1 is the median random candidate and 0 is the best score that any search found.
"abc" is the default search, and "serial" has batch_size=1.
A seed takes three CPU minutes. With --results, a second call goes on where the first one stopped.
"""

import argparse
import json
import numbers
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import optuna
import sklearn
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import RandomizedSearchCV, cross_val_score
from threadpoolctl import threadpool_limits
from tuning_tasks import DEVELOPMENT, FOLDS, HELD_OUT, TASKS

from abc_optim import ABCSearchCV

BUDGETS = (25, 50, 100)  # a shorter search is a prefix of a longer one, for all of them
RANDOM_EVERY = 3  # seeds; random search is far enough behind to need fewer


def run_search_cv(kind, task, seed, **more):
    options = {"cv": FOLDS, "scoring": task.scoring, "refit": False, "random_state": seed}
    search = kind(task.estimator, task.space, n_iter=BUDGETS[-1], **options, **more)
    return search.fit(*task.data).cv_results_["mean_test_score"].tolist()


def run_tpe(task, seed):
    def objective(trial):
        params = clone(suggest_setting(trial, task.space), safe=False)
        model = clone(task.estimator).set_params(**params)
        return cross_val_score(model, *task.data, cv=FOLDS, scoring=task.scoring).mean()

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=BUDGETS[-1], catch=ValueError)
    return [np.nan if trial.value is None else trial.value for trial in study.trials]


def suggest_setting(trial, spaces):
    if isinstance(spaces, dict):
        return {name: suggest(trial, name, values) for name, values in spaces.items()}
    index = trial.suggest_categorical("space", range(len(spaces)))
    setting = {}
    for name, values in spaces[index].items():
        is_shared = all(space.get(name) is values for space in spaces)
        setting[name] = suggest(trial, name if is_shared else f"{index}:{name}", values)
    return setting


def suggest(trial, name, values):
    """Give TPE all that ABCSearchCV knows: each scale, and the order of numeric choices."""
    if hasattr(values, "pmf"):
        return trial.suggest_int(name, *map(int, values.support()))
    if hasattr(values, "ppf"):
        return float(values.ppf(trial.suggest_float(name, 1e-4, 1 - 1e-4)))
    if isinstance(values[0], numbers.Real) and not isinstance(values[0], bool):
        return values[trial.suggest_int(name, 0, len(values) - 1)]
    return values[trial.suggest_categorical(name, range(len(values)))]


SEARCHERS = {
    "random": lambda task, seed: run_search_cv(RandomizedSearchCV, task, seed),
    "tpe": run_tpe,
    "serial": lambda task, seed: run_search_cv(ABCSearchCV, task, seed, batch_size=1),
    "abc": lambda task, seed: run_search_cv(ABCSearchCV, task, seed),
}


def run_search(name, searcher, seed):
    quieten()
    return (name, searcher, seed), SEARCHERS[searcher](TASKS[name], seed)


def collect(seeds, searchers, path, n_jobs):
    """Return the score of every candidate, by task, searcher and seed."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    runs = {tuple(key): scores for key, scores in map(json.loads, lines)}
    jobs = [
        delayed(run_search)(name, searcher, seed)
        for seed, name, searcher in product(seeds, TASKS, searchers)
        if (name, searcher, seed) not in runs and (searcher != "random" or seed % RANDOM_EVERY == 0)
    ]
    for key, scores in Parallel(n_jobs, return_as="generator")(jobs):
        runs[key] = scores
        if path:
            with path.open("a") as file:
                print(json.dumps([key, scores]), file=file)
    return {key: scores for key, scores in runs.items() if key[2] in seeds and key[1] in searchers}


def regrets(runs, name):
    """Return an array of seeds by budgets for each searcher."""
    scores = {
        searcher: np.array([run for key, run in runs.items() if key[:2] == (name, searcher)])
        for searcher in SEARCHERS
        if any(key[1] == searcher for key in runs)
    }
    best, median = max(map(np.nanmax, scores.values())), np.nanmedian(scores["random"])
    columns = np.subtract(BUDGETS, 1)
    return {
        searcher: (best - np.fmax.accumulate(rows, axis=1)[:, columns]) / (best - median)
        for searcher, rows in scores.items()
    }


def summarize(title, tasks):
    """Print the mean regrets, with errors from resampling the seeds within each task."""
    rng = np.random.default_rng(0)
    means, resampled = {}, {}
    print(f"\n{title:24}", *(f"{budget:>17}" for budget in BUDGETS))
    for searcher in tasks[0]:
        tables = [task[searcher] for task in tasks]
        means[searcher] = np.mean([table.mean(axis=0) for table in tables], axis=0)
        draws = [rng.choice(table, (2000, len(table))).mean(axis=1) for table in tables]
        resampled[searcher] = np.mean(draws, axis=0)
        cells = zip(means[searcher], resampled[searcher].std(axis=0), strict=True)
        print(f"{searcher:24}", *(f"{mean:9.3f} ± {error:.3f}" for mean, error in cells))
    for ours, other in [("serial", "tpe"), ("abc", "tpe"), ("abc", "serial")]:
        if ours in means and other in means:
            low, high = np.percentile(resampled[ours] / resampled[other], [2.5, 97.5], axis=0)
            cells = map(" {:.2f} ({:.2f}-{:.2f})".format, means[ours] / means[other], low, high)
            print(f"{f'{ours} / {other} (95%)':24}", *cells)
            wins = sum(task[ours].mean(axis=0) < task[other].mean(axis=0) for task in tasks)
            print(f"{'  tasks where it leads':24}", *(f"{count:>17}" for count in wins))


def report(runs):
    by_task = {name: regrets(runs, name) for name in TASKS}
    print(f"{'':18}", *(f"{searcher:>20}" for searcher in next(iter(by_task.values()))))
    for name, task in by_task.items():
        cells = (" ".join(f"{mean:.3f}" for mean in table.mean(axis=0)) for table in task.values())
        print(f"{name:18}", *(f"{cell:>20}" for cell in cells))
    for title, names in [("development", DEVELOPMENT), ("held-out", HELD_OUT), ("all", TASKS)]:
        summarize(f"{title}: {len(names)} tasks", [by_task[name] for name in names])


def quieten():
    warnings.simplefilter("ignore")  # the iteration limits that keep the fits cheap
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    threadpool_limits(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=24)
    others = [name for name in SEARCHERS if name != "random"]  # which sets the scale
    parser.add_argument("--searchers", nargs="+", choices=others, default=others)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--results", type=Path, help="a file that keeps every finished search")
    arguments = parser.parse_args()
    searchers = ["random", *arguments.searchers]
    report(collect(range(arguments.seeds), searchers, arguments.results, arguments.jobs))
