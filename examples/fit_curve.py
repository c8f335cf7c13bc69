"""Fit a growth curve to Fisher's iris data, with no starting guess."""

import numpy as np
from sklearn.datasets import load_iris

from abc_optim import abc_minimize

length, width = load_iris().data[:, 2:].T  # of 150 petals, in cm


def squared_error(parameters):
    top, rate, middle = parameters
    return np.sum((top / (1 + np.exp(-rate * (length - middle))) - width) ** 2)


bounds = [(0, 10), (0, 10), (0, 10)]
for method in ("dabc", "auto"):
    result = abc_minimize(squared_error, bounds, method=method, rng=0)
    top, rate, middle = result.x
    print(f"{method}: width = {top:.3f} / (1 + exp(-{rate:.3f} (length - {middle:.3f})))")
    print(f"  squared error {result.fun:.4f} after {result.nfev} evaluations. {result.message}")
