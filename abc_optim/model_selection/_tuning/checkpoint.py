"""The checkpoint of ABCSearchCV: a journal of trials, as in docs/reference/formats.md."""

import json
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._checkpoint.identity import Identity, stored_seed
from ..._checkpoint.journal import Path
from ..._checkpoint.steps import Entry
from ..._core.request import Outcome, Request, Status
from ..._method.method import Method
from ..._space.values import describe_value, outline
from .._fitting.folds import Folds, pack_folds, unpack_folds
from .._fitting.resource import Resource
from .._fitting.trial import Trial, mean_of
from .._space.space import Candidate, Rung, SearchSpace
from .inheritance import KIND, RANGES, Inheritance, Translator, find_relatives, list_files, parse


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
    """An open checkpoint. One that already exists brings its own `seed` and `folds`.

    It may hold trials that were chosen from other ranges. `read` notes those in `inheritance`.
    """

    def __init__(
        self,
        path: Path,
        identity: Identity,
        space: SearchSpace,
        initial: list[Candidate],
        seed: int,
        folds: Folds,
        refit: object,
        limits: list[tuple[str, int, float]],
    ) -> None:
        self._space, self._initial = space, initial
        self._metric = refit if isinstance(refit, str) else None  # that steers; None is the first
        # A candidate that was pruned under some limits may win under others.
        self._pruner = [self._metric, *map(list, limits)] if limits else self._metric
        names = sorted({name for branch in space.branches for name in branch})
        path, others = _find_files(path, identity)
        relatives = [each for each in find_relatives(others, identity) if each.names == names]
        packed = relatives[0].header["folds"] if relatives else pack_folds(folds)
        _allow_other_ranges(path, identity, names)
        defaults: dict[str, Any] = {"seed": f"{seed:032x}", "folds": packed, "parameters": names}
        defaults["tries_untuned"] = True
        self.journal = identity.open(path, KIND, defaults, stacklevel=5)
        self.seed = stored_seed(self.journal)
        self.folds = unpack_folds(self.journal.header["folds"])
        self.tries_untuned = "tries_untuned" in self.journal.header  # earlier releases did not

        header, self._trials = parse(self.journal.header, self.journal.records)
        # After an upgrade, the header may have another digest for the same ranges.
        self._ranges = identity.entry(RANGES) if identity.may_differ else header[RANGES]
        self._relatives = [each for each in relatives if each.header["folds"] == header["folds"]]

    def copy_relatives(self) -> None:
        """Copy in what searches with other ranges have recorded in the same directory."""
        found = (each for file in self._relatives for each in file.trials if "setting" in each)
        new = {json.dumps(each): each for each in found}
        for each in self._trials if new else ():
            new.pop(json.dumps(each), None)
        if new:
            self.journal.append(*map(str.encode, new))
            self._trials += new.values()

    def resources(self) -> set[str | None]:
        """Return the resources that earlier runs gave a part of, with None for all of any."""
        return {stored.get("resource", [None])[0] for stored in self._trials}

    def read(self, n_iter: int | None, resource: Resource | None) -> list[Entry]:
        """Return the trials that earlier runs finished, each as the detail of an outcome.

        Its status is PRUNED only if the metric that steers this search pruned it. What other ranges
        added after this search had its `n_iter` trials is left out, so that it ends as it did then.
        So are the trials on rungs that this search does not have.
        """
        entries: dict[Candidate, Entry] = {}
        translator = Translator(self._space, self._initial)
        inside, outside = self.inheritance = Inheritance([], {})
        for stored in self._trials:
            name, *amounts = stored.get("resource", [None])
            rung = Rung(*amounts) if name else resource.top if resource else None
            if name and not (resource and name == resource.name and rung in resource.rungs):
                continue
            is_pruned = stored.get("pruned_by", False) == self._pruner
            if is_own := stored["ranges"] == self._ranges:
                candidate, is_inside = self._decode(stored), True
            elif len(entries) - len(inside) < (n_iter or math.inf):
                candidate, is_inside = translator.translate(stored["setting"])
                is_pruned &= not outside  # the candidate that beat it may be ruled out now
            else:
                continue
            candidate = replace(candidate, rung=rung)
            trial, known = Trial(candidate, stored["folds"]), entries.get(candidate)
            if not is_inside:
                outside[candidate] = mean_of(
                    Trial(candidate, [*trial.results]).scores(self._metric)
                )
            elif is_own or not known or known.outcome.detail.is_pruned:
                outcome = Outcome(None, status=Status.PRUNED if is_pruned else Status.OK)
                outcome.detail = trial
                entries[candidate] = Entry(candidate, outcome)
                if not (is_own or known):
                    inside.append(candidate)
        return list(entries.values())

    def append(self, trial: Trial, resource: Resource | None) -> None:
        entry = {**self._encode(trial.candidate), "folds": trial.folds}
        setting = {name: describe_value(each) for name, each in trial.candidate.params.items()}
        entry |= {"ranges": self._ranges, "setting": setting}
        if resource and trial.rung != resource.top:
            entry["resource"] = [resource.name, *trial.rung]
        if trial.is_pruned:
            entry["pruned_by"] = self._pruner
        self.journal.append(json.dumps(entry).encode())

    def name_fit(self, fit: Request) -> bytes:
        return json.dumps([self._encode(fit.point.candidate), fit.point.fold]).encode()

    def _encode(self, candidate: Candidate) -> dict[str, Any]:
        candidate = replace(candidate, rung=None)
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


def _allow_other_ranges(path: str, identity: Identity, names: list[str]) -> None:
    """Let the file open if its search differs only in its ranges, and its trials can be read."""
    for file in find_relatives([path], identity):
        is_readable = all("setting" in stored for stored in file.trials)
        if is_readable and file.names == names:
            identity.may_differ.add(RANGES)
        elif "parameters" in file.header:
            identity.require(parameters=names)  # so that the refusal shows both lists
        elif not is_readable:
            raise ValueError(
                f"The checkpoint {path!r} differs in {RANGES} and cannot take other ranges. An "
                "earlier release wrote it, which recorded choices and initial_params only by their "
                "places in a list. Repeat the original call, or choose another path."
            )


def _find_files(path: Path, identity: Identity) -> tuple[str, list[str]]:
    """Return the search's file and, in a directory, those of the other searches."""
    path = os.path.expanduser(path)
    if path.endswith((os.sep, "/")):
        os.makedirs(path, exist_ok=True)
    if not os.path.isdir(path):
        return path, []
    own = identity.find_file(path, KIND)
    return own, [each for each in list_files(path) if each != own]
