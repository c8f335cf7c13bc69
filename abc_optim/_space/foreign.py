"""The ranges of Optuna, FLAML, Ray Tune and scikit-optimize, and how to write them here."""

import math
from typing import Any


def refuse_foreign_range(name: str, given: Any) -> None:
    library = type(given).__module__.partition(".")[0]
    if library in _TRANSLATORS and (call := _TRANSLATORS[library](given)):
        raise TypeError(
            f"Parameter {name!r} is given {library}'s {type(given).__name__}, and needs a SciPy "
            f"distribution or a list. Write {call}."
        )


def write_range(low: Any, high: Any, *, is_whole: bool, is_log: bool, step: Any = None) -> str:
    """Return the code for the numbers from `low` to `high`, both included."""
    if low == high:
        return f"[{low}]"
    if is_whole and is_log:
        return f"abc_optim.model_selection.lograndint({low}, {high + 1})"
    if is_log:
        return f"scipy.stats.loguniform({low}, {high})"
    if is_whole and step in (None, 1):
        return f"scipy.stats.randint({low}, {high + 1})"
    if is_whole:
        return f"range({low}, {high + 1}, {step})"
    if step:
        return f"numpy.linspace({low}, {high}, {round((high - low) / step) + 1})"
    return f"scipy.stats.uniform(loc={low}, scale={high - low:.12g})"


def _from_optuna(given: Any) -> str | None:
    if hasattr(given, "choices"):
        return repr(list(given.choices))
    if not hasattr(given, "log"):
        return None
    is_whole = type(given).__name__.startswith("Int")
    return write_range(given.low, given.high, is_whole=is_whole, is_log=given.log, step=given.step)


def _from_tune(given: Any) -> str | None:
    if hasattr(given, "categories"):
        return repr(list(given.categories))
    if not hasattr(given, "lower"):
        return None
    step = getattr(given.sampler, "q", None)
    sampler = given.sampler.sampler if step else given.sampler
    if math.isinf(given.lower):
        return f"scipy.stats.norm({sampler.mean}, {sampler.sd})"
    is_whole = type(given).__name__ == "Integer"
    high = given.upper - (is_whole and not step)  # only a quantized range includes its end
    is_log = "Log" in type(sampler).__name__
    return write_range(given.lower, high, is_whole=is_whole, is_log=is_log, step=step)


def _from_skopt(given: Any) -> str | None:
    """Translate Real and Integer, whose rvs returns a list. A Categorical works as it is."""
    if not hasattr(given, "low"):
        return None
    is_whole, is_log = type(given).__name__ == "Integer", given.prior == "log-uniform"
    return write_range(given.low, given.high, is_whole=is_whole, is_log=is_log)


_TRANSLATORS = {
    "optuna": _from_optuna,
    "flaml": _from_tune,
    "ray": _from_tune,
    "skopt": _from_skopt,
}
