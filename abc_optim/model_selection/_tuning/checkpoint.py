"""The checkpoint of ABCSearchCV: a journal of trials, as in docs/reference/formats.md."""

import json
import numbers
import os
from collections.abc import Mapping
from itertools import filterfalse
from typing import Any

from ..._checkpoint.identity import Identity, stored_seed
from ..._checkpoint.journal import Path
from ..._checkpoint.marks import is_mark
from ..._checkpoint.steps import Entry
from ..._core.request import Outcome, Request, Status
from ..._method.method import Method
from ..._space.values import outline
from .._fitting.folds import Folds, pack_folds, unpack_folds
from .._fitting.trial import Trial
from .._space.space import Candidate, SearchSpace

_KIND = "ABCSearchCV"


def describe_search(
    search: Any, space: SearchSpace, method: Method, splitter: Any, data: Any, metadata: Any
) -> Identity:
    """Return what a record must share with a search for its scores to be of use."""
    initial = search.initial_params
    is_seeded = isinstance(search.random_state, numbers.Integral)
    values = {
        "data": data,
        "fit parameters": outline(metadata),
        "estimator": outline(search.estimator),
        "param_distributions": outline(space.signatures()),
        "initial_params": outline(initial if isinstance(initial, Mapping) else initial or None),
        "cv": [type(splitter), outline(getattr(splitter, "__dict__", None))],
        "scoring": outline(search.scoring),
    }
    settings = {
        "error_score": search.error_score
        if search.error_score == "raise"
        else f"{search.error_score:g}",
        "return_train_score": bool(search.return_train_score),
        **({"random_state": int(search.random_state)} if is_seeded else {}),
    }
    first_release = {"param_distributions": outline(space.signatures(by_formula=True))}
    return Identity(settings, values, method, first_release)


class SearchCheckpoint:
    """An open checkpoint. One that already exists brings its own `seed` and `folds`."""

    def __init__(
        self,
        path: Path,
        identity: Identity,
        space: SearchSpace,
        initial: list[Candidate],
        seed: int,
        folds: Folds,
        refit: object,
    ) -> None:
        self._space, self._initial = space, initial
        self._metric = refit if isinstance(refit, str) else None  # that steers; None is the first
        defaults = {"seed": f"{seed:032x}", "folds": pack_folds(folds)}
        self.journal = identity.open(_find_file(path, identity), _KIND, defaults, stacklevel=5)
        self.seed = stored_seed(self.journal)
        self.folds = unpack_folds(self.journal.header["folds"])

    def read(self) -> list[Entry]:
        """Return the trials that earlier runs finished, each as the detail of an outcome.

        Its status is PRUNED only if the metric that steers this search pruned it.
        """
        entries = {}
        for stored in map(json.loads, filterfalse(is_mark, self.journal.records)):
            is_pruned = stored.get("pruned_by", False) == self._metric
            candidate = self._decode(stored)
            outcome = Outcome(None, status=Status.PRUNED if is_pruned else Status.OK)
            outcome.detail = Trial(candidate, stored["folds"])
            entries[candidate] = Entry(candidate, outcome)
        return list(entries.values())

    def append(self, trial: Trial) -> None:
        entry = {**self._encode(trial.candidate), "folds": trial.folds}
        if trial.is_pruned:
            entry["pruned_by"] = self._metric
        self.journal.append(json.dumps(entry).encode())

    def name_fit(self, fit: Request) -> bytes:
        return json.dumps([self._encode(fit.point.candidate), fit.point.fold]).encode()

    def _encode(self, candidate: Candidate) -> dict[str, Any]:
        if candidate in self._initial:  # its values may be of any kind
            return {"initial": self._initial.index(candidate)}
        branch = self._space.branches[candidate.branch]
        codes = {name: branch[name].encode(value) for name, value in candidate.params.items()}
        return {"space": candidate.branch, "params": codes}

    def _decode(self, entry: dict[str, Any]) -> Candidate:
        if "initial" in entry:
            return self._initial[int(entry["initial"])]
        branch = self._space.branches[entry["space"]]
        params = {name: branch[name].decode(code) for name, code in entry["params"].items()}
        return Candidate(params, entry["space"])


def _find_file(path: Path, identity: Identity) -> str:
    """In a directory, each distinct search has a file of its own."""
    path = os.path.expanduser(path)
    if path.endswith((os.sep, "/")):
        os.makedirs(path, exist_ok=True)
    return identity.find_file(path, _KIND) if os.path.isdir(path) else path
