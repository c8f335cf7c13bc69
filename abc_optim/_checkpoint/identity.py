"""Deciding whether a checkpoint records the same problem and search as the current call."""

import glob
import math
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from .._digest.fingerprint import Hasher, fingerprint
from .._digest.portable import PortableHasher, agree, depends_on_versions, installed_versions
from .._legacy.checkpoints import ReleasedProblem, is_digest
from .._method.auto import Auto
from .._method.catalog import METHODS, find_method
from .._method.method import Method
from .._method.plan import Plan
from .._problem.outputs import OUTPUTS
from .._problem.problem import Problem
from .journal import Journal, Path, find_differences, read_journal

_PROSE = "name", "summary", "citation"


class Identity:
    """The arguments that a call must share with a checkpoint in order to resume it.

    The header holds `settings` as JSON, and each of `values` as a digest. `first_release` has any
    of those values that release 0.1.0 described in another way. `open` does not compare the keys
    of the header that a caller has added to `may_differ`.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        values: Mapping[str, object],
        method: Method,
        first_release: Mapping[str, object] | None = None,
    ) -> None:
        self._values, self._method, self._first_release = values, method, first_release or {}
        self.may_differ: set[str] = set()
        hashers = {name: Hasher(name) for name in [*values, "method"]}
        digests = {name: hashers[name].hexdigest(value) for name, value in values.items()}
        self._entries = {**settings, **digests, "method": _describe(method, hashers["method"])}
        self._omitted = {name: hasher.omitted for name, hasher in hashers.items()}
        self._portable_hashers = {
            name: PortableHasher(name)
            for name, hasher in hashers.items()
            if any(map(depends_on_versions, hasher.objects()))
        }
        everything = {**values, "method": _rules(method)}
        self._portable = {
            name: hasher.describe(everything[name])
            for name, hasher in self._portable_hashers.items()
        }

    def find_file(self, directory: str, kind: str) -> str:
        """Return the path of this problem's own file in a directory, which may not exist yet."""

        def path_of(entries: Mapping[str, Any]) -> str:
            return os.path.join(directory, f"{fingerprint(entries)}.abc")

        if os.path.exists(path := path_of(self._entries)):
            return path
        digests = {name: [each["digest"]] for name, each in self._portable.items()}
        if known := next(filter(os.path.exists, map(path_of, self._released.headers(digests))), ""):
            return known
        # An upgrade changes the name. If two files match, either one may be the wrong one.
        others = glob.glob(os.path.join(glob.escape(directory), "*.abc")) if self._portable else []
        matches = [other for other in others if self._was_recorded_in(other, kind)]
        return matches[0] if len(matches) == 1 else path

    def entry(self, name: str) -> Any:
        """Return what a new file's header would have under this key."""
        return self._entries[name]

    def differences(self, header: Mapping[str, Any]) -> set[str]:
        """Return the keys in which a header describes another problem.

        In a header without versions, what cannot be compared may well differ, so it is added.
        """
        entries, uncompared = self._reconcile(header)
        keys = {name for name in entries if find_differences(header, {name: entries[name]})}
        return keys if "versions" in header else keys.union(uncompared)

    def require(self, **settings: Any) -> None:
        self._entries |= settings

    def open(self, path: Path, kind: str, defaults: Mapping[str, Any], stacklevel: int) -> Journal:
        """Open this problem's journal, and warn of what cannot be compared."""
        omitted = sorted(set().union(*self._omitted.values()))
        portable = {"portable": self._portable, "versions": installed_versions()}
        defaults = {**defaults, **portable, "uncompared": omitted}
        journal = Journal(path, kind, self._entries, defaults, lambda old: self._reconcile(old)[0])
        uncompared = self._reconcile(journal.header)[1]
        if "uncompared" in journal.header and not journal.records:  # only the first run says so
            uncompared += omitted
        try:
            if uncompared:
                warnings.warn(
                    f"The checkpoint {journal.path!r} cannot compare {'; '.join(uncompared)}. It "
                    "will resume even if that has changed, so use a new path after such a change.",
                    stacklevel=stacklevel + 1,
                )
        except BaseException:  # a filter may turn the warning into an error
            journal.close()
            raise
        return journal

    def _was_recorded_in(self, path: str, kind: str) -> bool:
        """Tell whether a file with portable digests records this problem."""
        with suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
            header = read_journal(path, kind).header or {}
            return "versions" in header and not self.differences(header)
        return False

    def _reconcile(self, header: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Return the entries that this header must have, and what that leaves uncompared."""
        entries, uncompared = dict(self._entries), list[str]()
        if "uncompared" not in header:
            entries, uncompared = self._released.reconcile(header)
        for name in self._portable:
            if is_digest(stored := header.get(name)) and stored != entries[name]:
                is_accepted, left_out = self._compare_across_versions(name, header)
                if is_accepted:
                    entries[name] = stored
                    uncompared += left_out
        return entries | {name: header.get(name) for name in self.may_differ}, uncompared

    def _compare_across_versions(
        self, name: str, header: Mapping[str, Any]
    ) -> tuple[bool, list[str]]:
        """Return whether an upgrade explains a changed digest, and what could not be compared."""
        hasher, portable = self._portable_hashers[name], self._portable[name]
        if "versions" not in header:  # releases 0.1.0 and 0.2.0 kept only the exact digest
            if header[name] == portable["digest"]:
                return True, []
            reason = "which has changed or was recorded with other versions of its libraries"
            return hasher.met_private_state, [f"all of {name}, {reason}"]
        if header["versions"] == installed_versions() or name not in header["portable"]:
            return False, []
        left_out = sorted(hasher.omitted - self._omitted[name])
        reason = "which was recorded with other versions of its libraries"
        return agree(header["portable"][name], portable), [f"{each}, {reason}" for each in left_out]

    @cached_property
    def _released(self) -> ReleasedProblem:
        slots, is_auto = _given_slots(self._method), isinstance(self._method, Auto)
        values = {**self._values, **self._first_release}
        return ReleasedProblem(self._entries, values, self._omitted, slots, is_auto)


def describe_problem(
    problem: Problem, args: tuple[Any, ...], plan: Plan, method: object, **settings: Any
) -> Identity:
    """Return the problem of abc_minimize, with None for whatever the call left out.

    `method` and `settings` are as the user gave them: defaults may change between releases.
    """
    values = {
        "constraints": tuple((c.lower, c.upper, c.data()) for c in problem.constraints) or None,
        "args": args or None,
        "init": plan.init,
    }
    large = {name: value for name, value in values.items() if not isinstance(value, str | None)}
    entries = {
        **problem.space.describe(),
        **{name: value for name, value in values.items() if name not in large},
        "surrogate": plan.surrogate or None,
        "noisy": problem.is_noisy or None,
        **dict.fromkeys(OUTPUTS),
        **{output.name: output.describe() for output in problem.outputs},
        "x0": None if plan.x0 is None else plan.x0.tolist(),
        **{name: _as_json(value) or None for name, value in settings.items()},
    }
    return Identity(entries, large, find_method(method))


def open_journal(
    path: Path, kind: str, problem: Identity, seed: int, is_seeded: bool, stacklevel: int = 2
) -> Journal:
    """Open the checkpoint of a problem. An unseeded run goes on with the seed that it finds."""
    seed_entry = {"seed": f"{seed:032x}"}
    if is_seeded:
        problem.require(**seed_entry)
    return problem.open(path, kind, seed_entry, stacklevel + 1)


def stored_seed(journal: Journal) -> int:
    return int(journal.header["seed"], 16)


def _describe(method: Method, hasher: Hasher) -> str:
    """Return the name of the method in the catalog that has the same rules, or else a digest."""
    rules = _rules(method)
    names = (name for name, known in METHODS.items() if _rules(known) == rules)
    return next(names, None) or hasher.hexdigest(rules)


def _rules(method: Method) -> dict[str, object]:
    rules = {name: value for name, value in _given_slots(method).items() if name not in _PROSE}
    return {**rules, "auto": True} if isinstance(method, Auto) else rules


def _given_slots(method: Method) -> dict[str, object]:
    """Return the fields that differ from their defaults, so that a new field changes no digest."""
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
