"""ABCOptimizer, the front end for objectives that are not Python functions."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from ._checkpoint.identity import describe_problem, open_journal, stored_seed
from ._checkpoint.journal import Path
from ._checkpoint.steps import KIND
from ._core.checks import check_count, draw_seed
from ._core.public import pickled_as
from ._core.types import Array, Seed
from ._legacy.optimizer import read_first_pickle
from ._method.method import Method
from ._method.plan import MAX_NUMBERS, make_plan
from ._problem.bounds import parse_bounds
from ._problem.constraints.parsing import list_constraints
from ._run.ask_tell import AskTell, Progress
from ._run.campaign import Campaign
from ._run.exact_state import freeze, release_digest, thaw
from ._run.known_constraints import KnownConstraints
from ._run.told import read_points, read_rows, read_values, read_violations

_PICKLE_FORMAT = 1
_NUMBERS_PER_REQUEST = 20  # besides its point


@pickled_as("abc_optim")
class ABCOptimizer:
    """A bee colony that you drive: ask for points, evaluate them anywhere, and tell their values.

    Threads may share it, and it stays usable after Ctrl-C. It can be pickled at any moment: it
    then continues exactly in the same release, and from its results in a later one. It never
    stops by itself and does not polish.

    Parameters
    ----------
    bounds : sequence of (low, high) pairs, or scipy.optimize.Bounds
        Finite limits for each variable.
    method, options, n_sources, popsize, x0, init, integrality, surrogate, rng, seed
        As for `abc_minimize`.
    constraints : LinearConstraint, NonlinearConstraint, Bounds, or a sequence of them
        Constraints that are known beforehand. Only points that meet them are asked for.
    noisy : bool, default False
        The values are random, and their mean is what counts. Points may then be asked for again,
        and `result` has the best estimate and its ``fun_stderr``. See docs/noisy.md.
    checkpoint : str or os.PathLike, optional
        A file that records every ask and tell. An optimizer with the same arguments goes on from
        it, pending points included. The file is locked until `close`, or the end of a ``with``.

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
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        surrogate: bool = False,
        noisy: bool = False,
        checkpoint: Path | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        self._box = box = parse_bounds(bounds, integrality)
        sizes = {"n_sources": n_sources, "popsize": popsize}
        plan = make_plan(
            box, method, options, init=init, x0=x0, surrogate=surrogate, noisy=noisy, **sizes
        )
        self._settings: dict[str, Any] = {
            "bounds": np.column_stack([box.lower, box.upper]),
            "integrality": box.integrality,
            "constraints": list_constraints(constraints),
            "method": method,
            "options": {name: plan.options[name] for name in options or {}},
            "n_sources": plan.n_sources,
            "surrogate": plan.surrogate,
            "noisy": plan.noisy,
        }
        self._seed = draw_seed(rng, seed)
        self._lock = threading.RLock()
        self._known = KnownConstraints(self._settings["constraints"], box)
        self._plan, self._campaign = plan, None
        if checkpoint is None:
            self._search = self._start()
            return
        problem = describe_problem(self._known.evaluator, plan, method, options=options, **sizes)
        is_seeded = rng is not None or seed is not None
        journal = open_journal(checkpoint, KIND, problem, self._seed, is_seeded)
        self._seed, self._campaign = stored_seed(journal), Campaign(journal)
        try:
            self._search = self._campaign.restore(self._start, self._prepare)
        except BaseException:
            journal.close()
            raise

    @property
    def result(self) -> OptimizeResult:
        """The best point told so far, with the fields of `abc_minimize`'s result.

        ``success`` says whether that point is feasible and its value finite.
        """
        with self._lock:
            return self._as_recorded().result()

    @property
    def pending(self) -> Array:
        """The points that were asked for and are still awaited, oldest first, one in each row."""
        with self._lock:
            return self._as_recorded().pending()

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
            If all variables are integers, no point comes twice until every one has come,
            unless the values are `noisy`.
        """
        most = MAX_NUMBERS // (self._box.n_variables + _NUMBERS_PER_REQUEST)
        if n is not None and (n := check_count("n", n, 1)) > most:
            raise ValueError(f"n is {n:,}, but at most {most:,} points fit in a batch.")
        with self._lock, self._changing():
            self._search = self._prepare(self._search)
            points = self._search.ask(n)
            if self._campaign:
                self._campaign.note_ask(n, points)
            return points

    def tell(
        self, points: ArrayLike, values: ArrayLike, violations: ArrayLike | None = None
    ) -> None:
        """Report results, in any order and any grouping. If one is refused, none is taken.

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
        values = read_values(values)
        table = None if violations is None else read_violations(violations, len(values))
        with self._lock:
            if not self._as_recorded().is_sound:
                self._search = self._resume(self._search.progress())
            rows = read_points(points, len(values), self._box, self._search.awaits)
            with self._changing():
                self._search.tell(rows, values, table)
                if self._campaign:
                    self._campaign.note_tell(rows, values, table)

    def withdraw(self, points: ArrayLike) -> None:
        """Take back results that were mistyped. This needs a `checkpoint`.

        Their points are pending again, if they were asked for, and can be told anew.

        Parameters
        ----------
        points : array_like of shape (k, n_variables), or one point
            As they were told. At each, the latest result is withdrawn.
        """
        if self._campaign is None:
            raise ValueError("withdraw needs the record of all results: pass checkpoint=path.")
        rows = read_rows(points, self._box)
        with self._lock, self._changing():
            self._campaign.note_withdrawal(rows)
            self._search = self._campaign.restore(self._start, self._prepare)

    def close(self) -> None:
        """Flush and release the checkpoint, if there is one. `result` and `pending` still work."""
        with self._lock:
            if self._campaign:
                with closing(self._campaign):
                    self._as_recorded()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """Return a plain part for every later release, and an exact part for this one.

        The copy has no checkpoint, since two optimizers cannot share one.
        """
        with self._lock:
            search = self._as_recorded()
            return {
                "format": _PICKLE_FORMAT,
                "settings": self._settings,
                "seed": self._seed,
                "progress": search.progress(),
                "release": release_digest(),
                "exact": freeze(search, self._users_objects()) if search.is_sound else None,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:
            state = read_first_pickle(state)
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError(
                f"This ABCOptimizer was pickled in format {state['format']}, and this release "
                f"reads up to {_PICKLE_FORMAT}. Upgrade abc_optim."
            )
        self._settings, self._seed = state["settings"], state["seed"]
        self._box = parse_bounds(self._settings["bounds"], self._settings["integrality"])
        self._known = KnownConstraints(self._settings["constraints"], self._box)
        self._lock, self._campaign = threading.RLock(), None
        if state.get("release") == release_digest() and state["exact"]:
            self._search = thaw(state["exact"], self._users_objects())
        else:
            # A copy, because joblib may load read-only arrays.
            self._search = self._resume(deepcopy(state["progress"]))

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """With a checkpoint, a change counts only once it is recorded."""
        if self._campaign:
            self._campaign.check_open()
        self._as_recorded()
        try:
            yield
        except BaseException:
            self._search.is_sound &= self._campaign is None
            raise

    def _as_recorded(self) -> AskTell:
        if self._campaign and self._campaign.is_open and not self._search.is_sound:
            self._search = self._campaign.restore(self._start, self._prepare)
        return self._search

    def _start(self) -> AskTell:
        return AskTell(self._plan, self._seed, self._known)

    def _prepare(self, search: AskTell) -> AskTell:
        """Return a search that can be asked."""
        if search.is_sound and not search.has_earlier_data:
            return search
        return self._resume(search.progress(), explores=search.has_earlier_data)

    def _resume(self, progress: Progress, explores: bool = False) -> AskTell:
        names = "method", "options", "n_sources", "surrogate", "noisy"
        settings = {"noisy": False} | self._settings  # which older pickles lack
        plan = make_plan(self._box, **{name: settings[name] for name in names})
        return AskTell.resume(plan, self._seed, self._known, progress, explores)

    def _users_objects(self) -> list[object]:
        method = self._settings["method"]
        moves = (
            [method.employed, method.onlooker, method.retry] if isinstance(method, Method) else []
        )
        return [self._known, *filter(callable, moves)]
