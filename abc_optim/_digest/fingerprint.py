"""A digest of a Python value's content that is the same in every process.

A hash of its pickle would not do. That varies with the order of sets, the sharing of strings,
caches, and the state of NumPy's global generator, which every scipy.stats distribution refers to.
"""

import hashlib
import numbers
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from operator import attrgetter
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

from .content import IncomparableError, Omitted, defining_parts, lasting_state

_MAX_DEPTH = 50
_PLAIN = {NoneType, bool, int, float, complex, str, bytes, list, tuple, dict}


def fingerprint(value: object) -> str:
    """Return 32 hex digits. A class counts by its name, and what cannot be read by its type."""
    return Hasher().hexdigest(value)


class _OrderError(Exception):
    """The digest of a set would depend on the order in which its members come."""


class Hasher:
    """Digests values. `omitted` names what it could not compare, within a value called `name`."""

    def __init__(self, name: str = "") -> None:
        self.omitted: set[str] = set()
        self._name = name
        self._path: list[object] = []  # from the outermost value to the one being read
        self._set_depth: int | None = None  # where the outermost set is on that path
        # Each object and its digest, by id. Holding the object keeps its id from being reused.
        self._seen: dict[int, tuple[object, bytes]] = {}

    def hexdigest(self, value: object) -> str:
        return self._digest(value).hex()

    def objects(self) -> list[object]:
        """Return every object that has been read so far."""
        return [value for value, _ in self._seen.values()]

    def _digest(self, value: object) -> bytes:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b""  # a reference back to it counts as empty
            self._path.append(value)
            try:
                parts = self._readable_parts(value)
            finally:
                self._path.pop()
            digest = hashlib.blake2b(digest_size=16)
            for part in parts:
                digest.update(len(part).to_bytes(8, "little"))
                digest.update(part)
            self._seen[id(value)] = value, digest.digest()
        elif self._set_depth is not None and any(
            value is outer for outer in self._path[self._set_depth :]
        ):
            raise _OrderError
        return self._seen[id(value)][1]

    def _each(self, items: Iterable[object]) -> list[bytes]:
        return [self._digest(item) for item in items]

    def _readable_parts(self, value: object) -> list[bytes | memoryview]:
        if len(self._path) > _MAX_DEPTH:
            if self._set_depth is not None:
                raise _OrderError
            self._omit(f"what is nested over {_MAX_DEPTH} deep")
            return []
        try:
            parts = None if type(value) in _PLAIN else self._defining_parts(value)
            if parts is None:
                return list(self._parts(value))
            return [type(value).__name__.encode(), *self._each(parts)]
        except (_OrderError, MemoryError):
            raise
        except Exception:  # an object that resists pickling may raise anything
            self._omit(value.description if isinstance(value, Omitted) else type(value).__name__)
            return [type(value).__name__.encode()]

    def _omit(self, description: str) -> None:
        place, (outermost, *inner) = self._name, self._path
        if isinstance(outermost, tuple) and inner:
            place += str([i for i, item in enumerate(outermost) if item is inner[0]][:1])
        self.omitted.add(f"{description} in {place}")

    def _defining_parts(self, value: object) -> list[object] | None:
        if isinstance(value, Omitted):
            raise IncomparableError
        return defining_parts(value)

    def _parts(self, value: Any) -> Iterator[bytes | memoryview]:
        if isinstance(value, np.generic) and not isinstance(value.item(), np.generic):
            value = value.item()
        if value is None or isinstance(value, str | bytes | numbers.Number):
            yield repr(value).encode()
        elif isinstance(value, os.PathLike):
            yield os.fsencode(value)
        elif isinstance(value, np.ma.MaskedArray):
            yield from self._each([value.filled(), np.ma.getmaskarray(value)])
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape}".encode()
            if value.dtype.hasobject:
                yield from self._each(value.ravel().tolist())
            else:
                yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        elif isinstance(value, list | tuple):
            yield from [b"sequence", *self._each(value)]
        elif isinstance(value, Mapping):
            yield from [b"mapping", *sorted(self._each(value.items()))]
        elif isinstance(value, Set):
            yield from [b"set", *self._members(value)]
        elif isinstance(value, FunctionType):
            yield from [value.__name__.encode(), *self._each(_particulars(value))]
        elif isinstance(value, BuiltinFunctionType) and _is_bound(value):
            yield from self._each([value.__name__, value.__self__])
        elif isinstance(value, type | BuiltinFunctionType | ModuleType | np.ufunc):
            yield value.__name__.encode()
        else:
            yield from [type(value).__name__.encode(), *self._each(self._content(value))]

    def _members(self, members: Set[object]) -> list[bytes]:
        """Return the sorted digests of a set's members.

        If members refer to each other, their digests depend on which is read first. That order
        varies between processes, so such a set cannot be compared.
        """
        if self._set_depth is not None or len(members) < 2:
            return sorted(self._each(members))
        self._set_depth, n_seen, omitted = len(self._path), len(self._seen), set(self.omitted)
        try:
            return sorted(self._each(members))
        except _OrderError:
            while len(self._seen) > n_seen:
                self._seen.popitem()
            self.omitted = omitted
            raise IncomparableError from None
        finally:
            self._set_depth = None

    def _content(self, value: Any) -> list[object]:
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, MethodType):
            return [value.__name__, value.__self__]
        if value is np.random.mtrand._rand:
            return []
        if "pandas" in sys.modules:
            pandas = sys.modules["pandas"]
            if isinstance(value, pandas.DataFrame):
                return list(value.items())
            if isinstance(value, pandas.Series):
                content = [value.index.to_numpy(), value.to_numpy()]
                if isinstance(value.dtype, pandas.CategoricalDtype):  # estimators treat these apart
                    content += [value.cat.categories.to_numpy(), value.cat.ordered]
                return content
        if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return [entries.shape, entries.data, np.array(entries.coords, np.int64)]
        return self._state(value)

    def _state(self, value: object) -> list[object]:
        return lasting_state(value)


def _is_bound(builtin: BuiltinFunctionType) -> bool:
    return not (builtin.__self__ is None or isinstance(builtin.__self__, ModuleType))


def _is_importable(function: FunctionType) -> bool:
    if function.__module__ != "__main__":
        with suppress(AttributeError, KeyError):
            return attrgetter(function.__qualname__)(sys.modules[function.__module__]) is function
    return False


def _particulars(function: FunctionType) -> list[object]:
    """Return what tells a function from its namesakes, such as those that one loop makes."""
    if _is_importable(function):
        return []  # its name is enough, and an upgrade of its library must not change the digest
    parts: list[object] = [function.__code__] if function.__code__.co_name == "<lambda>" else []
    parts += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            parts.append(cell.cell_contents)
    return parts
