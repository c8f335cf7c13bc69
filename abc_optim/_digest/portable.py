"""Digests that stay the same when NumPy, SciPy, pandas or scikit-learn is upgraded.

The exact digest of a library's object covers its private attributes, and a new version may change
those. A portable digest reads such an object through its public interface, or leaves it out.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from .content import IncomparableError, class_names
from .fingerprint import Hasher

_DISTRIBUTIONS = "numpy", "scipy", "pandas", "scikit-learn"
_PACKAGES = "numpy.", "scipy.", "pandas.", "sklearn."

# The exact digest already reads these classes by their content or their name.
_READ_BY_CONTENT = {
    *("numpy.ndarray", "numpy.generic", "numpy.ufunc", "numpy._ArrayFunctionDispatcher"),
    *("pandas.DataFrame", "pandas.Series", "pandas.NAType", "pandas.NaTType", "scipy._spbase"),
    *("builtins.dict", "builtins.tuple"),
}


class Parameters(dict[str, Any]):
    """The parameters of an estimator that differ from `defaults`, those of the class `owner`."""

    __slots__ = ("defaults", "owner")  # the exact digest would cover a __dict__

    def __init__(self, given: Mapping[str, Any], owner: str, defaults: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.owner, self.defaults = owner, defaults


class PortableHasher(Hasher):
    """Makes portable digests.

    An upgrade may change which parameters of an estimator have their default value. So each
    parameter gets a digest of its own, and `agree` compares them one by one.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.met_private_state = False  # whether an upgrade may change the exact digest
        self._given: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._n_estimators = 0

    def describe(self, value: object) -> dict[str, Any]:
        """Return the digests of a value and of its estimators' parameters, as JSON."""
        return {"digest": self.hexdigest(value), "given": self._given, "defaults": self._defaults}

    def _defining_parts(self, value: Any) -> list[object] | None:
        if isinstance(value, Parameters):
            self._note_parameters(value)
            return []
        parts = super()._defining_parts(value)  # which refuses an unseeded generator
        if not _has_private_state(value) or value is np.random.mtrand._rand:
            return parts
        self.met_private_state = True
        for name in class_names(type(value)):
            if name in _READERS:
                return _READERS[name](value)
        raise IncomparableError

    def _parts(self, value: Any) -> Iterator[bytes | memoryview]:
        # pandas 2 keeps all times in nanoseconds, and pandas 3 chooses a unit.
        return super()._parts(
            value.astype(f"{value.dtype.kind}8[ns]") if _is_time(value) else value
        )

    def _note_parameters(self, parameters: Parameters) -> None:
        self._n_estimators += 1
        number, owner = self._n_estimators, parameters.owner
        for name, value in parameters.items():
            self._given[f"{number} {owner}.{name}"] = self.hexdigest(value)
            # This is how scikit-learn marks a default that has just changed.
            default = parameters.defaults.get(name)
            self.met_private_state |= isinstance(default, str) and default in ("deprecated", "warn")
        for name, value in parameters.defaults.items():
            self._defaults[f"{owner}.{name}"] = Hasher().hexdigest(value)


def agree(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Tell whether two results of `describe` stand for the same value."""

    def digest_in(side: Mapping[str, Any], key: str) -> str | None:
        return side["given"].get(key) or side["defaults"].get(key.partition(" ")[2])

    keys = one["given"] | other["given"]
    is_same = all(digest_in(one, key) == digest_in(other, key) for key in keys)
    return is_same and one["digest"] == other["digest"]


def depends_on_versions(value: object) -> bool:
    """Tell whether an upgrade may change this object's digest, leaving aside what it contains."""
    return isinstance(value, Parameters) or _is_time(value) or _has_private_state(value)


@cache
def installed_versions() -> dict[str, str]:
    versions = {}
    for name in _DISTRIBUTIONS:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _is_time(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "mM"


def _has_private_state(value: object) -> bool:
    kind: Any = type(value)
    return _is_library_class(kind)


@lru_cache(256)
def _is_library_class(kind: type) -> bool:
    names = class_names(kind)
    return any(name.startswith(_PACKAGES) for name in names) and _READ_BY_CONTENT.isdisjoint(names)


def _read_distribution(frozen: Any) -> list[object]:
    family = frozen.dist
    kind: Any = type(getattr(sys.modules["scipy.stats"], family.name, None))
    if kind is not family.__class__:
        raise IncomparableError  # a histogram, or a user's class, holds more than its arguments
    return [family.name, frozen.args, frozen.kwds, frozen.random_state]


# What to compare in place of an object, by the package and the name of a base class. A spline is
# not among them, because another version may round its coefficients differently.
_READERS: dict[str, Callable[[Any], list[object]]] = {
    "numpy.dtype": lambda dtype: [str(dtype)],
    "numpy.Generator": lambda generator: [generator.bit_generator.state],
    "numpy.RandomState": lambda generator: [generator.get_state(legacy=False)],
    "pandas.Index": lambda index: [index.to_numpy()],
    "pandas.Timedelta": lambda duration: [duration.isoformat()],
    "pandas.Timestamp": lambda moment: [moment.isoformat()],
    "scipy.rv_frozen": _read_distribution,
    "sklearn._Scorer": lambda scorer: [
        getattr(scorer, name) for name in ("_score_func", "_sign", "_kwargs", "_response_method")
    ],
}
