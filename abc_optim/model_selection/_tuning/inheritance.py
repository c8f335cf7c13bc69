"""Taking over the results that a search recorded with other ranges for the same parameters."""

import glob
import json
import os
import warnings
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from itertools import chain, filterfalse
from typing import Any, NamedTuple, TypeAlias

from ..._checkpoint.identity import Identity
from ..._checkpoint.journal import read_journal
from ..._checkpoint.marks import is_mark
from ..._space.dimensions import Choices
from ..._space.values import describe_value, identity
from .._space.space import Candidate, SearchSpace

KIND = "ABCSearchCV"
RANGES = "param_distributions"  # the key of the header that may differ

Stored: TypeAlias = dict[str, Any]  # one trial, as docs/reference/formats.md describes it


class Inheritance(NamedTuple):
    """What searches with other ranges have left to this one."""

    inside: list[Candidate]  # these lie in its space, and become its first rows
    outside: dict[Candidate, float]  # the scores of the others, which only guide it


class SearchFile(NamedTuple):
    """The header and the trials of a checkpoint."""

    header: dict[str, Any]
    trials: list[Stored]

    @property
    def names(self) -> list[str]:
        """The names of the parameters, which releases 0.1.0 and 0.2.0 kept only in the trials."""
        tried = {name for stored in self.trials for name in stored.get("params", ())}
        return list(self.header.get("parameters", sorted(tried)))


def parse(header: dict[str, Any], records: list[bytes]) -> SearchFile:
    """Read a file's trials. Those of earlier releases get the keys that they lack, if possible."""
    trials = list(map(json.loads, filterfalse(is_mark, records)))
    for stored in trials:
        stored.setdefault("ranges", header[RANGES])
        if "params" in stored and list not in map(type, stored["params"].values()):
            stored.setdefault("setting", stored["params"])
    return SearchFile(header, trials)


def find_relatives(paths: list[str], search: Identity) -> list[SearchFile]:
    """Return the files whose search differs from this one only in its space, the longest first.

    They are read without a lock, because their searches may be running.
    """
    files = []
    for path in paths:
        with suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
            header, records, *_ = read_journal(path, KIND)
            if header and search.differences(header) == {RANGES}:
                files.append(parse(header, records))
    return sorted(files, key=lambda file: -len(file.trials))


def list_files(directory: str) -> list[str]:
    return sorted(glob.glob(os.path.join(glob.escape(directory), "*.abc")))


class Translator:
    """Turns a setting that was recorded with other ranges into a candidate of this space."""

    def __init__(self, space: SearchSpace, initial: list[Candidate]) -> None:
        self._space, self._initial = space, initial

    def translate(self, setting: dict[str, Any]) -> tuple[Candidate, bool]:
        """Return the candidate, and whether this search could have chosen it."""
        params = {
            name: self._choices.get((name, code), object()) if isinstance(code, str) else code
            for name, code in setting.items()
        }
        if (candidate := self._space.place(params)) in self._initial:
            return self._initial[self._initial.index(candidate)], True
        for index, branch in enumerate(self._space.branches):
            if branch.keys() == params.keys() and all(branch[n].holds(params[n]) for n in branch):
                return Candidate({n: branch[n].own(params[n]) for n in branch}, index), True
        return candidate, False

    @cached_property
    def _choices(self) -> dict[tuple[str, Any], Any]:
        """The choices by their parameter and digest. Two that share a digest are left out."""
        listed = (
            (name, value)
            for branch in self._space.branches
            for name, dimension in branch.items()
            if isinstance(dimension, Choices) and len(dimension.numbers) < len(dimension.values)
            for value in dimension.values
        )
        found: dict[tuple[str, Any], dict[Any, Any]] = defaultdict(dict)
        for name, value in chain(listed, *(each.params.items() for each in self._initial)):
            found[name, describe_value(value)][identity(value)] = value
        return {key: each.popitem()[1] for key, each in found.items() if len(each) == 1}
