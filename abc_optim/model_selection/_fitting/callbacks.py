"""scikit-learn's callbacks, which it has from 1.9. With an older version, a Task does nothing."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any, Self

from .._sklearn import callback_options, has_callbacks, open_callback_context


class Task:
    """A part of a search, such as one fit or the refit, whose start and end callbacks are told of.

    The tasks form the same tree as RandomizedSearchCV's. `metadata` is what the caller of fit gave
    for each hook.
    """

    def __init__(self, search: Any, context: Any, metadata: dict[str, Any]) -> None:
        self._search, self._context, self._metadata = search, context, metadata

    @classmethod
    def root(cls, search: Any, metadata: dict[str, Any]) -> Self:
        return cls(search, open_callback_context(search, 1 + bool(search.refit)), metadata)

    def subtask(self, name: str, **layout: Any) -> "Task":
        if self._context is None:
            return self
        context = self._context.subcontext(task_name=name, **layout)
        return Task(self._search, context, self._metadata)

    @contextmanager
    def running(self, **data: Any) -> Iterator[Self]:
        self._report("on_fit_task_begin", data)
        yield self
        self._report("on_fit_task_end", data)

    def passed_to(self, estimator: Any) -> Any:
        """Return a context manager inside which the estimator reports to this task."""
        if self._context is None:
            return nullcontext()
        return self._context.propagate_callback_context(estimator)

    def hooks_for_fit(self, number: int) -> dict[str, Any]:
        """Return the arguments with which fit_and_score reports one fit."""
        # These take the whole search to the worker, which is a waste if there is no callback.
        if self._context is None or not self._has_callbacks:
            return {}
        context = self._context.subcontext(task_name="candidate-split-evaluation", task_id=number)
        return callback_options(self._search, context, self._metadata)

    @cached_property
    def _has_callbacks(self) -> bool:
        return has_callbacks(self._search)

    def _report(self, hook: str, data: dict[str, Any]) -> None:
        if self._context is not None:
            metadata = {"metadata": self._metadata[hook]} if data else {}  # it goes with X and y
            getattr(self._context, f"call_{hook}")(estimator=self._search, **data, **metadata)
