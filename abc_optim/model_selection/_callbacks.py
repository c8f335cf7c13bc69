"""scikit-learn's callbacks, which it has from 1.9. Before that a Task does nothing."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Self


class Task:
    """A node in the tree of tasks, which has the shape of RandomizedSearchCV's."""

    def __init__(self, search: Any, context: Any) -> None:
        self._search, self._context = search, context

    @classmethod
    def root(cls, search: Any) -> Self:
        if not hasattr(search, "_init_callback_context"):
            return cls(search, None)
        return cls(search, search._init_callback_context(max_subtasks=1 + bool(search.refit)))

    def subtask(self, name: str, **layout: Any) -> "Task":
        if self._context is None:
            return self
        return Task(self._search, self._context.subcontext(task_name=name, **layout))

    @contextmanager
    def running(self, **data: Any) -> Iterator[Self]:
        if self._context is not None:
            self._context.call_on_fit_task_begin(estimator=self._search, **data)
        yield self
        if self._context is not None:
            self._context.call_on_fit_task_end(estimator=self._search, **data)

    def passed_to(self, estimator: Any) -> Any:
        """Return a context manager inside which the estimator reports to this task."""
        if self._context is None:
            return nullcontext()
        return self._context.propagate_callback_context(estimator)

    def hooks_for_fit(self, number: int) -> dict[str, Any]:
        """Return the arguments with which _fit_and_score reports one fit."""
        # They send the whole search and its tree to the worker, so only if someone is listening.
        if self._context is None or not getattr(self._search, "_skl_callbacks", None):
            return {}
        context = self._context.subcontext(task_name="candidate-split-evaluation", task_id=number)
        return {"caller": self._search, "callback_ctx": context}
