"""Reading what defines a value, without the padding, addresses and caches that vary by chance."""

import copy
import ctypes
import functools
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterator, ValuesView
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import numpy as np


class IncomparableError(Exception):
    """The value's content cannot be read, or would read differently in another process."""


@dataclass(frozen=True)
class Omitted:
    """Stands for an attribute that is left out of the comparison."""

    description: str


def _attributes(*names: str) -> Callable[[Any], list[object]]:
    return lambda value: [getattr(value, name, None) for name in names]


def _spline(spline: Any) -> list[object]:
    knots, coefficients, degree = spline._eval_args  # the last coefficients are uninitialized
    return [knots, coefficients[: len(knots) - degree - 1], degree, spline.ext]


def _neighbour_tree(tree: Any) -> list[object]:
    state = tree.__getstate__()  # the points, the nodes, counts of queries, the metric, the weights
    return [state[0], *state[11:]]


def _unwrap(wrapper: Any) -> list[object]:
    return [wrapper.__wrapped__]


# What to compare in place of an object. The key is the package and the name of a base class, so
# that none of these packages has to be imported.
_READERS: dict[str, Callable[[Any], list[object]]] = {
    "functools._lru_cache_wrapper": _unwrap,
    "numba.CFunc": _unwrap,
    "numba.Dispatcher": _unwrap,
    "numba.DUFunc": _unwrap,
    "numba.GUFunc": _unwrap,
    "numba.List": list,
    "re.Pattern": _attributes("pattern", "flags"),
    "scipy.BarycentricInterpolator": _attributes("xi", "yi", "_y_axis", "_y_extra_shape"),
    "scipy.cKDTree": _attributes("data", "boxsize"),
    "scipy.Delaunay": _attributes("points", "simplices"),
    "scipy.MatrixLinearOperator": _attributes("A"),
    "scipy.UnivariateSpline": _spline,
    "scipy.Voronoi": _attributes("points", "vertices", "regions"),
    "sklearn.BinaryTree64": _neighbour_tree,
    "torch.Tensor": lambda tensor: [tensor.numpy(force=True)],
}

# Objects from these modules hold handles, process ids, random names or an unknown seed.
_PROCESS_MODULES = (
    *("asyncio", "concurrent", "dask.delayed", "distributed", "matplotlib.artist"),
    *("multiprocessing", "queue", "random", "subprocess", "tempfile", "threading", "tqdm"),
    "weakref",
)
_C_DATA = ctypes.Structure, ctypes.Union, ctypes.Array, ctypes.c_longdouble
_EXTENDED_BYTES = 10  # an x87 long double uses this many of its 12 or 16 bytes


def defining_parts(value: Any) -> list[object] | None:
    """Return what to compare in place of a value, or None to compare the value itself."""
    kind: Any = type(value)
    if _belongs_to_process(kind) or _is_unseeded(value):
        raise IncomparableError
    if reader := _find_reader(kind):
        return [*reader(value), _subclass_attributes(value)]
    if isinstance(value, np.ndarray) and has_padding(value.dtype) and not np.ma.isMA(value):
        return _without_padding(np.asarray(value))
    if isinstance(value, _C_DATA):
        return _c_members(value)
    if isinstance(value, ValuesView):
        return list(value)
    if isinstance(value, memoryview):
        return [np.asarray(value)]
    if isinstance(value, defaultdict):
        return [dict(value), value.default_factory]
    if isinstance(value, np.ufunc) and "<lambda>" in value.__name__:
        raise IncomparableError
    if isinstance(value, numbers.Number) and kind.__repr__ is object.__repr__:
        return lasting_state(value)
    return _with_attributes(value)


def reduction(value: Any) -> list[object]:
    """Return what pickle would store of an object."""
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def lasting_state(value: Any) -> list[object]:
    """Return an object's reduction without the attributes that vary from process to process."""
    parts = reduction(value)
    # An object that pickles as bytes may put addresses in them. Its copy then gives other bytes.
    if (raw := _raw_bytes(parts)) and raw != _raw_bytes(reduction(copy.deepcopy(value))):
        raise IncomparableError
    if len(parts) > 1 and isinstance(parts[1], dict):
        parts[1] = _lasting_attributes(value, parts[1])
    return parts


def class_names(kind: type) -> list[str]:
    return [f"{str(base.__module__).partition('.')[0]}.{base.__name__}" for base in kind.__mro__]


def has_padding(dtype: np.dtype[Any]) -> bool:
    """Tell whether some bytes of an item are no part of its value."""
    dtype = dtype.base
    if dtype.names is None:
        return dtype.char in "gG" and np.finfo(np.longdouble).nmant == 63
    fields = [dtype[name] for name in dtype.names]
    return sum(field.itemsize for field in fields) != dtype.itemsize or any(
        map(has_padding, fields)
    )


@functools.lru_cache(256)
def _find_reader(kind: type) -> Callable[[Any], list[object]] | None:
    return next((_READERS[name] for name in class_names(kind) if name in _READERS), None)


@functools.lru_cache(256)
def _belongs_to_process(kind: type) -> bool:
    prefixes = tuple(f"{module}." for module in _PROCESS_MODULES)
    modules = [f"{base.__module__}." for base in kind.__mro__]
    return issubclass(kind, ctypes.CDLL) or any(name.startswith(prefixes) for name in modules)


def _is_unseeded(value: Any) -> bool:
    """Tell whether a generator has a seed from the system: 128 bits, more than people choose."""
    if isinstance(value, np.random.Generator):
        value = value.bit_generator
    elif isinstance(value, np.random.RandomState) and value is not np.random.mtrand._rand:
        value = value._bit_generator
    if isinstance(value, np.random.BitGenerator):
        value = value.seed_seq
    entropy = value.entropy if isinstance(value, np.random.SeedSequence) else None
    return isinstance(entropy, int) and entropy >= 2**64


def _without_padding(array: np.ndarray[Any, Any]) -> list[object]:
    if array.dtype.names is not None:
        return [(name, array[name]) for name in array.dtype.names]
    if array.dtype.kind == "c":
        return [array.real, array.imag]
    items = np.ascontiguousarray(array, np.longdouble).reshape(-1, 1)
    return [array.shape, items.view(np.uint8)[:, :_EXTENDED_BYTES]]


def _c_members(value: Any) -> list[object]:
    value.__reduce__()  # raises if it holds a pointer
    if isinstance(value, ctypes.c_longdouble):
        return [value.value]
    if isinstance(value, ctypes.Array):
        return list(value)
    fields = [field for base in type(value).__mro__ for field in vars(base).get("_fields_", ())]
    return [(name, getattr(value, name)) for name, *_ in fields]


def _with_attributes(value: Any) -> list[object] | None:
    """Return the items and the attributes of a container's subclass, such as an array's unit."""
    bases: list[Any] = [list, tuple, dict, set, np.ndarray]
    for base in bases:
        if isinstance(value, base) and (attributes := _subclass_attributes(value)):
            return [np.asarray(value) if base is np.ndarray else base(value), attributes]
    return None


def _subclass_attributes(value: Any) -> dict[str, object]:
    """Return the attributes that a user's subclass adds. A library's own subclass adds none."""
    package = class_names(type(value))[0].partition(".")[0]
    if package in ("functools", "numba", "numpy", "scipy", "sklearn") or np.ma.isMA(value):
        return {}
    return _lasting_attributes(value, getattr(value, "__dict__", {}))


def _lasting_attributes(owner: object, attributes: dict[Any, object]) -> dict[Any, object]:
    kind = type(owner)
    return {
        name: Omitted(f"{kind.__name__}.{name}")
        if _is_transient(owner, str(name), entry)
        else entry
        for name, entry in attributes.items()
        if not isinstance(getattr(kind, str(name), None), functools.cached_property)
    }


def _is_transient(owner: object, name: str, entry: object) -> bool:
    if name.endswith("cache"):
        return entry is None or isinstance(entry, dict | list | tuple)
    is_address = type(entry) is int and entry == id(owner)
    return is_address or name.endswith("uuid") or isinstance(entry, UUID)


def _raw_bytes(parts: list[object]) -> list[object]:
    groups = [part.values() if isinstance(part, dict) else part for part in parts]
    items = [item for group in groups if isinstance(group, tuple | ValuesView) for item in group]
    return [item for item in [*parts, *items] if isinstance(item, bytes | bytearray)]
