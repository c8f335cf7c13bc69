"""The progress bar of ``disp=True``."""

import math
import warnings
from collections.abc import Callable
from typing import Any


def open_bar(total: float, unit: str) -> Any:
    """Return a tqdm bar: a widget in a notebook, and text elsewhere."""
    with warnings.catch_warnings():  # without ipywidgets, tqdm warns and falls back to text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    return tqdm(total=total if total < math.inf else None, unit=unit, miniters=0)


class Progress:
    """`best` returns the best value, which takes time to find if it is an estimate."""

    def __init__(self, maxfev: float, best: Callable[[], float]) -> None:
        self._bar, self._best = open_bar(maxfev, " evaluations"), best

    def show(self, nfev: int) -> None:
        if self._bar.update(nfev - self._bar.n):  # it was drawn
            self._show_best()

    def close(self, nfev: int) -> None:
        self._bar.update(nfev - self._bar.n)
        self._show_best()
        self._bar.close()

    def _show_best(self) -> None:
        self._bar.set_postfix_str(f"best={self._best():.8g}")
