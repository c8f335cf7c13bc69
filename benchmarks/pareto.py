"""abc_pareto beside pymoo's NSGA-II and SMS-EMOA, and Optuna's TPE.

python benchmarks/pareto.py [--set held-out] [--budgets 20 100 1000] [--seeds 3] [--time]

A budget counts evaluations for each variable. A run is judged on all the feasible points that it
evaluated. Its figure is the share of the best known front's hypervolume that it misses, with the
objectives scaled to that front and the reference point at 1.1. The peers' runs are kept in
build/pareto, and so is the best known front, which every run may improve. Where theory gives none,
it starts from a long run.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import optuna
from pareto_problems import SETS, make
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.stats import gmean

import abc_optim

CACHE = Path("build/pareto")
LONG_RUN = 60_000  # evaluations, where the front is not known
POPULATIONS = {20: [10, 20], 100: [20, 50], 1000: [40, 100]}  # each problem gets the better one


def run_abc(problem, func, maxfev, seed):
    has_limits = problem.n_constraints > 0
    abc_optim.abc_pareto(func, problem.bounds, violations=has_limits, maxfev=maxfev, rng=seed)


def run_pymoo(algorithm, population, problem, func, maxfev, seed):
    class Wrapped(Problem):
        def _evaluate(self, rows, out):
            results = list(map(func, rows))
            if problem.n_constraints:
                out["F"], out["G"] = map(np.array, zip(*results, strict=True))
            else:
                out["F"] = np.array(results)

    low, high = problem.bounds.T
    wrapped = Wrapped(len(low), problem.n_objectives, problem.n_constraints, xl=low, xu=high)
    with warnings.catch_warnings(action="ignore"):
        minimize(wrapped, algorithm(pop_size=population), ("n_eval", maxfev), seed=seed)


def run_tpe(problem, func, maxfev, seed):
    def objective(trial):
        x = [trial.suggest_float(f"x{j}", *pair) for j, pair in enumerate(problem.bounds)]
        values = func(np.array(x))
        if problem.n_constraints:
            values, violations = values
            trial.set_user_attr("violations", list(violations))
        return list(values)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["violations"]) if problem.n_constraints else None
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
        study = optuna.create_study(directions=["minimize"] * problem.n_objectives, sampler=sampler)
        study.optimize(objective, maxfev)


def peers(problem, budget):
    """Return each peer's variants. pymoo's SMS-EMOA is too slow beyond three objectives."""
    kinds = {"NSGA-II": NSGA2} | ({"SMS-EMOA": SMSEMOA} if problem.n_objectives <= 3 else {})
    runs = {
        name: [partial(run_pymoo, kind, size) for size in POPULATIONS[budget]]
        for name, kind in kinds.items()
    }
    return runs | ({"TPE": [run_tpe]} if budget <= 20 else {})


def front_of_run(run, problem, budget, seed):
    rows, maxfev = [], budget * len(problem.bounds)

    def func(x):
        returned = problem.func(x)
        values, violations = returned if problem.n_constraints else (returned, np.zeros(1))
        rows.append(values if violations.max() <= 0 else np.full(len(values), np.nan))
        return returned

    run(problem, func, maxfev, seed)
    return nondominated(np.array(rows[:maxfev]))


def nondominated(values):
    values = values[np.isfinite(values).all(axis=1)]
    return moocore.filter_dominated(values) if len(values) else values


def cached(name, compute):
    path = CACHE / f"{name.replace('/', '_')}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)


def peers_fronts(name, problem, budget, seeds):
    """Return a front for each peer, variant and seed."""
    return {
        peer: [
            [
                cached(
                    f"{name} {peer} {k} {budget} {s}",
                    partial(front_of_run, run, problem, budget, s),
                )
                for s in seeds
            ]
            for k, run in enumerate(variants)
        ]
        for peer, variants in peers(problem, budget).items()
    }


def make_judge(name, problem, fronts):
    """Return the function that gives the missing hypervolume, once these fronts are known."""
    known = np.empty((0, problem.n_objectives))
    if problem.optimal:
        known = cached(
            name, lambda: nondominated(np.array([*map(problem.func, problem.optimal())]))
        )
    if len(known) <= problem.n_objectives:  # or else the judged runs would set their own mark
        budget = LONG_RUN // len(problem.bounds)
        fronts = [
            *fronts,
            cached(f"{name} long", lambda: front_of_run(run_abc, problem, budget, 99)),
        ]
    path = CACHE / f"{name.replace('/', '_')} best.npy"
    best = nondominated(np.vstack([np.load(path) if path.exists() else known, *fronts]))
    np.save(path, best)
    ends = known if len(known) else best
    low, span = ends.min(axis=0), np.ptp(ends, axis=0)

    def volume(front):
        scaled = (front - low) / span
        if not len(scaled := scaled[(scaled < 1.1).all(axis=1)]):
            return 0
        if problem.n_objectives <= 3:
            return moocore.hypervolume(scaled, ref=1.1)
        return moocore.hv_approx(scaled, ref=1.1, nsamples=4096)

    whole = volume(best)
    return lambda front: 1 - volume(front) / whole


def compare(names, budget, seeds):
    columns = ["abc_pareto", "NSGA-II", "SMS-EMOA", *["TPE"] * (budget <= 20)]
    print(f"\n| {budget} for each variable |", *(f"{each} |" for each in columns), "Ratio |")
    print("|---" * (len(columns) + 2) + "|")
    rows = []
    for name in names:
        problem = make(name)
        fronts = peers_fronts(name, problem, budget, seeds)
        fronts["abc_pareto"] = [[front_of_run(run_abc, problem, budget, seed) for seed in seeds]]
        every = [front for variants in fronts.values() for runs in variants for front in runs]
        judge = make_judge(name, problem, every)
        row = [
            min((gmean([*map(judge, runs)]) for runs in fronts.get(column, [])), default=np.nan)
            for column in columns
        ]
        rows.append([*row, row[0] / np.nanmin(row[1:])])
        print(f"| {name} |", *(f"{figure:.2g} |" for figure in rows[-1]), flush=True)
    print("| Geometric mean |", *(f"{figure:.3g} |" for figure in gmean(rows)))


def compare_times():
    """Print the CPU time for each evaluation, less the objective's own."""
    print("| Problem | Evaluations | abc_pareto | NSGA-II | Ratio |\n|---|---|---|---|---|")
    for name in ("ZDT1", "DTLZ2/3", "DTLZ2/5"):
        problem = make(name)
        for maxfev in (1000, 10_000, 50_000):

            def alone(problem, func, maxfev, seed):
                for x in np.random.default_rng(seed).random((maxfev, len(problem.bounds))):
                    func(x)

            times = []
            for run in (alone, run_abc, partial(run_pymoo, NSGA2, 100)):
                run(problem, problem.func, 200, 0)  # for the imports
                started = time.process_time()
                run(problem, problem.func, maxfev, 0)
                times.append((time.process_time() - started) / maxfev * 1e6)
            ours, theirs = np.array(times[1:]) - times[0]
            print(
                f"| {name} | {maxfev:,} | {ours:.0f} µs | {theirs:.0f} µs | {ours / theirs:.2f} |"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", choices=SETS, default="held-out")
    parser.add_argument("--budgets", type=int, nargs="+", choices=POPULATIONS, default=POPULATIONS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time", action="store_true")
    arguments = parser.parse_args()
    if arguments.time:
        compare_times()
        return
    for budget in sorted(arguments.budgets, reverse=True):  # long runs improve the best fronts
        compare(SETS[arguments.set], budget, range(arguments.seeds))


if __name__ == "__main__":
    main()
