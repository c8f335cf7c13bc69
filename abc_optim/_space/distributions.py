"""Reading one entry of ``param_distributions``."""

import math
import reprlib
import warnings
from collections.abc import Collection, Mapping, Set
from contextlib import suppress
from itertools import chain, count
from types import SimpleNamespace
from typing import Any

import numpy as np

from .dimensions import Choices, Dimension, Quantiles, Sample
from .foreign import convert_foreign
from .values import is_number, to_numbers
from .variables import Categorical, Integer, Real, Variable

_MAX_LISTED = 10_000  # integers; a wider range is searched in its quantiles
_MAX_SAMPLED = 1000  # numbers or items in each value of an array or a permutation
_NEGLIGIBLE = 1e-12  # a value with a lower probability may be left out
_TAIL = 1e-4  # the probability cut from each end, where a quantile may be infinite or invalid
# A checkpoint recognizes a distribution by these quantiles. They avoid the round numbers at which
# the cdf of a common discrete distribution jumps.
_PROBES = (0.0137, 0.1931, 0.4793, 0.7717, 0.9859)


def read_dimension(name: str, given: Any) -> Dimension:
    if isinstance(given := convert_foreign(given), Variable):
        return _by_declaration(f"Parameter {name!r}", given)
    is_variable = _is_random_variable(given)
    if is_variable or hasattr(given, "rvs"):
        try:
            if is_variable:
                frozen = _as_frozen(given)
                return _by_formula(frozen) or _by_draws(frozen)
            if not _draws_by_formula(given):
                return _by_own_draws(given)
            return _by_formula(given) or _by_draws(given)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The distribution for parameter {name!r} cannot be sampled; check its "
                f"arguments. {type(error).__name__}: {error}"
            ) from error
    is_listed = isinstance(given, Collection) and getattr(given, "ndim", 1) > 0
    if not is_listed or isinstance(given, str | bytes | Mapping | Set):
        raise TypeError(
            f"Parameter {name!r} needs a list of choices, a Real, an Integer or a distribution "
            f"with an rvs method; got {reprlib.repr(given)}. Wrap a single value in a list."
        )
    if not (given if isinstance(given, range) else len(given)):  # len fails for a huge range
        raise ValueError(f"Parameter {name!r} has no choices; give it a non-empty list.")
    if isinstance(given, range) and given[_MAX_LISTED:]:
        return _by_index(given)
    return Choices(given if isinstance(given, list) else list(given))


def holds_distribution(value: Any) -> bool:
    """Tell whether a value is a distribution, or a tuple, list or dict with one inside."""
    if isinstance(value, tuple | list | dict):
        return any(map(holds_distribution, value.values() if isinstance(value, dict) else value))
    return hasattr(convert_foreign(value), "rvs") or _is_random_variable(value)


def _by_declaration(name: str, variable: Variable) -> Dimension:
    variable.check(name)
    if isinstance(variable, Categorical):
        return Choices(list(variable.choices))
    if not np.isfinite(variable._limits()).all():
        raise ValueError(f"{name} is {variable}. A search of parameters needs two finite bounds.")
    if isinstance(variable, Real | Integer) and variable.size is None:
        return _by_range(variable)
    if variable._width > _MAX_SAMPLED:
        raise ValueError(f"{name} has more than {_MAX_SAMPLED:,} entries. Use abc_minimize for it.")
    stream = np.random.RandomState(0)
    return Sample(chain.from_iterable(variable.rvs(1024, stream) for _ in count()))


def _by_range(variable: Real | Integer) -> Dimension:
    """Lay a range out evenly on its scale. A value on a step gets half a step on each side."""
    (low, high), step = variable._ends, variable.step or int(isinstance(variable, Integer))
    warp, unwarp = (np.log, np.exp) if variable.log else (np.positive, np.positive)
    shift = max(step - low, 0) if variable.log else 0  # so that the lowest half step is positive
    least, most = low - step / 2, high + step / 2
    first, last = warp([least + shift, most + shift])
    signature = [isinstance(variable, Integer), low, high, bool(variable.log), float(step)]

    def nearest(number: float) -> Any:
        inside = min(max(number, low), high)
        code = round((inside - low) / step) if variable.step else round(inside) if step else inside
        return variable._decode(np.array([code], float))

    def quantile_of(numbers: Any) -> Any:
        return (warp(np.clip(numbers, least, most) + shift) - first) / (last - first)

    if low == high:
        return Choices([nearest(low)])
    if step and (n_values := round((high - low) / step) + 1) <= _MAX_LISTED:
        values = [nearest(low + k * step) for k in range(n_values)]
        edges = quantile_of(low + step * (np.arange(n_values + 1) - 0.5))
        return Choices(values, np.diff(edges) if variable.log else None, signature)
    return Quantiles(
        lambda share: nearest(unwarp((1 - share) * first + share * last) - shift),
        quantile_of,
        signature,
        lambda number: isinstance(number, int | type(nearest(low))) and nearest(number) == number,
    )


def _is_random_variable(given: Any) -> bool:
    """Tell whether it is of SciPy's newer kind, such as ``stats.Uniform(a=0, b=1)``."""
    return hasattr(given, "icdf") and hasattr(given, "sample") and not hasattr(given, "rvs")


def _as_frozen(variable: Any) -> Any:
    """Give a random variable the methods of a frozen distribution."""
    # The class is found by name: SciPy does not export it, and continuous variables have a pmf too.
    is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__)

    def rvs(random_state: np.random.RandomState) -> Any:
        draw = np.asarray(variable.sample(rng=random_state.randint(2**31)))[()]
        return int(draw) if is_discrete else draw

    methods = {"ppf": variable.icdf, "cdf": variable.cdf, "support": variable.support, "rvs": rvs}
    return SimpleNamespace(**methods, **({"pmf": variable.pmf} if is_discrete else {}))


def _draws_by_formula(given: Any) -> bool:
    """Tell whether the draws are sure to follow ppf. Those of a subclass or wrapper may not."""
    owner = getattr(given.rvs, "__self__", None)
    family = getattr(owner, "dist", owner)
    methods = given.rvs, getattr(family, "rvs", None), getattr(family, "_rvs", None)
    # __module__ would not do, because functools.wraps copies it to a wrapper.
    modules = [getattr(method, "__globals__", {}).get("__name__", "") for method in methods]
    if not all(module.startswith("scipy.") for module in modules):
        return False
    # SciPy draws through a subclass's _ppf, which may give integers.
    return hasattr(given, "pmf") or isinstance(given.rvs(random_state=0), float)


def _by_formula(given: Any) -> Dimension | None:
    """Lay a distribution out by its ppf or pmf, or return None if it has no usable one."""
    if not all(hasattr(given, method) for method in ("ppf", "cdf", "support")):
        return None
    low, high = (np.asarray(end)[()] for end in given.support())
    if not (is_number(low) and is_number(high)):  # it has vectors or bad arguments
        return None
    if not hasattr(given, "pmf"):
        return _by_quantiles(given, float, _TAIL)
    family, size = getattr(given, "dist", given), float(high) - float(low) + 1
    if getattr(family, "name", None) == "randint" and size > _MAX_LISTED:
        return _by_index(range(int(low), int(high) + 1))  # its ppf rounds, and overflows
    values, weights = _tabulate(given)
    if weights.sum() > (0.999 if math.isinf(size) else 1 - 1e-9):
        signature = [values, weights] if hasattr(family, "xk") else _signature(given)
        return Choices(values.tolist(), weights, signature)
    # SciPy may never finish its search for a quantile in a long tail.
    return None if math.isinf(size) else _by_quantiles(given, int, min(_TAIL, 0.5 / size))


def _by_quantiles(given: Any, kind: type[float], tail: float) -> Quantiles:
    def value_at(share: float) -> float:
        return kind(given.ppf(min(max(share, tail), 1 - tail)))

    def has_number(number: float) -> bool:
        low, high = given.support()
        return isinstance(number, int | kind) and bool(low <= number <= high)

    return Quantiles(value_at, given.cdf, _signature(given), has_number)


def _signature(given: Any) -> list[str]:
    digits = 17 if hasattr(given, "pmf") else 9  # a real quantile's last digits vary by platform
    return [f"{number:.{digits}g}" for number in (*given.support(), *given.ppf(_PROBES))]


def _tabulate(discrete: Any) -> tuple[Any, Any]:
    """Return the possible values of a discrete distribution, up to a limit, and their weights."""
    low, high = discrete.support()
    family = getattr(discrete, "dist", discrete)
    is_narrow = float(high) - float(low) < _MAX_LISTED
    if hasattr(family, "xk"):  # rv_discrete(values=...), which need not be whole numbers
        values, weights = family.xk + (low - family.xk[0]), family.pk
    else:
        first = int(low if is_narrow else discrete.ppf(_NEGLIGIBLE))
        values = np.arange(first, int(min(high, first + _MAX_LISTED)) + 1)
        weights = discrete.pmf(values)
    is_possible = weights > (0 if is_narrow else _NEGLIGIBLE)
    return values[is_possible], weights[is_possible]


def _by_draws(given: Any) -> Sample:
    stream = np.random.RandomState(0)  # the kind of generator that scikit-learn passes
    sample = Sample(given.rvs(random_state=stream) for _ in count())
    if all(isinstance(draw, float) and np.isnan(draw) for draw in sample.values):
        raise ValueError("Every draw is nan.")
    return sample


def _by_own_draws(given: Any) -> Sample:
    """Sample a distribution that has its own rvs.

    If its draws follow its formulas, it has the signature that release 0.1.0 gave it.
    """
    sample = _by_draws(given)
    # The formulas may be missing, and SciPy's defaults then call each other without end.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        sample.formula = _by_formula(given)
        if sample.formula and _follows(sample, sample.formula):
            sample.signature = sample.formula.signature
    return sample


def _follows(sample: Sample, exact: Dimension) -> bool:
    draws = sample.given
    if isinstance(exact, Quantiles) and isinstance(exact.value_at(0.5), float):
        is_rounded = len(sample.values) < 0.99 * len(draws)
        if is_rounded or not all(isinstance(draw, float) for draw in draws):
            return False
    numbers = to_numbers(draws)
    slack = 0.05  # this is over four standard errors of a share of the draws
    return all(
        np.mean(numbers < quantile) - slack < share < np.mean(numbers <= quantile) + slack
        for share, quantile in zip(_PROBES, map(exact.value_at, _PROBES), strict=True)
    )


def _by_index(given: range) -> Quantiles:
    ascending = given if given.step > 0 else given[::-1]
    last = ascending.index(ascending[-1])
    return Quantiles(
        lambda share: ascending[min(int(share * (last + 1)), last)],
        lambda value: (value - ascending.start) / (ascending.stop - ascending.start),
        (ascending.start, ascending.stop, ascending.step),
        lambda value: isinstance(value, int) and value in ascending,
    )
