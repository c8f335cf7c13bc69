"""read_checkpoint: the evaluations in a checkpoint, as arrays. Early pickles name this module."""

from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.public import pickled_as
from .._core.request import Purpose
from .._core.types import Array
from .._problem.outputs import total_violation
from . import calls, evaluations
from .journal import Path, read_journal
from .steps import Entry


@pickled_as("abc_optim")
@dataclass(frozen=True)
class Checkpoint:
    """The finished evaluations in a checkpoint, in the order in which they finished.

    Attributes
    ----------
    x : ndarray of shape (n, n_variables)
        The points at which the objective was called.
    fun : ndarray of shape (n,)
        Its values; NaN where ``on_error="skip"`` skipped an error, a hang or a crash.
    violation : ndarray of shape (n,)
        The total constraint violation, which is 0 at feasible points.
    is_polish : ndarray of bool, of shape (n,)
        Whether polish, rather than the search, asked for the point. The fresh values that end
        a noisy run count as polish.
    header : dict
        The problem and the seed.
    """

    x: Array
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
    n_variables = len(header["bounds"]) if header else 0
    rows: list[tuple[Any, ...]]
    if header and header["kind"] == calls.KIND:
        rows = []
        for step in calls.read_steps(list(map(calls.decode, payloads)))[0]:
            if isinstance(step, calls.Tell):
                violations = step.outputs.get("violations", np.zeros(len(step.values)))
                totals = map(total_violation, violations)
                rows += zip(step.points, step.values, totals, repeat(False))
    else:
        rows = [
            (call.point, call.value, call.violation, step.purpose is not Purpose.SEARCH)
            for step in evaluations.read_steps(payloads, n_variables)
            if isinstance(step, Entry) and (call := step.outcome).called
        ]
    x, fun, violation, is_polish = (np.array([row[k] for row in rows], float) for k in range(4))
    return Checkpoint(
        x.reshape(len(rows), n_variables), fun, violation, is_polish > 0, header or {}
    )
