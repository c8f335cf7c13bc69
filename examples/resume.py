"""A run crashes halfway. The same call picks it up, and ends as if nothing had happened."""

import tempfile
from pathlib import Path

from scipy.optimize import rosen

from abc_optim import abc_minimize, read_checkpoint

calls = 0


def simulation(x):
    global calls
    calls += 1
    if calls == 1200:
        raise ConnectionError("the licence server went away")
    return rosen(x)


def optimize(func, checkpoint):
    return abc_minimize(func, [(-2, 2)] * 5, maxfev=2000, rng=0, checkpoint=checkpoint)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "run.abc")
    try:
        optimize(simulation, path)
    except ConnectionError as error:
        print(f"Crashed ({error}) with {len(read_checkpoint(path).fun)} evaluations on record.")
    resumed = optimize(simulation, path)

print(f"Resumed, and finished after {calls} calls in all, one of which crashed: {resumed.fun:.3g}")
print(f"Without the crash: {optimize(rosen, None).fun:.3g}")
