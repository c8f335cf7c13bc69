"""Fit a damped oscillation on a Dask cluster. Needs the extra [dask].

For a real cluster, pass its scheduler's address to Client; nothing else changes.
"""

import numpy as np
from distributed import Client, LocalCluster

from abc_optim import abc_minimize


def oscillation(parameters, times):
    amplitude, damping, frequency = parameters
    return amplitude * np.exp(-damping * times) * np.cos(frequency * times)


def misfit(parameters, times, observed):
    return np.mean((oscillation(parameters, times) - observed) ** 2)


if __name__ == "__main__":  # the workers import this file
    times = np.linspace(0, 10, 10_000)
    observed = np.random.default_rng(0).normal(oscillation([2, 0.3, 4], times), 0.1)

    cluster = LocalCluster(
        n_workers=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status page: any free port
    )
    with cluster, Client(cluster) as client:
        # The data goes to each worker once, however many points it evaluates.
        result = abc_minimize(
            misfit, [(0, 5), (0, 1), (0, 10)], (times, observed), workers=client, maxfev=600, rng=0
        )

    print(f"amplitude, damping, frequency: {result.x.round(3)}; misfit {result.fun:.5f}")
