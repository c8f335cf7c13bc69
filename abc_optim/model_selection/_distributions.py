"""Reading one entry of ``param_distributions``."""

import math
import reprlib
from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np

from ._dimensions import Choices, Dimension, Quantiles
from ._values import is_number

_MAX_LISTED = 10_000  # integers; a wider range is searched in its quantiles
_NEGLIGIBLE = 1e-12  # probability
_TAIL = 1e-4  # left out at each end, where a quantile may be infinite or an invalid value
_MIN_DRAWS = 2048
# The quantiles by which a distribution is recognized. None is on a step of a common discrete one.
_PROBES = (0.0137, 0.1931, 0.4793, 0.7717, 0.9859)


def read_dimension(name: str, given: Any, n_iter: int) -> Dimension:
    if hasattr(given, "rvs"):
        try:
            return _by_formula(given) or _by_draws(given, n_iter)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The distribution for parameter {name!r} cannot be sampled; check its "
                f"arguments. {type(error).__name__}: {error}"
            ) from error
    is_listed = isinstance(given, Collection) and getattr(given, "ndim", 1) > 0
    if not is_listed or isinstance(given, str | bytes | Mapping | Set):
        raise TypeError(
            f"Parameter {name!r} needs a list of choices or a distribution with an rvs method; "
            f"got {reprlib.repr(given)}. Wrap a single value in a list."
        )
    if not (given if isinstance(given, range) else len(given)):  # len fails for a huge range
        raise ValueError(f"Parameter {name!r} has no choices; give it a non-empty list.")
    if isinstance(given, range) and given[_MAX_LISTED:]:
        return _by_index(given)
    return Choices(list(given))


def _by_formula(given: Any) -> Dimension | None:
    """Lay a distribution out by its own probabilities, if it can tell them."""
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

    return Quantiles(value_at, given.cdf, _signature(given))


def _signature(given: Any) -> list[str]:
    digits = 17 if hasattr(given, "pmf") else 9  # a real quantile's last digits vary by platform
    return [f"{number:.{digits}g}" for number in (*given.support(), *given.ppf(_PROBES))]


def _tabulate(discrete: Any) -> tuple[Any, Any]:
    """Return the possible values of a discrete distribution, up to a limit, and their odds."""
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


def _by_draws(given: Any, n_iter: int) -> Choices:
    """Let a sample stand for the distribution, so that only values it can give are tried."""
    stream = np.random.RandomState(0)  # the kind of generator that scikit-learn passes
    count = max(_MIN_DRAWS, 1 << (2 * n_iter).bit_length())
    draws = [given.rvs(random_state=stream) for _ in range(count)]
    if all(isinstance(draw, float) and np.isnan(draw) for draw in draws):
        raise ValueError("Every draw is nan.")
    return Choices(draws, signature=draws[:64])


def _by_index(given: range) -> Quantiles:
    ascending = given if given.step > 0 else given[::-1]
    last = ascending.index(ascending[-1])
    return Quantiles(
        lambda share: ascending[min(int(share * (last + 1)), last)],
        lambda value: (value - ascending.start) / (ascending.stop - ascending.start),
        (ascending.start, ascending.stop, ascending.step),
    )
