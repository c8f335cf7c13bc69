"""Whether a fit's errors and intervals can be trusted, and the memory that a large fit takes.

python benchmarks/fit_errors.py [coverage] [lmfit] [memory] [--samples 200]
"""

import argparse
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from abc_optim import abc_least_squares

T = np.linspace(0.25, 5, 20)
# The model, the truth, the noise and the bounds. The noise makes some intervals lopsided.
MODELS = {
    "decay": (lambda a, k, c: a * np.exp(-k * T) + c, [2, 1.3, 0.5], 0.15, (-20, 20)),
    "saturation": (lambda top, half: top * T / (half + T), [3, 6], 0.2, (0, 1000)),
    "peak": (lambda a, x, w: a / (1 + ((T - x) / w) ** 2), [1, 2.5, 0.5], 0.15, (0, 5)),
}


def fit_a_sample(name, seed):
    model, truth, noise, limits = MODELS[name]
    data = np.random.default_rng(seed).normal(model(*truth), noise)
    bounds = [limits] * len(truth)
    settings = {"confidence": 0.95, "maxfev": 1000 * len(truth), "rng": seed}
    return abc_least_squares(lambda p: model(*p) - data, bounds, **settings), data


def coverage(n_samples):
    print("\n| 95% intervals that hold the truth | profile | from the error | not found |")
    print("|---|---|---|---|")
    for name, (_, truth, *_) in MODELS.items():
        rows = []
        for seed in range(n_samples):
            result, _ = fit_a_sample(name, seed)
            low, high = result.intervals.T
            is_near = abs(result.x - truth) <= stats.t.ppf(0.975, result.dof) * result.stderr
            rows.append([(low <= truth) & (truth <= high), is_near, np.isnan(low)])
        cells = (", ".join(f"{share:.1%}" for share in each) for each in np.mean(rows, axis=0))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def lmfit(_):
    """lmfit starts from our answer, so that both describe the same minimum."""
    from lmfit import Minimizer, Parameters, conf_interval

    print("\n| | ends compared | median difference, in widths | largest | largest in errors |")
    print("|---|---|---|---|---|")
    for name, (model, _, _, (low, high)) in MODELS.items():
        ends, errors = [], []
        for seed in range(10):
            ours, data = fit_a_sample(name, seed)
            start = Parameters()
            start.add_many(*((f"p{j}", x, True, low, high) for j, x in enumerate(ours.x)))
            fitter = Minimizer(
                lambda p, model, data: model(*p.valuesdict().values()) - data, start, (model, data)
            )
            theirs = fitter.minimize()
            found = conf_interval(fitter, theirs, sigmas=[0.95]).values()
            gaps = [[each[0][1], each[2][1]] for each in found] - ours.intervals
            ends += list((abs(gaps) / np.diff(ours.intervals))[np.isfinite(gaps)])
            errors += list(abs([p.stderr for p in theirs.params.values()] / ours.stderr - 1))
        figures = (f"{each:.1e}" for each in (np.median(ends), max(ends), max(errors)))
        print(f"| {name} | {len(ends)} |", " | ".join(figures), "|", flush=True)


def memory(_):
    t = np.linspace(0, 5, 10**6)

    def model(p):
        return p[0] * np.exp(-p[1] * t) + p[2] / (1 + ((t - p[3]) / p[4]) ** 2) + p[5]

    data = np.random.default_rng(0).normal(model([2, 1.3, 1, 3, 0.2, 0.5]), 0.1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit")
        tracemalloc.start()
        result = abc_least_squares(
            lambda p: model(p) - data, [(0, 5)] * 6, maxfev=600, checkpoint=path, rng=0
        )
        peak, size = tracemalloc.get_traced_memory()[1], path.stat().st_size
        tracemalloc.stop()
    print(f"\nA million residuals: x = {result.x.round(3)}")
    print(f"peak memory {peak / 1e6:.0f} MB, or {peak / result.jac.nbytes:.1f} Jacobians")
    print(f"checkpoint {size / result.nfev:.0f} bytes for each of {result.nfev} calls")


if __name__ == "__main__":
    known = {each.__name__: each for each in (coverage, lmfit, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(known)}; the default is all")
    parser.add_argument("--samples", type=int, default=200)
    given = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        for part in given.parts or known:
            known[part](given.samples)
