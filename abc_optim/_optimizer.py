"""ABCOptimizer, the front end for objectives that are not Python functions."""

import threading
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from ._checkpoint.calls import KIND
from ._checkpoint.identity import describe_problem, open_journal, stored_seed
from ._checkpoint.journal import Path
from ._core.checks import check_count, draw_seed
from ._core.public import pickled_as
from ._core.types import Array, Seed
from ._legacy.optimizer import read_first_pickle
from ._method.method import Method
from ._method.plan import MAX_NUMBERS, make_plan
from ._problem.constraints.parsing import list_constraints
from ._problem.problem import make_problem
from ._run.campaign import Campaign
from ._run.exact_state import freeze, release_digest, thaw
from ._run.told import read_outputs, read_points, read_rows, read_values
from ._space.bounds import parse_bounds

_PICKLE_FORMAT = 1
_NUMBERS_PER_REQUEST = 20  # besides its point
_PLAN_SETTINGS = "method", "options", "n_sources", "surrogate", "x0", "init"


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
        box, constraints = parse_bounds(bounds, integrality), list_constraints(constraints)
        problem = make_problem(box, constraints, noisy)
        sizes = {"n_sources": n_sources, "popsize": popsize}
        plan = make_plan(box, method, options, init=init, x0=x0, surrogate=surrogate, **sizes)
        self._settings: dict[str, Any] = {
            "bounds": np.column_stack([box.lower, box.upper]),
            "integrality": box.integrality,
            "constraints": constraints,
            "noisy": problem.is_noisy,
            "method": method,
            "options": {name: plan.options[name] for name in options or {}},
            "n_sources": plan.n_sources,
            "surrogate": plan.surrogate,
            "x0": plan.x0,
            "init": init if isinstance(init, str) else np.array(init, dtype=float),
        }
        run_seed, journal = draw_seed(rng, seed), None
        if checkpoint is not None:
            identity = describe_problem(problem, (), plan, method, options=options, **sizes)
            is_seeded = rng is not None or seed is not None
            journal = open_journal(checkpoint, KIND, identity, run_seed, is_seeded)
            run_seed = stored_seed(journal)
        self._box, self._lock = box, threading.RLock()
        self._campaign = Campaign(problem, plan, run_seed, journal)
        try:
            _ = self._campaign.search  # built now, so that its errors come from this call
        except BaseException:
            self._campaign.close()
            raise

    @property
    def result(self) -> OptimizeResult:
        """The best point told so far, with the fields of `abc_minimize`'s result.

        ``success`` says whether that point is feasible and its value finite.
        """
        with self._lock:
            return self._campaign.search.result()

    @property
    def pending(self) -> Array:
        """The points that were asked for and are still awaited, oldest first, one in each row."""
        with self._lock:
            return self._campaign.search.pending()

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
        with self._lock:
            return self._campaign.ask(n)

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
        outputs = read_outputs(len(values), violations=violations)
        with self._lock:
            campaign = self._campaign
            rows = read_points(points, len(values), self._box, lambda x: campaign.search.awaits(x))
            campaign.tell(rows, values, outputs)

    def withdraw(self, points: ArrayLike) -> None:
        """Take back results that were mistyped.

        Their points are pending again, if they were asked for, and can be told anew.

        Parameters
        ----------
        points : array_like of shape (k, n_variables), or one point
            As they were told. At each, the latest result is withdrawn.
        """
        with self._lock:
            self._campaign.withdraw(read_rows(points, self._box))

    def close(self) -> None:
        """Flush and release the checkpoint, if there is one. `result` and `pending` still work."""
        with self._lock:
            self._campaign.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        """Return a plain part for every later release, and an exact part for this one.

        The copy has no checkpoint, since two optimizers cannot share one.
        """
        with self._lock:
            campaign = self._campaign
            return {
                "format": _PICKLE_FORMAT,
                "settings": self._settings,
                "seed": campaign.seed,
                "progress": campaign.search.snapshot(),
                "origin": campaign.origin,
                "calls": campaign.calls.copy(),
                "release": release_digest(),
                "exact": freeze(campaign.search, self._users_objects()),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:
            state = read_first_pickle(state)
        if state["format"] > _PICKLE_FORMAT:
            raise ValueError(
                f"This ABCOptimizer was pickled in format {state['format']}, and this release "
                f"reads up to {_PICKLE_FORMAT}. Upgrade abc_optim."
            )
        self._settings = settings = state["settings"]
        self._box = box = parse_bounds(settings["bounds"], settings["integrality"])
        problem = make_problem(box, settings["constraints"], settings.get("noisy"))
        plan = make_plan(
            box, **{name: settings[name] for name in _PLAN_SETTINGS if name in settings}
        )
        self._lock = threading.RLock()
        self._campaign = campaign = Campaign(problem, plan, state["seed"], None)
        # An older pickle has no log, and starts one. Copies, as joblib may load read-only arrays.
        snapshot, origin = deepcopy([state["progress"], state.get("origin", state["progress"])])
        if state.get("release") == release_digest():
            search = thaw(state["exact"], self._users_objects())
        else:
            search = campaign.resume(snapshot)
        campaign.restore(origin, list(state.get("calls", ())), search)

    def _users_objects(self) -> list[object]:
        method = self._settings["method"]
        moves = (
            [method.employed, method.onlooker, method.retry] if isinstance(method, Method) else []
        )
        return [self._campaign.problem, *filter(callable, moves)]
