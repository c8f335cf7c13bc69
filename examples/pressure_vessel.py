"""Design the cheapest pressure vessel: a cylinder with two round heads, from stock steel plate.

Plate comes in sixteenths of an inch, so the two thicknesses are integers. The radius and the length
are real. The best known design costs 6059.71.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from abc_optim import abc_minimize

SIXTEENTH = 1 / 16


def cost(design):
    shell, head = design[:2] * SIXTEENTH
    radius, length = design[2:]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return material + welding


def volume(design):
    radius, length = design[2:]
    return np.pi * radius**2 * (length + 4 / 3 * radius)


thick_enough = LinearConstraint([[SIXTEENTH, 0, -0.0193, 0], [0, SIXTEENTH, -0.00954, 0]], lb=0)
large_enough = NonlinearConstraint(volume, 1_296_000, np.inf)

result = abc_minimize(
    cost,
    [(1, 99), (1, 99), (10, 200), (10, 200)],
    constraints=[thick_enough, large_enough],
    integrality=[True, True, False, False],
    rng=0,
)

shell, head, radius, length = result.x
print(f"shell {shell:.0f}/16 in, heads {head:.0f}/16 in, radius {radius:.3f}, length {length:.3f}")
print(f"cost {result.fun:.2f} after {result.nfev} evaluations; violation {result.maxcv}")
