"""Converting the ranges of Optuna, FLAML, Ray Tune and scikit-optimize into variables.

They are recognized by their attributes, so that none of those libraries has to be imported.
"""

import math
from typing import Any

from .variables import Categorical, Integer, Real


def convert_foreign(given: Any) -> Any:
    """Return the equivalent of another library's range, and anything else as it is."""
    library = type(given).__module__.partition(".")[0]
    kind = Integer if type(given).__name__.startswith("Int") else Real
    if library == "optuna" and hasattr(given, "choices"):
        return Categorical(given.choices)
    if library == "optuna" and hasattr(given, "log"):
        step = None if kind is Integer and given.step == 1 else given.step
        return kind(given.low, given.high, log=given.log, step=step)
    # The Categorical of scikit-optimize stays, because its rvs works and follows its prior.
    if library == "skopt" and hasattr(given, "low"):
        return kind(given.low, given.high, log=given.prior == "log-uniform")
    if library in ("flaml", "ray") and hasattr(given, "categories"):
        return Categorical(given.categories)
    if library in ("flaml", "ray") and hasattr(given, "lower"):
        return _from_tune(given, kind)
    return given


def _from_tune(given: Any, kind: type[Real | Integer]) -> Any:
    low, high, step = given.lower, given.upper, getattr(given.sampler, "q", None)
    sampler = given.sampler.sampler if step else given.sampler
    if hasattr(sampler, "sd"):
        from scipy.stats import norm  # slow to import

        return given if step else norm(sampler.mean, sampler.sd)  # no variable rounds a normal
    if kind is Integer:  # only a quantized range includes its end, and its values are multiples
        low, high = (math.ceil(low / step) * step, high - high % step) if step else (low, high - 1)
    return kind(low, high, log="Log" in type(sampler).__name__, step=step)
