"""Write a move in Python, and combine it with a published one."""

from scipy.optimize import rosen

from abc_optim import Method, abc_minimize


def along_the_valley(i, colony, rng):
    """Step along the line between two sources, which follows a valley that the colony lies in."""
    a, b = rng.choice(colony.positions, size=2, replace=False)
    x = colony.positions[i]
    return x + rng.uniform(0.4, 0.9) * (colony.best - x + a - b)


mine = Method(employed="directed", onlooker=along_the_valley, selection="rank", name="mine")

for method in ("dabc", mine):
    result = abc_minimize(rosen, [(-2, 2)] * 5, method=method, maxfev=20_000, polish=False, rng=0)
    print(f"{getattr(method, 'name', method):5} {result.fun:.2e}")
