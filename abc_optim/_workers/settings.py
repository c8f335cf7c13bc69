"""The caller's settings of NumPy, scikit-learn and warnings, which workers would otherwise lack."""

import builtins
import contextvars
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np


class Settings:
    """A record of the settings in force where it was made, to be put in force on a worker.

    They are laid over the worker's own, so what a pool's initializer has set stays in force unless
    the caller has set it too.
    """

    def __init__(self) -> None:
        self._numpy = _changed(np.geterr)
        if {"call", "log"} & set(self._numpy.values()):
            self._numpy["call"] = np.geterrcall()
        sklearn = sys.modules.get("sklearn")
        self._sklearn = _changed(sklearn.get_config) if sklearn else {}
        # A category goes by its name, because a worker may be slow to import it, or unable to.
        self._named_filters = [
            (action, message, _name(category), module, line)
            for action, message, categories, module, line in warnings.filters
            for category in (categories if isinstance(categories, tuple) else [categories])
        ]

    @contextmanager
    def in_this_thread(self) -> Iterator[None]:
        """Apply the settings of which each thread has its own: NumPy's and scikit-learn's."""
        with ExitStack() as stack:
            if self._numpy:
                stack.enter_context(np.errstate(**self._numpy))
            if self._sklearn:
                import sklearn

                stack.enter_context(sklearn.config_context(**self._sklearn))
            yield

    @contextmanager
    def in_this_process(self) -> Iterator[None]:
        """Apply the warning filters, which the threads of a process share.

        `catch_warnings` would not do. Two threads in it undo each other's filters, and it makes a
        warning that should be shown once appear at every point.
        """
        added = self._filters
        filters: Any = warnings.filters
        filters[:0] = added
        try:
            yield
        finally:
            with suppress(ValueError):  # the user's function has reset the filters
                for each in added:
                    filters.remove(each)

    @cached_property
    def _filters(self) -> list[tuple[Any, ...]]:
        # Entering this makes Python forget which warnings it has shown, as a new filter should.
        with warnings.catch_warnings():
            return [(a, b, _category(*name), c, d) for a, b, name, c, d in self._named_filters]


class _MatchedByName(type):
    """The type of a stand-in for a category of warnings, which matches the real one in a filter."""

    def __subclasscheck__(cls, category: type) -> bool:
        return _name(cls) in map(_name, category.__mro__)


def _category(module: str, name: str) -> Any:
    if module == "builtins" and hasattr(builtins, name):
        return getattr(builtins, name)
    return _MatchedByName(name, (Warning,), {"__module__": module})


def _name(category: type) -> tuple[str, str]:
    # multiprocessing imports the main script under another name.
    return category.__module__.replace("__mp_main__", "__main__"), category.__name__


def _changed(read: Callable[[], Mapping[str, Any]]) -> dict[str, Any]:
    """Return a library's settings that differ from the defaults, which a new thread has."""
    with ThreadPoolExecutor(1) as thread:
        defaults = thread.submit(contextvars.Context().run, read).result()
    return {name: value for name, value in read().items() if value != defaults[name]}
