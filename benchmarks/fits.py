"""abc_least_squares beside a multistart of SciPy's least_squares, and DFO-LS.

python benchmarks/fits.py FOLDER [--seeds 10] [--first-seed 0] [--fitters ours script dfols]

FOLDER is as for nist.py. A run may call the model 1,500 times for each parameter, and ends when its
sum of squares is within 1e-4 of the best fit's. One that never gets there counts as its whole
budget. With --unaided, abc_least_squares gets no budget and must stop by itself.
"""

import argparse
import time
import warnings
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from fit_problems import KINDS, Task, make_task
from nist import MODELS, read_fit
from scipy.optimize import least_squares

import abc_optim

CALLS_PER_PARAMETER = 1500


class FinishedError(BaseException):
    """Ends a run, whatever errors the fitter catches."""


def ours(residuals, bounds, seed):
    abc_optim.abc_least_squares(residuals, bounds, maxfev=10**9, rng=seed)


def scalar(residuals, bounds, seed):
    abc_optim.abc_minimize(lambda x: np.sum(residuals(x) ** 2), bounds, maxfev=10**9, rng=seed)


def starts(bounds, seed, best):
    """Yield random points, half on a log scale. Seven in ten keep most of the best point."""
    rng, (low, high) = np.random.default_rng(seed), bounds.T
    far, near = np.where(low >= 0, [high, low], [low, high])
    near = np.where(near == 0, 1e-4 * far, near)
    while True:
        x = rng.uniform(low, high)
        if rng.random() < 0.5:
            x = np.where(near * far > 0, far * abs(near / far) ** rng.random(len(x)), x)
        if best and rng.random() < 0.7:
            is_redrawn = rng.permutation(len(x)) < rng.integers(1, max(len(x) // 3, 2) + 1)
            x = np.where(is_redrawn, x, min(best, key=lambda end: end[0])[1])
        yield x


def script(residuals, bounds, seed):
    ends = []
    for x in starts(bounds, seed, ends):
        with suppress(ValueError):  # the residuals are not finite there
            fit = least_squares(residuals, x, bounds=bounds.T)
            ends.append((fit.cost, fit.x))


def dfols(residuals, bounds, seed):
    """DFO-LS from the script's starts, which does better than its own restarts."""
    from dfols import solve

    ends = []
    for x in starts(bounds, seed, ends):
        with suppress(ValueError, np.linalg.LinAlgError):
            fit = solve(residuals, x, bounds=tuple(bounds.T), scaling_within_bounds=True)
            if fit.x is not None and np.isfinite(fit.obj):
                ends.append((fit.obj, fit.x))


def race(fitter, task, seed):
    """Return whether the best fit was reached, and after how many calls."""
    n_calls, is_right = 0, False

    def residuals(x):
        nonlocal n_calls, is_right
        n_calls, values = n_calls + 1, task.residuals(x)
        is_right = task.is_right(values @ values)
        if is_right or n_calls >= CALLS_PER_PARAMETER * len(x):
            raise FinishedError
        return values

    with suppress(FinishedError):
        fitter(residuals, task.bounds, seed)
    return is_right, n_calls


def unaided(_, task, seed):
    result = abc_optim.abc_least_squares(task.residuals, task.bounds, rng=seed)
    return task.is_right(2 * result.cost), result.nfev


def nist_task(folder, name):
    fit = read_fit(folder / f"{name}.dat")
    model = MODELS[name]
    return Task(name, lambda b: model(b, fit.x) - fit.y, np.array(fit.bounds), fit.certified_sum)


def report(title, names, make, fitters, seeds, run):
    print(f"\n| {title}: right, calls |", " | ".join(each.__name__ for each in fitters), "|")
    print("|---" * (len(fitters) + 1) + "|")
    runs, seconds = {fitter: [] for fitter in fitters}, dict.fromkeys(fitters, 0.0)
    for name in names:
        tasks, cells = [make(name, seed) for seed in seeds], []
        for fitter in fitters:
            started = time.process_time()
            new = [run(fitter, task, seed) for task, seed in zip(tasks, seeds, strict=True)]
            seconds[fitter] += time.process_time() - started
            runs[fitter] += new
            cells.append(describe(new))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("| all |", " | ".join(map(describe, runs.values())), "|")
    print("| CPU seconds |", " | ".join(f"{each:.0f}" for each in seconds.values()), "|")


def describe(runs):
    right, calls = zip(*runs, strict=True)
    return f"{np.mean(right):.0%}, {geometric_mean(calls):,.0f}"


def main():
    known = {each.__name__: each for each in (ours, script, dfols, scalar)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--fitters", nargs="+", choices=known, default=["ours", "script"])
    parser.add_argument("--sets", nargs="+", choices=["lab", "nist"], default=["lab", "nist"])
    parser.add_argument("--unaided", action="store_true")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    fitters = [ours] if given.unaided else [known[name] for name in given.fitters]
    settings = fitters, seeds, unaided if given.unaided else race
    if "lab" in given.sets:
        report("Laboratory", KINDS, make_task, *settings)
    if "nist" in given.sets:
        report("NIST", MODELS, lambda name, _: nist_task(given.folder, name), *settings)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # the models overflow in much of their boxes
        main()
