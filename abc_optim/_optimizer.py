"""ABCOptimizer, the front end for objectives that are not Python functions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from ._arguments import check_array, check_count, draw_seed
from ._core.gate import Proposal
from ._core.search import Signal
from ._dispatch import widest_batch
from ._lattice import Lattice, is_discrete
from ._method import Method
from ._pending import Pending
from ._plan import MAX_COLONY_NUMBERS, make_plan
from ._result import Stop, make_result
from ._space import check_point, count_points, parse_bounds
from ._types import Array, Seed

_LOST = math.nan, math.inf  # the value and the violation of a point that is never told


class ABCOptimizer:
    """A bee colony that you drive: ask for points, evaluate them anywhere, and tell their values.

    It can be pickled at any moment, and then continues exactly. It never stops by itself and
    does not polish.

    Parameters
    ----------
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable.
    method, options, n_sources, popsize, x0, init, integrality, surrogate, rng, seed
        As for `abc_minimize`.

    Examples
    --------
    >>> from abc_optim import ABCOptimizer
    >>> optimizer = ABCOptimizer([(-5, 5)] * 2, method="dabc", rng=0)
    >>> for _ in range(100):
    ...     points = optimizer.ask()
    ...     optimizer.tell(points, ((points - 1) ** 2).sum(axis=1))
    >>> optimizer.result.x.round(3)
    array([1., 1.])
    """

    def __init__(
        self,
        bounds: ArrayLike | Bounds,
        *,
        method: str | Method = "auto",
        options: Mapping[str, Any] | None = None,
        n_sources: int | None = None,
        popsize: int | None = None,
        x0: ArrayLike | None = None,
        init: str | ArrayLike = "latinhypercube",
        integrality: ArrayLike | None = None,
        surrogate: bool = False,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        box = parse_bounds(bounds, integrality)
        plan = make_plan(
            box,
            method,
            options,
            n_sources=n_sources,
            popsize=popsize,
            init=init,
            x0=x0,
            surrogate=surrogate,
        )
        run_seed = draw_seed(rng, seed)
        self._gate = plan.open_gate(run_seed)
        self._lattice = Lattice(box, run_seed) if is_discrete(box) else None
        self._pending = Pending(box)
        self._has_violations = False

    @property
    def result(self) -> OptimizeResult:
        """The best point told so far, with the fields of `abc_minimize`'s result.

        ``success`` says whether that point is feasible and its value finite.
        """
        _, fun, violation = self._gate.incumbent()
        fields = {"constr_violation": violation, "maxcv": violation} if self._has_violations else {}
        is_done = self._lattice and self._lattice.n_scored >= count_points(self._gate.box)
        result = make_result(self._gate, Stop.EXHAUSTED if is_done else Stop.IN_PROGRESS, **fields)
        result["success"] = math.isfinite(fun) and violation == 0
        return result

    @property
    def pending(self) -> Array:
        """The points that were asked for and are still awaited, oldest first, one in each row."""
        return np.array(self._pending.points()).reshape(-1, self._gate.box.n_variables)

    def ask(self, n: int | None = None) -> Array:
        """Return points to evaluate, even while earlier ones are pending.

        Parameters
        ----------
        n : int, optional
            How many. By default, all that the search can propose before it needs results, and
            at least one.

        Returns
        -------
        ndarray of shape (n, n_variables)
            If all variables are integers, no point comes twice until every one has come.
        """
        n_variables = self._gate.box.n_variables
        if n is not None and (n := check_count("n", n, 1)) * n_variables > MAX_COLONY_NUMBERS:
            raise ValueError(
                f"n is {n}, but at most {MAX_COLONY_NUMBERS:.0e} numbers fit in a batch."
            )
        points: list[Array] = []
        while len(points) < (n or widest_batch(n_variables)):
            proposal = self._gate.propose()
            if proposal is Signal.WAITING and (n or not points):
                proposal = self._gate.propose(force=True)
            if isinstance(proposal, Proposal):
                points += self._hand_out(proposal)
            elif points and not n:
                break
        return np.array(points)

    def tell(
        self, points: ArrayLike, values: ArrayLike, violations: ArrayLike | None = None
    ) -> None:
        """Report results, in any order and any grouping. If this raises, none has been taken.

        Parameters
        ----------
        points : array_like of shape (k, n_variables), or one point
            Points from `ask`, which may have been rounded a little, or any others in the bounds.
        values : array_like of shape (k,)
            Their values; NaN for an evaluation that failed.
        violations : array_like of shape (k,) or (k, M), optional
            How far each point is outside each of your constraints. Zero or less means that one
            holds. Feasible points rank first, and the others by their total violation.
        """
        values = check_array("values", values, "one number for each point").ravel()
        rows = self._read_points(points, len(values))
        totals = np.zeros(len(rows)) if violations is None else _add_up(violations, len(rows))
        self._has_violations |= violations is not None
        for point, value, violation in zip(rows, values, totals, strict=True):
            self._take(point, value, violation)
        while request := self._pending.pop_overdue():
            for proposal in request.proposals:
                self._gate.observe(proposal, *_LOST)

    def _hand_out(self, proposal: Proposal) -> list[Array]:
        """Return the point that a proposal calls for, unless its result is known or on its way."""
        lattice, point = self._lattice, proposal.point
        if lattice is None or lattice.visit(point):
            self._pending.add(point, [proposal])
            return [point]
        score = lattice.score(point)
        if score is None and (request := self._pending.find(point)):
            request.proposals.append(proposal)
        else:
            self._gate.observe(proposal, *score or _LOST)
        if not lattice.is_stuck:
            return []
        unseen = lattice.visit_unseen(self._gate.incumbent()[0])
        self._pending.add(point := point if unseen is None else unseen, [])
        return [point]

    def _take(self, point: Array, value: float, violation: float) -> None:
        gate, request = self._gate, self._pending.find(point)
        gate.record(point, value, violation)
        if self._lattice:
            self._lattice.remember(point, value, violation)
        self._pending.answer(request)
        if request is None or not request.proposals:
            gate.adopt(point, value, violation)
            return
        moved_to = None if np.array_equal(point, request.point) else point
        for proposal in request.proposals:
            gate.observe(proposal, value, violation, moved_to)

    def _read_points(self, points: ArrayLike, count: int) -> Array:
        box = self._gate.box
        shape = count, box.n_variables
        rows = check_array("points", points, f"an array of shape {shape}")
        if rows.shape != shape and (
            rows.ndim > 1 or rows.size != math.prod(shape) or min(shape) > 1
        ):
            raise ValueError(
                f"There are {count} values, so points must have shape {shape}; got {rows.shape}."
            )
        rows = rows.reshape(shape)
        inside = box.to_points(box.to_positions(rows))
        for index in np.flatnonzero((rows != inside).any(axis=1)):
            if self._pending.find(rows[index]) is None:  # else rounding has pushed it out
                point = check_point(f"points[{index}]", rows[index], box)
                raise ValueError(
                    f"points[{index}] is {rows[index]}, but its integer variables must be whole "
                    f"numbers within the bounds, as in {point}."
                )
        return inside


def _add_up(violations: ArrayLike, count: int) -> Array:
    """Return each point's total violation. One that could not be measured is infinite."""
    expected = f"an array of shape ({count},) or ({count}, M)"
    table = np.atleast_1d(check_array("violations", violations, expected))
    if table.ndim == 1:
        table = table[None] if count == 1 else table[:, None]
    if table.shape[:-1] != (count,):
        raise ValueError(f"violations must be {expected}; got shape {np.shape(violations)}.")
    totals: Array = np.maximum(table, 0).sum(axis=1)
    return np.fmin(totals, math.inf)
