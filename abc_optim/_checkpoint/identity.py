"""What a checkpoint must agree with: the arguments that say which problem and search it records."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from .._digest.fingerprint import Hasher, fingerprint
from .._legacy.checkpoints import ReleasedProblem
from .._method.auto import Auto
from .._method.catalog import METHODS, find_method
from .._method.method import Method
from .._method.plan import Plan
from .._problem.evaluation import Evaluator
from .journal import Journal, Path

_PROSE = "name", "summary", "citation"


class Identity:
    """A problem: `settings` that a header holds as JSON, `values` that it holds as digests."""

    def __init__(
        self, settings: Mapping[str, Any], values: Mapping[str, object], method: Method
    ) -> None:
        self._values, self._method = values, method
        hashers = {name: Hasher(name) for name in [*values, "method"]}
        digests = {name: hashers[name].hexdigest(value) for name, value in values.items()}
        self._entries = {**settings, **digests, "method": _describe(method, hashers["method"])}
        self._omitted = {name: hasher.omitted for name, hasher in hashers.items()}

    def find_file(self, directory: str) -> str:
        """Return the path of this problem's own file in a directory, which may not exist yet."""

        def path_of(name: str) -> str:
            return os.path.join(directory, f"{name}.abc")

        if os.path.exists(path := path_of(fingerprint(self._entries))):
            return path
        return next(filter(os.path.exists, map(path_of, self._released.file_names())), path)

    def require(self, **settings: Any) -> None:
        self._entries |= settings

    def open(self, path: Path, kind: str, defaults: Mapping[str, Any], stacklevel: int) -> Journal:
        """Open this problem's journal, and warn a first run of what cannot be compared."""
        uncompared = sorted(set().union(*self._omitted.values()))
        defaults = {**defaults, "uncompared": uncompared}
        journal = Journal(path, kind, self._entries, defaults, self._reconcile)
        if "uncompared" not in journal.header:  # its first run gave no warning
            uncompared = self._released.reconcile(journal.header)[1]
        elif journal.records:
            return journal
        try:
            if uncompared:
                warnings.warn(
                    f"The checkpoint {journal.path!r} cannot compare {'; '.join(uncompared)}. It "
                    "will resume even if that has changed, so use a new path after such a change.",
                    stacklevel=stacklevel + 1,
                )
        except BaseException:
            journal.close()
            raise
        return journal

    def _reconcile(self, header: Mapping[str, Any]) -> Mapping[str, Any]:
        return self._entries if "uncompared" in header else self._released.reconcile(header)[0]

    @cached_property
    def _released(self) -> ReleasedProblem:
        slots, is_auto = _given_slots(self._method), isinstance(self._method, Auto)
        return ReleasedProblem(self._entries, self._values, self._omitted, slots, is_auto)


def describe_problem(evaluator: Evaluator, plan: Plan, method: object, **settings: Any) -> Identity:
    """Return the problem of abc_minimize, with None for whatever the call left out.

    `method` and `settings` are as the user gave them: defaults may change between releases.
    """
    box = plan.box
    values = {
        "constraints": tuple((c.lower, c.upper, c.data()) for c in evaluator.constraints) or None,
        "args": evaluator.args or None,
        "init": plan.init,
    }
    large = {name: value for name, value in values.items() if not isinstance(value, str | None)}
    entries = {
        "bounds": np.column_stack([box.lower, box.upper]).tolist(),
        "integrality": np.flatnonzero(box.integrality).tolist(),
        **{name: value for name, value in values.items() if name not in large},
        "surrogate": plan.surrogate or None,
        "noisy": plan.noisy or None,
        "violations": evaluator.reported is not None or None,
        "x0": None if plan.x0 is None else plan.x0.tolist(),
        **{name: _as_json(value) or None for name, value in settings.items()},
    }
    return Identity(entries, large, find_method(method))


def open_journal(path: Path, kind: str, problem: Identity, seed: int, is_seeded: bool) -> Journal:
    """Open the checkpoint of a problem. An unseeded run goes on with the seed that it finds."""
    seed_entry = {"seed": f"{seed:032x}"}
    if is_seeded:
        problem.require(**seed_entry)
    return problem.open(path, kind, seed_entry, stacklevel=3)


def stored_seed(journal: Journal) -> int:
    return int(journal.header["seed"], 16)


def _describe(method: Method, hasher: Hasher) -> str:
    """Return the name of the catalog's method that searches alike, or else a digest."""
    rules = _rules(method)
    names = (name for name, known in METHODS.items() if _rules(known) == rules)
    return next(names, None) or hasher.hexdigest(rules)


def _rules(method: Method) -> dict[str, object]:
    rules = {name: value for name, value in _given_slots(method).items() if name not in _PROSE}
    return {**rules, "auto": True} if isinstance(method, Auto) else rules


def _given_slots(method: Method) -> dict[str, object]:
    """Leave out the defaults, so that nothing changes when a release adds a slot."""
    given = {slot.name: (getattr(method, slot.name), slot.default) for slot in fields(method)}
    return {name: value for name, (value, usual) in given.items() if value != usual}


def _as_json(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {name: _as_json(entry) for name, entry in value.items()}
    if np.iterable(value):
        return sorted(value) if isinstance(value, set | frozenset) else list(map(_as_json, value))
    return float(value) if math.isfinite(value) else str(float(value))
