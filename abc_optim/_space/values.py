"""When two parameter values count as the same. Most cannot be hashed or compared with ==."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._core.signature import read_parameters
from .._core.types import Array
from .._digest.fingerprint import fingerprint
from .._digest.portable import Parameters

# Private attributes of an estimator that scikit-learn's clone keeps besides its parameters.
_CLONED_ATTRIBUTES = "_sklearn_output_config", "_metadata_request"
_USUAL_CLONE = "BaseEstimator.__sklearn_clone__"  # by name, so as not to import scikit-learn


def is_number(value: Any) -> bool:
    """Tell whether a value has a place on the number line. Booleans and NaN do not."""
    return _is_numeric(type(value)) and bool(value == value)


def to_numbers(values: list[Any]) -> Array:
    """Return the values as floats, with NaN for each one that is not a number."""
    kinds = set(map(type, values))
    numeric = set(filter(_is_numeric, kinds))
    if not numeric:
        return np.full(len(values), np.nan)
    if numeric != kinds:
        values = [value if type(value) in numeric else math.nan for value in values]
    return np.fromiter(values, float, len(values))


def _is_numeric(kind: type) -> bool:
    is_real = issubclass(kind, int | float | np.integer | np.floating)
    return is_real and not issubclass(kind, bool | np.timedelta64)


def identity(value: Any) -> Hashable:
    """Return a key that two values share only if they are interchangeable.

    1 and 1.0 differ, as they do for ``max_features``. A key may hold an object's id, so it is valid
    only while the value exists.
    """
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":  # a time has a unit too
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return repr(value)
    if isinstance(value, list | tuple):
        return type(value), *map(identity, value)
    if isinstance(value, set | frozenset):
        return type(value), frozenset(map(identity, value))
    if type(value) is dict:
        return frozenset((identity(key), identity(entry)) for key, entry in value.items())
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    if _is_set_by_its_parameters(value):
        return id(type(value)), identity(_settings(value))
    return id(value)


def outline(value: Any) -> Any:
    """Return a value as a checkpoint compares it, with each estimator as a name and parameters."""
    if isinstance(value, list | tuple):
        return [outline(entry) for entry in value]
    if isinstance(value, dict):
        return {key: outline(entry) for key, entry in value.items()}
    if _is_set_by_its_parameters(value):
        owner, declared = type(value).__name__, read_parameters(type(value).__init__)
        defaults = {name: parameter.default for name, parameter in declared.items()}
        return owner, Parameters(outline(_settings(value)), owner, defaults)
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return "random"  # its state moves on with every fit
    return value


def describe_value(value: Any) -> int | float | str:
    """Return a number as JSON can hold it, and a digest of anything else."""
    if not is_number(value) or isinstance(value, np.longdouble):
        return fingerprint(outline(value))
    return plain_number(value)


def plain_number(number: Any) -> int | float:
    return int(number) if isinstance(number, int | np.integer) else float(number)


def _is_set_by_its_parameters(value: object) -> bool:
    """Tell whether it is an estimator whose clone is unfitted. A FrozenEstimator's is not."""
    clone = getattr(type(value), "__sklearn_clone__", None)
    is_usual = clone is None or getattr(clone, "__qualname__", "") == _USUAL_CLONE
    return is_usual and hasattr(type(value), "get_params")


def _settings(estimator: Any) -> dict[str, Any]:
    """Return whatever a clone keeps, without the parameters that have their default."""
    declared = read_parameters(type(estimator).__init__)
    settings = {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in declared or identity(value) != identity(declared[name].default)
    }
    for name in _CLONED_ATTRIBUTES:
        if name in getattr(estimator, "__dict__", ()):
            settings[name] = str(getattr(estimator, name))
    return settings
