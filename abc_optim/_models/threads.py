"""Keeping BLAS to one thread while a model is fitted.

NumPy and SciPy each bring their own BLAS. A fit calls the two in turn on small matrices, so their
idle threads spin and take the cores from each other. Threads would also change the rounding, and
with it a seeded run.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit holds for the whole process. Two fits that overlapped could leave it in force.
_LOCK = threading.RLock()
_controller = cache(ThreadpoolController)  # finding the libraries takes longer than a small fit


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield
