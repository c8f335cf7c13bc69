"""ABCOptimizer, the front end for objectives that are not Python functions."""

import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, Self

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._checkpoint.calls import KIND
from ._checkpoint.identity import describe_problem, open_journal, stored_seed
from ._checkpoint.journal import Path, find_differences, read_journal
from ._core.checks import check_count, check_flag, draw_seed
from ._core.dimensions import MAX_OBJECTIVES
from ._core.public import pickled_as
from ._core.types import Seed
from ._legacy.optimizer import read_first_pickle
from ._method.method import Method
from ._method.plan import MAX_NUMBERS, Plan, make_plan, takes_huge_as_open
from ._problem.constraints.decoding import on_points
from ._problem.constraints.parsing import list_constraints
from ._problem.outputs import Objectives, Output, Residuals
from ._problem.problem import Problem, make_problem
from ._run.campaign import Campaign
from ._run.exact_state import freeze, release_digest, thaw
from ._run.told import (
    align,
    read_fitted,
    read_objectives,
    read_outputs,
    read_points,
    read_rows,
    read_values,
)
from ._space.reading import read_description, read_space
from ._space.space import Space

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
    bounds : sequence, dict or scipy.optimize.Bounds
        The variables, as for `abc_minimize`.
    method, options, n_sources, popsize, x0, init, integrality, surrogate, rng, seed
        As for `abc_minimize`.
    constraints : LinearConstraint, NonlinearConstraint, Bounds, or a sequence of them
        Constraints that are known beforehand. Only points that meet them are asked for.
    noisy : bool, default False
        The values are random, and their mean is what counts. Points may then be asked for again,
        and `result` has the best estimate and its ``fun_stderr``. See docs/noisy.md.
    residuals : bool, default False
        `tell` takes each point's residuals in place of a value, and `result` is that of
        `abc_least_squares`. It has errors once a descent has ended at the best point.
    n_objectives : int, default 1
        With 2 to 10, `tell` takes a row of objectives for each point, and `result` is that of
        `abc_pareto`, with at most 100 points.
    checkpoint : str or os.PathLike, optional
        A file that records every ask and tell. An optimizer with the same arguments goes on from
        it, pending points included. The file is locked until `close`, or the end of a ``with``.
        The same variables may come with other ranges or choices, and the results are kept.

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
        bounds: Any,
        *,
        method: str | Method = "auto",
        options: Mapping[str, Any] | None = None,
        n_sources: int | None = None,
        popsize: int | None = None,
        x0: ArrayLike | Mapping[str, Any] | None = None,
        init: str | ArrayLike = "latinhypercube",
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        surrogate: bool = False,
        noisy: bool = False,
        residuals: bool = False,
        n_objectives: int = 1,
        checkpoint: Path | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        self._settings = {
            "bounds": bounds,
            "integrality": integrality,
            "constraints": list_constraints(constraints),
            "noisy": noisy,
            "residuals": residuals,
            "n_objectives": n_objectives,
            "method": method,
            "options": options,
            "n_sources": n_sources,
            "popsize": popsize,
            "surrogate": surrogate,
            "x0": x0,
            "init": init,
        }
        problem, plan = _read_settings(self._settings)
        space, sizes = problem.space, {"n_sources": n_sources, "popsize": popsize}
        self._settings |= {  # as plain data of our own, which a pickle can hold
            "bounds": space.bounds,
            "integrality": None if space.is_named else space.box.integrality,
            "options": {name: plan.options[name] for name in options or {}},
            "n_sources": plan.n_sources,
            "popsize": None,
            "x0": None if plan.x0 is None else space.decode(plan.x0),
            "init": init if isinstance(init, str) else deepcopy(init),
        }
        run_seed, journal = draw_seed(rng, seed), None
        if checkpoint is not None:
            identity = describe_problem(problem, (), plan, method, options=options, **sizes)
            identity.may_differ |= _changed_ranges(checkpoint, space)
            is_seeded = rng is not None or seed is not None
            journal = open_journal(checkpoint, KIND, identity, run_seed, is_seeded)
            run_seed = stored_seed(journal)
        self._space, self._lock = space, threading.RLock()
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
            return self._campaign.search.users_result()

    @property
    def pending(self) -> Any:
        """The points that are still awaited, oldest first, in the form that `ask` gave them."""
        with self._lock:
            return self._space.decode_rows(self._campaign.search.pending())

    def ask(self, n: int | None = None) -> Any:
        """Return points to evaluate, even while earlier ones are pending.

        Parameters
        ----------
        n : int, optional
            How many. By default, all that the search can propose before it needs results, and
            at least one.

        Returns
        -------
        ndarray of shape (n, n_variables), or list of dict
            Dicts if the variables have names. If none is real, no point comes twice until every one
            has come, unless the values are `noisy`.
        """
        most = MAX_NUMBERS // (self._space.box.n_variables + _NUMBERS_PER_REQUEST)
        if n is not None and (n := check_count("n", n, 1)) > most:
            raise ValueError(f"n is {n:,}, but at most {most:,} points fit in a batch.")
        with self._lock:
            return self._space.decode_rows(self._campaign.ask(n))

    def tell(self, points: Any, values: ArrayLike, violations: ArrayLike | None = None) -> None:
        """Report results, in any order and any grouping. If one is refused, none is taken.

        Parameters
        ----------
        points : array_like of shape (k, n_variables), or one point
            Points from `ask`, which may have been rounded a little, or any others in the bounds.
            With names: a dict, a list of dicts, or a DataFrame, which may have other columns too.
        values : array_like of shape (k,)
            Their values; NaN for an evaluation that failed. With ``residuals=True``, a row of
            residuals for each point, and with `n_objectives` a row of objectives.
        violations : array_like of shape (k,) or (k, M), optional
            How far each point is outside each of your constraints. Zero or less means that one
            holds. Feasible points rank first, and the others by their total violation.
        """
        with self._lock:
            campaign, outputs = self._campaign, dict[str, Any]()
            values = align("values", values, points)
            violations = align("violations", violations, points)
            if campaign.problem.returns("residuals"):
                count = len(read_rows(points, self._space))
                values, outputs = read_fitted(values, count, campaign.problem.residuals)
            elif campaign.problem.returns("objectives"):
                count = len(read_rows(points, self._space))
                values, outputs = read_objectives(values, count, campaign.problem.objectives)
            values = read_values(values)
            outputs |= read_outputs(len(values), violations=violations)
            rows = read_points(
                points, len(values), self._space, lambda x: campaign.search.awaits(x)
            )
            campaign.tell(rows, values, outputs)

    def withdraw(self, points: Any) -> None:
        """Take back results that were mistyped.

        Their points are pending again, if they were asked for, and can be told anew.

        Parameters
        ----------
        points : array_like of shape (k, n_variables), or one point
            As they were told. At each, the latest result is withdrawn.
        """
        with self._lock:
            self._campaign.withdraw(read_rows(points, self._space))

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
        self._settings = state["settings"]
        problem, plan = _read_settings(self._settings)
        self._space, self._lock = problem.space, threading.RLock()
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


def _read_settings(settings: dict[str, Any]) -> tuple[Problem, Plan]:
    """Check the arguments of a new optimizer or of a pickled one, which may lack some."""
    method, init = settings["method"], settings.get("init", "latinhypercube")
    space, x0 = read_space(
        settings["bounds"], settings["integrality"], settings.get("x0"), takes_huge_as_open(method)
    )
    outputs: list[Output] = [Residuals()] * check_flag("residuals", settings.get("residuals"))
    if (count := check_count("n_objectives", settings.get("n_objectives", 1), 1)) > 1:
        if outputs or count > MAX_OBJECTIVES:
            raise ValueError(
                f"n_objectives must be at most {MAX_OBJECTIVES}, and 1 with residuals=True; got "
                f"{count}. Combine some objectives, or make them constraints."
            )
        outputs = [Objectives(count)]
    constraints = on_points(settings["constraints"], space)
    problem = make_problem(space, constraints, settings.get("noisy"), outputs=outputs)
    init = init if isinstance(init, str) else space.encode_rows("init", init)
    others: dict[str, Any] = {
        name: settings.get(name) for name in ("n_sources", "popsize", "surrogate")
    }
    return problem, make_plan(space.box, method, settings["options"], x0=x0, init=init, **others)


def _changed_ranges(checkpoint: Path, space: Space) -> set[str]:
    """Return the entries in which a file may differ, if it has these variables in other ranges."""
    with suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
        header = read_journal(checkpoint, KIND).header  # whose faults show when it is opened
        if header and space.has_variables_of(read_description(header)):
            is_same = not find_differences(header, space.describe())
            # Where a point holds indices, these are restated in terms of the ranges.
            restated = {"x0", "init"} | (set() if space.is_plain else {"constraints"})
            return set() if is_same else {*space.describe(), *restated}
    return set()
