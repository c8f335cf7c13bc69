"""The map between a colony's positions and an estimator's parameters."""

import math
import reprlib
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core.box import Box
from ..._core.types import Array
from ..._method.initial import draw_design
from ..._space.dimensions import Choices, Dimension, Quantiles, Sample
from ..._space.distributions import read_dimension
from ..._space.values import identity

Branch: TypeAlias = dict[str, Dimension]


class Rung(NamedTuple):
    """How much of a search's resource a candidate is fitted with, and on how many folds."""

    n_resources: int
    n_folds: int


@dataclass(frozen=True, eq=False)
class Candidate:
    """One setting of the parameters, and the index of the dict that it comes from."""

    params: dict[str, Any]
    branch: int
    rung: Rung | None = None  # only in a search with a resource

    @cached_property
    def key(self) -> Hashable:
        """A value that two candidates share if they would fit the same model."""
        return identity(self.params), self.rung

    def __reduce__(self) -> tuple[Any, ...]:
        return Candidate, (self.params, self.branch, self.rung)  # a key is valid in one process

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Candidate) and self.key == other.key


class SearchSpace:
    """The settings that a search may try, laid out in a unit box.

    Each dict in ``param_distributions`` is a branch. With several branches, the first coordinate
    chooses among them. Branches that give a parameter the same values share its coordinate, so
    that what is learnt in one carries over. The space also serves as the surrogate's Encoding.
    """

    may_be_smooth = False  # cross-validation scores are rough at a small scale

    def __init__(self, param_distributions: Any) -> None:
        self.branches = _read_branches(param_distributions)
        self.n_branches = len(self.branches)
        self.size = sum(math.prod(d.size for d in branch.values()) for branch in self.branches)

        self._selector = Choices([str(index) for index in range(self.n_branches)])
        varying = [d for branch in self.branches for d in branch.values() if d.size > 1]
        if self.n_branches > 1 or not varying:
            varying.insert(0, self._selector)
        self.coordinates = {dimension: j for j, dimension in enumerate(dict.fromkeys(varying))}
        self._is_active = np.array(
            [
                [d is self._selector or d in branch.values() for d in self.coordinates]
                for branch in self.branches
            ]
        )
        self.unordered = np.array([d.unordered for d in self.coordinates])
        self.categorical = np.array([flag for d in self.coordinates for flag in d.categorical])
        lower = np.zeros(len(self.coordinates))
        self.box = Box(lower, 1 - lower, np.zeros(len(lower), bool))

    def features(self, positions: Array) -> Array:
        """Return the surrogate's inputs for each position.

        A parameter that the position's branch lacks gets a fixed value, so that it has no effect.
        """
        is_active = self._is_active[self._selector.cell_at(positions[:, 0])]
        columns = [
            np.where(is_active[:, [j]], dimension.features(positions[:, j]), 0.5)
            for dimension, j in self.coordinates.items()
        ]
        return np.hstack(columns)

    def candidate_at(self, position: Array) -> Candidate:
        branch = int(self._selector.cell_at(position[0]))
        params = {
            name: dimension.value_at(position[self.coordinates.get(dimension, 0)])
            for name, dimension in self.branches[branch].items()
        }
        return Candidate(params, branch)

    def locate(self, candidate: Candidate) -> Array | None:
        """Return the position nearest to a candidate; None if a value has no place in the space."""
        position = np.full(self.box.dim, 0.5)
        if self.n_branches > 1:
            position[0] = self._selector.centres[candidate.branch]
        for name, dimension in self.branches[candidate.branch].items():
            if name not in candidate.params:
                return None
            if (fraction := dimension.locate(candidate.params[name])) is None:
                return None
            if dimension in self.coordinates:
                position[self.coordinates[dimension]] = fraction
        return self.box.to_positions(position)

    def place(self, setting: dict[str, Any]) -> Candidate:
        """Return a setting as a candidate of the branch that suits it best."""

        def misfit(branch: Branch) -> tuple[int, int, int]:
            ranges = [(d, setting.get(n)) for n, d in branch.items() if isinstance(d, Quantiles)]
            n_outside = sum(not 0 < (d.locate(value) or 0) < 1 for d, value in ranges)
            return len(setting.keys() - branch.keys()), count_misfits(setting, branch), n_outside

        best = min(self.branches, key=misfit) if self.n_branches > 1 else self.branches[0]
        return Candidate(setting, self.branches.index(best))

    def names_by_coordinate(self) -> list[list[str]]:
        """Return the names of the parameters that each coordinate decides.

        The coordinate that chooses the branch decides those that differ between the branches, such
        as a kernel.
        """
        names = {d: name for branch in self.branches for name, d in branch.items()}
        differing = [d for d, n in names.items() if any(b.get(n) is not d for b in self.branches)]
        chosen = [d for d in differing if d.size == 1] or differing
        by_branch = sorted({names[d] for d in chosen})
        return [by_branch if d is self._selector else [names[d]] for d in self.coordinates]

    def signatures(self, by_formula: bool = False) -> list[dict[str, Any]]:
        """Return the values by which a checkpoint recognizes each parameter of each branch.

        Release 0.1.0 went `by_formula`, even for a distribution whose draws do not follow it.
        """

        def signature_of(dimension: Dimension) -> Any:
            formula = dimension.formula if by_formula and isinstance(dimension, Sample) else None
            return (formula or dimension).signature

        return [{name: signature_of(d) for name, d in branch.items()} for branch in self.branches]

    def holds(self, candidate: Candidate) -> bool:
        return not count_misfits(candidate.params, self.branches[candidate.branch])

    def grid(self) -> Iterator[Candidate]:
        """Yield the candidates of the finite branches, in the order of ParameterGrid."""
        for index, branch in enumerate(self.branches):
            lists = [d.values for d in branch.values() if isinstance(d, Choices)]
            if len(lists) == len(branch):
                for values in product(*lists):
                    yield Candidate(dict(zip(branch, values, strict=True)), index)

    def walk(self) -> Iterator[Candidate]:
        """Yield the grid. Then draw more values for each Sample, and repeat while any grows."""
        dimensions = dict.fromkeys(d for branch in self.branches for d in branch.values())
        yield from self.grid()
        while sum(d.extend() for d in dimensions if isinstance(d, Sample)):
            yield from self.grid()

    def draw_design(self, count: int, rng: np.random.Generator) -> Array:
        """Return a Latin hypercube that tries every branch and category before it repeats one."""
        design = draw_design("latinhypercube", count, self.box, rng)
        for dimension, j in self.coordinates.items():
            if isinstance(dimension, Choices) and dimension.unordered and dimension.size <= count:
                n_rounds = math.ceil(count / dimension.size)
                rounds = rng.permuted(np.tile(dimension.centres, (n_rounds, 1)), axis=1)
                design[:, j] = rounds.ravel()[:count]
            else:  # people centre a range on their best guess, so start there
                middle = int(np.abs(design[:, j] - 0.5).argmin())
                design[[0, middle], j] = design[[middle, 0], j]
        return self.box.to_positions(design)


def count_misfits(setting: Mapping[str, Any], branch: Branch) -> int:
    """Count the branch's parameters that the setting leaves out or sets to no listed choice."""
    return sum(
        name not in setting
        or (isinstance(dimension, Choices) and dimension.find(setting[name]) is None)
        for name, dimension in branch.items()
    )


def list_spaces(given: Any) -> list[dict[str, Any]]:
    """Return the dicts of ``param_distributions``, each sorted by name."""
    spaces = [given] if isinstance(given, Mapping) else given
    if not spaces:
        raise ValueError("param_distributions is an empty list; give a dict, or a list of dicts.")
    for space in spaces:
        if not isinstance(space, Mapping) or not all(isinstance(name, str) for name in space):
            raise TypeError(
                "param_distributions must be a dict whose keys are parameter names, or a list "
                f"of such dicts; got {reprlib.repr(space)}."
            )
    return [{name: space[name] for name in sorted(space)} for space in spaces]


def _read_branches(given: Any) -> list[Branch]:
    spaces = list_spaces(given)
    entries = {(name, id(entry)): entry for space in spaces for name, entry in space.items()}
    n_entries = Counter(name for name, _ in entries)
    shared: dict[Hashable, Dimension] = {}
    dimensions = {}
    for (name, address), entry in entries.items():
        dimension = read_dimension(name, entry)
        if n_entries[name] > 1:  # comparing long lists is slow
            key = name, type(dimension).__name__, dimension.size, identity(dimension.signature)
            dimension = shared.setdefault(key, dimension)
        dimensions[name, address] = dimension
    return [{name: dimensions[name, id(space[name])] for name in space} for space in spaces]
