"""Reading the methods and problems of a study, and giving each a label of its own."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ._catalog import fixed_dim, get_problem
from ._contestants import Contestant, make_contestant
from ._problem import Problem

Entry = TypeVar("Entry")


def read_methods(methods: Any) -> dict[str, Contestant]:
    if isinstance(methods, Mapping):
        labelled = [(str(label), make_contestant(method)) for label, method in methods.items()]
    else:
        labelled = [(each.name, each) for each in map(make_contestant, _as_list(methods))]
    return _number_repeats("methods", labelled)


def read_problems(problems: Any, dim: int | None) -> dict[str, Problem]:
    if isinstance(problems, Mapping):
        labelled = [
            (str(label), _read_problem(problem, dim, str(label)))
            for label, problem in problems.items()
        ]
    else:
        listed = [_read_problem(problem, dim) for problem in _as_list(problems)]
        n_dims = Counter(name for name, _ in {(each.name, each.dim) for each in listed})
        labelled = [
            (f"{each.name} {each.dim}-D" if n_dims[each.name] > 1 else each.name, each)
            for each in listed
        ]
    return _number_repeats("problems", labelled)


def _read_problem(problem: Any, dim: int | None, label: str | None = None) -> Problem:
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, str):
        return get_problem(problem, fixed_dim(problem) or dim)
    if label is not None and isinstance(problem, tuple | list) and len(problem) in (2, 3):
        try:
            return Problem(label, *problem)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Problem {label!r}: {error}") from None
    raise TypeError(
        "problems must be names in PROBLEMS, Problem objects, or a dict such as "
        f"{{'name': (func, bounds)}}; got {reprlib.repr(problem)}."
    )


def _as_list(given: Any) -> list[Any]:
    if isinstance(given, set | frozenset):  # whose own order changes from process to process
        return sorted(given, key=repr)
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _number_repeats(argument: str, labelled: list[tuple[str, Entry]]) -> dict[str, Entry]:
    if not labelled:
        raise ValueError(f"{argument} is empty; give at least one.")
    entries: dict[str, Entry] = {}
    for name, entry in labelled:
        label, number = name, 1
        while label in entries:
            number += 1
            label = f"{name} ({number})"
        entries[label] = entry
    return entries
