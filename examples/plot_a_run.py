"""Watch a colony find Himmelblau's four minima, and see how fast three methods converge."""

import matplotlib.pyplot as plt

from abc_optim import abc_minimize, plot


def himmelblau(point):
    x, y = point
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


bounds = [(-5, 5), (-5, 5)]
results = {
    method: abc_minimize(himmelblau, bounds, method=method, maxfev=4000, polish=False, rng=0)
    for method in ("abc", "gabc", "qabc")
}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot.colony(himmelblau, bounds, left, rng=0)
plot.convergence(results, right)
figure.savefig("himmelblau.png")
print("Wrote himmelblau.png")
