"""A digest of a Python value's content that is the same in every process.

A hash of its pickle is not: that varies with the order of sets, the sharing of strings, caches
and the state of NumPy's global generator, which every scipy.stats distribution refers to.
"""

import hashlib
import numbers
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from operator import attrgetter
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

_MAX_DEPTH = 50

# By id. Holding the object keeps its id from being used again.
_Seen: TypeAlias = dict[int, tuple[object, bytes]]


def fingerprint(value: object) -> str:
    """Return 32 hex digits. A class counts by its name, and a lock or a file by its type."""
    return _digest(value, {}, 0).hex()


def _digest(value: object, seen: _Seen, depth: int) -> bytes:
    if id(value) not in seen:
        seen[id(value)] = value, b""  # which is what a reference back to it counts as
        digest = hashlib.blake2b(digest_size=16)
        for part in _parts(value, seen, depth) if depth < _MAX_DEPTH else ():
            digest.update(len(part).to_bytes(8, "little"))
            digest.update(part)
        seen[id(value)] = value, digest.digest()
    return seen[id(value)][1]


def _parts(value: Any, seen: _Seen, depth: int) -> Iterator[bytes | memoryview]:
    def each(items: Iterable[object]) -> list[bytes]:
        return [_digest(item, seen, depth + 1) for item in items]

    if isinstance(value, np.generic) and not isinstance(value.item(), np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | numbers.Number):
        yield repr(value).encode()
    elif isinstance(value, os.PathLike):
        yield os.fsencode(value)
    elif isinstance(value, np.ma.MaskedArray):
        yield from each([value.filled(), np.ma.getmaskarray(value)])
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        if value.dtype.hasobject:
            yield from each(value.ravel().tolist())
        else:
            yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, list | tuple):
        yield from [b"sequence", *each(value)]
    elif isinstance(value, Mapping):
        yield from [b"mapping", *sorted(each(value.items()))]
    elif isinstance(value, Set):
        yield from [b"set", *sorted(each(value))]
    elif isinstance(value, FunctionType):
        yield from [value.__name__.encode(), *each(_particulars(value))]
    elif isinstance(value, BuiltinFunctionType) and _is_bound(value):
        yield from each([value.__name__, value.__self__])
    elif isinstance(value, type | BuiltinFunctionType | ModuleType | np.ufunc):
        yield value.__name__.encode()
    else:
        yield from [type(value).__name__.encode(), *each(_content(value))]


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
        return []  # it has none, and a library's new release should change nothing
    parts: list[object] = [function.__code__] if function.__code__.co_name == "<lambda>" else []
    parts += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            parts.append(cell.cell_contents)
    return parts


def _content(value: Any) -> list[object]:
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
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]
