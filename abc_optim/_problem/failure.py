"""An exception from the user's function, in a form that a worker can always send back."""

import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle


class WorkerTraceback(Exception):
    """The text of a traceback from another process. It is set as the cause of the exception."""


@dataclass(frozen=True)
class Failure:
    """The exception of a failed evaluation, and whether it ends the run.

    Many exceptions cannot be pickled as they are. A Failure always can, and keeps as much of the
    exception's class, attributes and traceback as possible.
    """

    error: BaseException
    is_fatal: bool

    def __reduce__(self) -> tuple[Callable[..., "Failure"], tuple[Any, ...]]:
        text = "".join(traceback.format_exception(self.error))
        return _arrive, (cloudpickle.dumps(_portable(self.error)), text, self.is_fatal)


class _Parts:
    """Those parts of an exception that can be pickled. They are put together without __init__."""

    def __init__(self, error: BaseException) -> None:
        args: list[object]
        if isinstance(error, BaseExceptionGroup):
            args = [error.message, [_portable(member) for member in error.exceptions]]
        else:
            args = [arg if _can_travel(arg) else repr(arg) for arg in error.args]
        state = {name: value for name, value in vars(error).items() if _can_travel(value)}
        self._parts = type(error), tuple(args), state

    def __reduce__(self) -> tuple[Callable[..., BaseException], tuple[Any, ...]]:
        return _assemble, self._parts


def _assemble(kind: Any, args: tuple[Any, ...], state: dict[str, Any]) -> BaseException:
    builtin = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    error: BaseException = builtin.__new__(kind, *args)
    object.__setattr__(error, "args", args)
    vars(error).update(state)
    return error


def _portable(error: BaseException) -> object:
    """Return something that unpickles as the exception, or as near to it as it can."""
    with suppress(Exception):
        if str(cloudpickle.loads(cloudpickle.dumps(error))) == str(error):
            return error
    with suppress(Exception):
        if _can_travel(parts := _Parts(error)):
            return parts
    return RuntimeError("".join(traceback.format_exception_only(error)).strip())


def _can_travel(value: object) -> bool:
    try:
        cloudpickle.loads(cloudpickle.dumps(value))
    except Exception:
        return False
    return True


def _arrive(packed: bytes, text: str, is_fatal: bool) -> Failure:
    try:
        error = cloudpickle.loads(packed)
    except Exception:  # its class may be in a module that only the worker has
        error = RuntimeError(text.splitlines()[-1])
    object.__setattr__(error, "__cause__", WorkerTraceback(f"\n{text}"))  # even if it is frozen
    return Failure(error, is_fatal)
