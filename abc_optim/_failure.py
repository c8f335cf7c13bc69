"""An exception from the user's function, in a form that survives the trip from a worker."""

import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle


class WorkerTraceback(Exception):
    """Stands in as the cause of an exception whose own traceback stayed in another process."""


@dataclass(frozen=True)
class Failure:
    error: BaseException
    is_fatal: bool

    def __reduce__(self) -> tuple[Callable[..., "Failure"], tuple[Any, ...]]:
        text = "".join(traceback.format_exception(self.error))
        return _arrive, (_pack(self.error), text, self.is_fatal)


def _pack(error: BaseException) -> bytes:
    """Pickle an exception, even one whose __init__ or attributes defeat pickle's own way."""
    with suppress(Exception):
        packed: bytes = cloudpickle.dumps(error)
        if str(cloudpickle.loads(packed)) == str(error):
            return packed
    args = tuple(arg if _can_travel(arg) else repr(arg) for arg in error.args)
    state = {name: value for name, value in vars(error).items() if _can_travel(value)}
    kind = type(error) if _can_travel(type(error)) else RuntimeError
    return bytes(cloudpickle.dumps((kind, args, state)))


def _can_travel(value: object) -> bool:
    try:
        cloudpickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


def _arrive(packed: bytes, text: str, is_fatal: bool) -> Failure:
    error = cloudpickle.loads(packed)
    if isinstance(error, tuple):
        kind, args, state = error
        error = kind.__new__(kind)
        object.__setattr__(error, "args", args)
        vars(error).update(state)
    object.__setattr__(error, "__cause__", WorkerTraceback(f"\n{text}"))  # it may be frozen
    return Failure(error, is_fatal)
