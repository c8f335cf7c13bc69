"""Keep a queue of uneven, unreliable jobs full with ask and tell."""

import random
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np

from abc_optim import ABCOptimizer

SLOTS = 8


def job(point):
    """Stands for a simulation that takes its own time and sometimes dies."""
    time.sleep(random.uniform(0, 0.005))
    if random.random() < 0.05:
        raise RuntimeError("node failure")
    temperature, ph, stirrers = point
    return ((temperature - 62) / 10) ** 2 + (ph - 6.8) ** 2 + abs(stirrers - 3)


optimizer = ABCOptimizer([(20, 90), (4, 10), (1, 6)], integrality=[False, False, True], rng=0)

with ThreadPoolExecutor(SLOTS) as queue:
    running = {}
    while optimizer.result.nfev < 800:
        for point in optimizer.ask(SLOTS - len(running)):
            running[queue.submit(job, point)] = point
        for finished in wait(running, return_when=FIRST_COMPLETED).done:
            value = np.nan if finished.exception() else finished.result()
            optimizer.tell(running.pop(finished), value)

print(f"temperature, pH, stirrers: {optimizer.result.x.round(2)}")
