"""Optimize the inputs of an external program that sometimes hangs, with four runs at a time."""

import subprocess
import sys

from abc_optim import abc_minimize

# Stands for a simulator. Its solver never converges if the pipe is long and thin.
PROGRAM = """
import random, sys, time
length, diameter = map(float, sys.argv[1:])
time.sleep(3600 if length > 150 * diameter else random.uniform(0, 0.05))
print(length * diameter + 20 / length + 0.002 * length / diameter**3)
"""


def cost(x):
    command = [sys.executable, "-S", "-c", PROGRAM, *map(str, x)]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


result = abc_minimize(
    cost,
    [(1, 20), (0.05, 1)],
    workers=4,
    updating="async",  # no worker waits for one that hangs
    timeout=1,  # then the worker is killed, and the program with it
    on_error="skip",  # and the point counts as failed
    maxfev=150,
    rng=0,
)
print(f"length, diameter: {result.x.round(2)}; cost {result.fun:.3f}")
