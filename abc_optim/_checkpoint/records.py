"""read_checkpoint: the evaluations in a checkpoint, as arrays. Early pickles name this module."""

import sys
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.public import pickled_as
from .._core.request import SEARCHES
from .._core.types import Array
from .._problem.outputs import total_violation
from .._space.reading import read_description
from . import calls, evaluations
from .journal import Path, read_journal
from .steps import Entry


@pickled_as("abc_optim")
@dataclass(frozen=True)
class Checkpoint:
    """The finished evaluations in a checkpoint, in the order in which they finished.

    Attributes
    ----------
    x : ndarray of shape (n, n_variables), or list of dict
        The points at which the objective was called; dicts if the variables have names.
    fun : ndarray of shape (n,)
        Its values; NaN where ``on_error="skip"`` skipped an error, a hang or a crash. With
        several objectives it has a row of them for each point, all NaN if any was undefined.
    violation : ndarray of shape (n,)
        The total constraint violation, which is 0 at feasible points.
    is_polish : ndarray of bool, of shape (n,)
        Whether polish, rather than the search, asked for the point. The fresh values that end
        a noisy run count as polish.
    header : dict
        The problem and the seed.
    """

    x: Any
    fun: Array
    violation: Array
    is_polish: NDArray[np.bool_]
    header: dict[str, Any]


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint of `abc_minimize` or `ABCOptimizer` into arrays, even while it is in use.

    Parameters
    ----------
    path : str or os.PathLike
        The file that was given as ``checkpoint``.

    Returns
    -------
    Checkpoint
        With the attributes ``x``, ``fun``, ``violation`` and ``is_polish``, which have a row for
        each finished call of the objective or each result that was told and not withdrawn, and
        ``header``.

    Raises
    ------
    ValueError
        If the file is not such a checkpoint, or more than its last record is damaged.
    """
    header, payloads, *_ = read_journal(path, evaluations.KIND, calls.KIND)
    if not header:
        return Checkpoint(np.empty((0, 0)), np.empty(0), np.empty(0), np.empty(0, bool), {})
    space = read_description(header)
    rows: list[tuple[Any, ...]] = []
    if header["kind"] == calls.KIND:
        decoded = [
            call | {"points": np.fromiter(map(own.decode, call.get("points", ())), object)}
            for call, own in calls.with_spaces(header, payloads)
        ]
        for step in calls.read_steps(decoded)[0]:
            if isinstance(step, calls.Tell):
                violations = step.outputs.get("violations", np.zeros(len(step.values)))
                totals = map(total_violation, violations)
                objectives = step.outputs.get("objectives", repeat(None))
                rows += zip(step.points, step.values, totals, repeat(False), objectives)
    else:
        # Read as constraints' values, all arrays are kept. Only violations follow the objectives.
        place = -1 - bool(header.get("violations")) if header.get("objectives") else 0
        rows = [
            (
                space.decode(call.point),
                call.value,
                call.violation,
                step.purpose not in SEARCHES,
                call.constraint_values[place] if place and np.isfinite(call.value) else None,
            )
            for step in evaluations.read_steps(payloads, space.box.n_variables, sys.maxsize)
            if isinstance(step, Entry) and (call := step.outcome).called
        ]
    x: Any = [row[0] for row in rows]
    x = x if space.is_named else np.array(x).reshape(len(rows), space.box.n_variables)
    fun, violation, is_polish = (np.array([row[k] for row in rows], float) for k in (1, 2, 3))
    if header.get("objectives"):
        defined = np.flatnonzero(np.isfinite(fun))
        table = np.array([rows[k][4] for k in defined], ndmin=2)
        fun = np.full((len(rows), table.shape[1]), np.nan)
        fun[defined] = table
    return Checkpoint(x, fun, violation, is_polish > 0, header)
