"""Which candidates to fit next."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from .._core.gate import Proposal
from .._plan import Plan
from .._surrogate.recipe import N_FIRST_POINTS
from ._space import Candidate, SearchSpace

_N_REDRAWS = 200  # before the grid is walked for a candidate that is left


class Proposer:
    """Hands out at most `n_iter` distinct candidates: the user's own, then the colony's."""

    def __init__(
        self,
        space: SearchSpace,
        plan: Plan,
        seed: int,
        *,
        initial: list[Candidate],
        n_iter: int,
        batch_size: int | None,
    ) -> None:
        self._space = space
        self._rng = np.random.default_rng([seed, 1])  # apart from the colony's stream
        n_design = max(N_FIRST_POINTS, plan.n_sources, 2 * space.n_branches)
        design = space.draw_design(n_design, self._rng)
        self._gate = replace(plan, init=design, geometry=space).open_gate(seed)
        self._proposals: dict[Hashable, Proposal] = {}
        self._scores: dict[Hashable, float] = {}  # of every candidate handed out; NaN until told
        self._grid = space.grid()

        everything = _distinct(chain(initial, space.grid())) if space.size <= n_iter else None
        if everything is not None and len(everything) <= n_iter:
            self._listed = iter(everything)
            self.total = self._next_size = len(everything)
        else:
            self._listed = iter(initial)
            self.total, self._next_size = n_iter, batch_size or len(initial) + n_design
        self._batch_size = batch_size or 1

    def ask(self) -> list[Candidate]:
        """Return the next batch, which is empty once the budget or the space is used up."""
        size = min(self._next_size, self.total - len(self._scores))
        self._next_size = self._batch_size
        batch: list[Candidate] = []
        while len(batch) < size and (candidate := self._first_new(self._listed) or self._propose()):
            self._scores[candidate.key] = np.nan
            batch.append(candidate)
        return batch

    def tell(self, candidate: Candidate, score: float) -> None:
        """Take a score, NaN for a failure, of any candidate in the space."""
        self._scores[candidate.key] = score
        if (proposal := self._proposals.pop(candidate.key, None)) is not None:
            self._gate.observe(proposal, -score)
        elif (position := self._space.locate(candidate)) is not None:
            self._gate.adopt(position, -score)

    def _propose(self) -> Candidate | None:
        while not isinstance(proposal := self._gate.propose(force=True), Proposal):
            pass
        candidate = self._space.candidate_at(proposal.point)
        if candidate.key not in self._scores:
            self._proposals[candidate.key] = proposal
            return candidate
        # The colony avoids its own positions, but two positions can mean one setting.
        self._gate.observe(proposal, -self._scores[candidate.key])
        draws = self._space.box.from_unit(self._rng.random((_N_REDRAWS, self._space.box.dim)))
        return self._first_new(chain(map(self._space.candidate_at, draws), self._grid))

    def _first_new(self, candidates: Iterable[Candidate]) -> Candidate | None:
        return next((each for each in candidates if each.key not in self._scores), None)


def _distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    first: dict[Hashable, Candidate] = {}
    for candidate in candidates:
        first.setdefault(candidate.key, candidate)
    return list(first.values())
