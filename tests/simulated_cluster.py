"""Workers on a simulated clock, which finish their points in a seeded order."""

import random
from concurrent.futures import Executor, Future


class Cluster(Executor):
    """Simulates workers whose tasks take log-normal times."""

    def __init__(self, size, seed=0):
        self._max_workers, self._random = size, random.Random(seed)
        self.tasks, self.now, self.busy_time = [], 0.0, 0.0

    def submit(self, task, point):
        duration = self._random.lognormvariate(0, 1)
        self.tasks.append((self.now + duration, future := Future(), task, point))
        self.busy_time += duration
        Cluster.current = self
        assert len(self.tasks) <= self._max_workers
        return future

    def finish_one(self):
        self.tasks.sort(key=lambda each: each[0])
        self.now, future, task, point = self.tasks.pop(0)
        if future.set_running_or_notify_cancel():
            future.set_result(task(point))


def take_finished(finished):
    """Stands in for the library's wait on an executor, and lets the next task finish."""
    if finished.empty():
        Cluster.current.finish_one()
    return [finished.get() for _ in range(finished.qsize())]
