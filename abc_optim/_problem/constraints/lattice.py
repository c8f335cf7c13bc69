"""The integer points that meet linear constraints: a nearby one, and the moves between them.

The integer solutions of A v = 0 form a lattice. Adding one of them to an integer solution of
A x = b gives another, and every solution is reached in this way. The short vectors of the lattice
serve as moves. For a fixed number of chosen items they are swaps, and for an assignment cycles.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ..._core.box import Box
from ..._core.types import Array
from .definitions import Constraints
from .integer_rows import IntegerRows, read_integer_rows
from .lattice_basis import reduce_basis, round_to_lattice
from .lattice_walk import Walk

_EXACT = 2.0**52  # floats hold every integer up to here
_MAX_WORK = 1e9  # multiplications for reducing a basis: about a second
_LARGE_ENTRY = 64  # a basis with a larger entry is reduced before the next equality is solved
_MAX_MOVE_NUMBERS = 4_000_000  # in the table of moves
_N_PARTNERS = 200  # short moves that are added to all the others in one round
_MAX_ROUNDS = 12  # of adding moves to each other, in search of shorter ones
_MAX_SUMS = 40_000_000  # in all those rounds
_N_STARTS = 200  # random points from which a first feasible one is sought
_MAX_NODES = 2000  # for milp, if none of those leads to one


class Lattice:
    """The integer points that meet the linear constraints, and the moves between them.

    A point here has only the free integer variables. `find_lattice` makes a Lattice.
    """

    def __init__(self, rows: IntegerRows, origin: Array, basis: Array, solved: list[int]) -> None:
        self.lower, self.upper = rows.lower, rows.upper
        self.has_equalities = bool((rows.low == rows.high).any())
        self.anchor: Array | None = None  # a feasible point to start from when rounding finds none
        self._origin = origin
        self._basis, self._duals = reduce_basis(basis, _MAX_WORK)
        others, low, high = (np.delete(a, solved, 0) for a in (rows.matrix, *rows.padded_limits()))
        sizes = abs(others).max(axis=1)
        others = others / sizes[:, None]
        moves = _short_vectors(self._basis, others)
        self._moves = moves[(abs(moves) <= rows.upper - rows.lower).all(axis=1)]
        limits = np.append(rows.lower, low / sizes), np.append(rows.upper, high / sizes)
        self._walk = Walk(self._moves, others, *limits)
        self.points = rows.list_points()  # all of them, or None if there are too many

    def project(self, target: Array) -> Array | None:
        """Return a feasible point near the target, though not always the nearest.

        The result can be None only before the anchor has been found.
        """
        start = self._origin + round_to_lattice(self._basis, self._duals, target - self._origin)
        found = self._walk.approach(start, target)
        if found is None and self.anchor is not None:
            return self._walk.approach(self.anchor, target)
        return found

    def contains(self, x: Array) -> bool:
        offset = x - self._origin
        nearest = round_to_lattice(self._basis, self._duals, offset)
        return self._walk.is_feasible(x) and bool((nearest == offset).all())

    def open_moves(self, x: Array) -> NDArray[np.intp]:
        """Return a code for each move that leads from x to a feasible point, shortest first."""
        return self._walk.open_moves(x)

    def steps(self, codes: NDArray[np.intp]) -> Array:
        """Return the vector for each code: 2 k stands for move k, and 2 k + 1 for its reverse."""
        return self._moves[codes // 2] * (1.0 - 2 * (codes % 2))[..., None]


def find_lattice(constraints: Constraints, box: Box) -> Lattice | None:
    """Return the lattice of a problem's linear constraints.

    Return None if they hold no free integer or are too large, or if no feasible point is found.
    """
    with np.errstate(all="ignore"):
        if (rows := read_integer_rows(constraints, box)) is None:
            return None
        equalities = rows.whole_equalities()
        if (solution := _solve(equalities.values(), len(rows.lower))) is None:
            return None
        lattice = Lattice(rows, *solution, list(equalities))
        lattice.anchor = _find_anchor(lattice, rows)
    return None if lattice.anchor is None else lattice


def _solve(equalities: Collection[tuple[Array, float]], n: int) -> tuple[Array, Array] | None:
    """Return an integer solution of A x = b, and a basis for the integer solutions of A v = 0.

    Return None if there is no solution, or if the numbers grow too large for floats to be exact.
    """
    origin, basis = np.zeros(n), np.eye(n)
    for row, total in equalities:
        if not (abs(np.vstack([basis, origin])) @ abs(row)).max() < _EXACT:
            return None
        effects, missing = basis @ row, total - origin @ row
        while len(active := np.flatnonzero(effects)) > 1:  # Euclid's algorithm
            pivot = active[abs(effects[active]).argmin()]
            others = active[active != pivot]
            times = np.rint(effects[others] / effects[pivot])
            basis[others] -= np.outer(times, basis[pivot])
            effects[others] -= times * effects[pivot]
        if missing % effects[active[0]] if len(active) else missing:
            return None
        if len(active):
            origin = origin + missing / effects[active[0]] * basis[active[0]]
            basis = np.delete(basis, active[0], axis=0)
        if not abs(np.vstack([basis, origin])).max() < _EXACT:
            return None
        if abs(basis).max(initial=0) > _LARGE_ENTRY:  # or else the numbers grow with each row
            basis, duals = reduce_basis(basis, 2 * _MAX_WORK / len(equalities))
            origin = origin - round_to_lattice(basis, duals, origin)
    return origin, basis


def _short_vectors(basis: Array, inequalities: Array) -> Array:
    """Return the basis vectors and their short sums, shortest first, and only one of v and -v.

    A vector's length includes its effect on the inequalities, so that moves along them are kept.
    """
    rank, n = basis.shape
    count = min(max(n * n + n, min(100 * rank, 2000)), _MAX_MOVE_NUMBERS // (n + len(inequalities)))
    # The effects are rounded to eighths, so that every product below is exact with any BLAS.
    vectors = np.hstack([basis, np.rint(8 * np.einsum("kj,ij->ki", basis, inequalities)) / 8])
    # The hash of a sum is the sum of the hashes, so duplicates are found without forming the sums.
    rng = np.random.default_rng(0)
    hashes = rng.integers(1, 2**55, size=(rank,))
    n_rounds = min(_MAX_ROUNDS, _MAX_SUMS // (2 * count * (rank + _N_PARTNERS)))
    for _ in range(n_rounds if rank else 0):
        short = np.arange(rank, min(len(vectors), rank + max(_N_PARTNERS, count // 4)))
        partners = np.append(np.arange(rank), rng.permutation(short)[:_N_PARTNERS])
        before = len(vectors), np.square(vectors).sum()
        vectors, hashes = _add_sums(vectors, hashes, partners, rank, count)
        if (len(vectors), np.square(vectors).sum()) == before:
            break
    return vectors[np.argsort(np.square(vectors).sum(axis=1), kind="stable"), :n]


def _add_sums(
    vectors: Array, hashes: NDArray[np.int64], added: NDArray[np.intp], n_kept: int, count: int
) -> tuple[Array, NDArray[np.int64]]:
    """Return the first `n_kept` vectors, then the shortest of all the vectors and their sums."""
    partners = np.vstack([np.zeros_like(vectors[0]), vectors[added], -vectors[added]])
    partner_hashes = np.concatenate([[0], hashes[added], -hashes[added]])
    squares = 2 * vectors @ partners.T + np.square(partners).sum(axis=1)
    squares += np.square(vectors).sum(axis=1)[:, None]
    squares[:n_kept, 0] = -1
    n_tried = min(30 * count, squares.size - 1)  # most sums are formed in several ways
    i, j = np.nonzero(squares <= np.partition(squares.ravel(), n_tried)[n_tried])
    order = np.argsort(squares[i, j], kind="stable")[: n_tried + 1]
    i, j = i[order], j[order]
    sums = hashes[i] + partner_hashes[j]
    keys, firsts = np.unique(abs(sums), return_index=True)
    firsts = firsts[keys != 0]
    chosen = firsts[np.argsort(squares[i[firsts], j[firsts]], kind="stable")[:count]]
    return vectors[i[chosen]] + partners[j[chosen]], sums[chosen]


def _find_anchor(lattice: Lattice, rows: IntegerRows) -> Array | None:
    """Return a feasible point from the list, or else from random starts, or else from milp."""
    if lattice.points is not None:
        return next((x.copy() for x in lattice.points if lattice.contains(x)), None)
    rng = np.random.default_rng(0)
    for _ in range(_N_STARTS):
        x = lattice.project(rng.uniform(rows.lower, rows.upper))
        if x is not None:
            return x if _meets(rows, x) else None
    from scipy.optimize import milp  # here, so that a worker does not wait for SciPy

    found = milp(
        np.zeros(len(rows.lower)),
        integrality=1,
        bounds=(rows.lower, rows.upper),
        constraints=(rows.matrix, rows.low, rows.high),
        options={"node_limit": _MAX_NODES},  # a time limit would make seeded runs differ
    )
    x = None if found.x is None else np.rint(found.x)
    return x if x is not None and lattice.contains(x) and _meets(rows, x) else None


def _meets(rows: IntegerRows, x: Array) -> bool:
    """Tell whether x meets the original rows. The scaled ones have rounded right sides."""
    low, high = rows.padded_limits()
    return bool(((low <= rows.matrix @ x) & (rows.matrix @ x <= high)).all())
