"""The progress bar of ``disp=True``."""

import math
import warnings
from typing import Any

from .._core.tracker import Tracker


def open_bar(total: float, unit: str) -> Any:
    """Return a tqdm bar: a widget in a notebook, and text elsewhere."""
    with warnings.catch_warnings():  # without ipywidgets, tqdm warns and falls back to text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    return tqdm(total=total if total < math.inf else None, unit=unit, miniters=0)


class Progress:
    def __init__(self, maxfev: float) -> None:
        self._bar = open_bar(maxfev, " evaluations")

    def show(self, tracker: Tracker, n_uncounted: int = 0) -> None:
        self._bar.set_postfix_str(f"best={tracker.incumbent().value:.8g}", refresh=False)
        self._bar.update(tracker.nfev + n_uncounted - self._bar.n)

    def close(self, tracker: Tracker) -> None:
        self.show(tracker)
        self._bar.close()
