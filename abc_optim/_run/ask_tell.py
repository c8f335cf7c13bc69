"""The driver's policy for ABCOptimizer: the user evaluates, and is heard in any order."""

import math
from typing import Any, NotRequired, Self, TypeAlias, TypedDict

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.ranking import best_first
from .._core.request import Outcome, Request
from .._core.types import Array
from .._method.auto import Auto
from .._method.initial import draw_around_best
from .._method.lattice import fit_to_lattice
from .._method.noisy import fit_to_noise
from .._method.plan import Plan
from .._problem.bounds import count_points
from .._problem.constraints.reported import total_violation
from .._solvers.screening.screened_colony import ScreenedColony
from .cache import cache_for
from .dispatch import widest_batch
from .driver import Driver, lost
from .known_constraints import KnownConstraints
from .noisy import as_reported, estimated_answer, noisy_search_of
from .pending import PendingIndex
from .result import Stop, make_result

_SAME_START = 0.01  # of each range: a result this near a first point stands for it

Results: TypeAlias = tuple[Array, Array, Array]  # points, values and violations


class Progress(TypedDict):
    """What any later release needs to go on. Pickles store it, so keys may only be added."""

    nfev: int
    nit: int
    best: tuple[Array, float, float]
    history: Array
    details: dict[str, Any]  # the search's own fields of the result
    has_violations: bool
    population: Results
    archive: Results | None  # what a surrogate has learnt from
    seen: dict[bytes, tuple[float, float]]  # by point_key, if every variable is an integer
    given: Array  # first points from x0 or init that have not been asked for
    drawn: Array  # and those from a design
    pending: Array
    minima: list[tuple[Array, float]]
    noisy: NotRequired[dict[str, Any] | None]  # what NoisySearch exports


class AskTell:
    """`is_sound` is False during a change, and stays so if an exception cuts the change short."""

    def __init__(
        self, plan: Plan, seed: int, known: KnownConstraints, start: Array | None = None
    ) -> None:
        rng, box = np.random.default_rng(seed), plan.box
        start = plan.first_population(rng) if start is None else start
        plain = plan.build(start, rng)
        self._selector = (
            plain.search.surrogate if isinstance(plain.search, ScreenedColony) else None
        )
        fitted = fit_to_lattice(plain, plan, seed, known.lattice, polishes=False)
        self._tracker = fit_to_noise(fitted, plan, seed, known.lattice, informs=not known)
        self._noisy = noisy_search_of(self._tracker) if plan.noisy else None
        self._known, self._n_refused = known, 0
        self._cache = None if plan.noisy else cache_for(box, seed)
        sample_of = known.sample_of if plan.noisy and known else _sample_of
        self._driver = Driver(self._tracker, self._cache, sample_of)
        self._index = PendingIndex(box)
        self._repeats: dict[int, list[Request]] = {}  # by the id of the request that they wait for
        self._given, self._drawn = np.split(box.to_points(start), [plan.n_given])
        self._n_proposed = 0
        self._delivered = 0, 0  # the proposals and the requests of the asks that returned
        self._earlier: tuple[int, float, dict[str, Any]] = 0, math.nan, {}  # nit, fun, details
        self._earlier_minima: list[tuple[Array, float]] = []
        self._has_violations = False
        self.has_earlier_data = False  # told before the first ask, so the start should use it
        self.is_sound = True

    @classmethod
    def resume(
        cls, plan: Plan, seed: int, known: KnownConstraints, progress: Progress, explores: bool
    ) -> Self:
        """Start a search whose first population is the results so far."""
        box, pending = plan.box, progress["pending"]
        rng = np.random.default_rng([seed, progress["nfev"], len(pending)])
        points, values, violations = progress["population"]
        order = best_first(values, violations)
        positions = box.to_positions(points[order])
        unasked = box.to_positions(np.vstack([progress["given"], progress["drawn"]]))
        n_missing = max(plan.n_sources - len(points) - len(unasked), 0)
        start = [unasked, box.from_unit(rng.random((n_missing, box.dim)))]
        # BFGS would begin with differences, which teach nothing to a caller who then starts anew.
        if explores and isinstance(plan.method, Auto) and len(points) >= plan.n_sources:
            start.append(draw_around_best(positions, box, rng))
        self = cls(plan, int(rng.integers(2**63)), known, np.vstack(start))
        self._given, self._drawn = progress["given"], progress["drawn"]
        self._recall(progress)
        return self

    def _recall(self, progress: Progress) -> None:
        tracker, (points, values, violations) = self._tracker, progress["population"]
        for k in best_first(values, violations):
            tracker.adopt(points[k], values[k], violations[k])
        if progress["nfev"]:
            tracker.record(*progress["best"])
            is_known = (points == progress["best"][0]).all(axis=1).any()
            if not (is_known or self._noisy):  # with noise, it is only the luckiest
                tracker.adopt(*progress["best"])
        if self._selector and (archive := progress["archive"]):
            self._selector.relearn(tracker.box.to_positions(archive[0]), *archive[1:])
        tracker.nfev = tracker.n_recorded = progress["nfev"]
        tracker.history.load(progress["history"])
        if self._noisy and (state := progress.get("noisy")):
            self._noisy.load(state)
        if self._cache:
            self._cache.scores, self._cache.n_scored = dict(progress["seen"]), len(progress["seen"])
        for point in progress["pending"]:
            self._index.add(self._driver.add(point))
        self._delivered = 0, self._driver.n_requests
        self._earlier = progress["nit"], progress["best"][1], progress["details"]
        self._earlier_minima = progress["minima"]
        self._has_violations = progress["has_violations"]

    def progress(self) -> Progress:
        """Read only what is whole at every moment, so that this works when it is not sound."""
        tracker, result, n_proposed = self._tracker, self.result(), self._delivered[0]
        positions, values, violations = tracker.search.population()
        seen, archive = self._cache.scores if self._cache else {}, None
        if self._selector:
            known, *scores = self._selector.results()
            archive = tracker.box.to_points(known), scores[0], scores[1]
        return {
            "nfev": tracker.nfev,
            "nit": result.nit,
            "best": tracker.incumbent()[:],  # as a plain tuple
            "history": result.history,
            "details": {name: result[name] for name in tracker.search.details()},
            "has_violations": self._has_violations,
            "population": (tracker.box.to_points(positions), values, violations),
            "archive": archive,
            "seen": {key: score for key, score in seen.items() if score},
            "given": self._given[n_proposed:],
            "drawn": self._drawn[max(n_proposed - len(self._given), 0) :],
            "pending": self.pending(),
            "minima": list(zip(result.xl, result.funl, strict=True))[1:],
            "noisy": self._noisy.export() if self._noisy else None,
        }

    def result(self) -> OptimizeResult:
        tracker, fields = self._tracker, dict[str, Any]()
        if self._noisy:
            tracker, fields = as_reported(tracker, estimated_answer(tracker))
        _, fun, violation = tracker.incumbent()
        if self._has_violations or self._known:
            fields |= {"constr_violation": violation, "maxcv": violation}
        is_done = self._cache and self._cache.n_scored >= count_points(self._tracker.box)
        result = make_result(
            tracker,
            Stop.EXHAUSTED if is_done else Stop.IN_PROGRESS,
            self._earlier_minima,
            **fields,
        )
        result["success"] = math.isfinite(fun) and violation == 0
        earlier_nit, earlier_fun, details = self._earlier
        result["nit"] += earlier_nit
        if fun == earlier_fun:
            result.update({name: max(each, result[name]) for name, each in details.items()})
        return result

    def pending(self) -> Array:
        requests, end = self._driver.pending.values(), self._delivered[1]
        points = [each.point for each in requests if each.id < end and not each.is_repeat]
        return np.array(points).reshape(-1, self._tracker.box.n_variables)

    def awaits(self, point: Array) -> bool:
        return self._index.find(point) is not None

    def ask(self, n: int | None) -> Array:
        self.is_sound, driver = False, self._driver
        points: list[Array] = []
        while len(points) < (n or widest_batch(self._tracker.box.n_variables)):
            if request := driver.propose_ahead() if n or not points else driver.propose():
                self._n_proposed += 1
                fresh = self._answer_repeat(request) if request.is_repeat else request
                if fresh and (not self._known or self._admit(fresh)):
                    self._index.add(fresh)
                    points.append(fresh.point)
            elif points and not n:
                break
        rows = np.array(points)
        self._delivered, self.is_sound = (self._n_proposed, driver.n_requests), True
        return rows

    def expect(self, points: Array) -> None:
        """Await points that an earlier search asked for. They stand in for the first design."""
        for point in points:
            self._index.add(self._driver.add(point))
            self._replace_a_first_point(point)
        self._delivered, self.has_earlier_data = (0, self._driver.n_requests), True

    def tell(self, points: Array, values: Array, violations: Array | None) -> None:
        self.is_sound = False
        self._has_violations |= violations is not None
        table = np.empty((len(points), 0)) if violations is None else violations.copy()
        for point, value, total, row in zip(
            points, values, total_violation(table), table, strict=True
        ):
            self._take(Outcome(point, value, total, True, [row] if len(row) else ()))
        while (oldest := self._driver.find_oldest()) and self._index.is_overdue(oldest):
            self._end(oldest, lost(oldest.point))
        self.is_sound = True

    def _admit(self, request: Request) -> bool:
        """Move a request onto the known constraints, or else answer it as infeasible."""
        outcome = self._known.admit(request.point, self._n_refused)
        self._n_refused = self._n_refused + 1 if outcome.violation else 0
        if outcome.violation:
            if self._cache:
                self._cache.remember(request.key, outcome.value, outcome.violation)
            self._driver.observe(request, outcome)
        request.point = outcome.point
        return not outcome.violation

    def _answer_repeat(self, repeat: Request) -> Request | None:
        """Answer it now or with its twin. Returns another request if the search is stuck."""
        driver = self._driver
        outcome = driver.recall(repeat)
        if outcome is None and (twin := self._index.find(repeat.point)):
            self._repeats.setdefault(twin.id, []).append(repeat)
        else:
            driver.observe(repeat, outcome or lost(repeat.point))
        return driver.add_unseen() or driver.add(repeat.point) if driver.is_stuck() else None

    def _take(self, outcome: Outcome) -> None:
        request = self._index.find(outcome.point)
        if request is None and not self._n_proposed:
            self.has_earlier_data = True
            self._replace_a_first_point(outcome.point)
        if self._known and (request is None or (request.point != outcome.point).any()):
            outcome.violation += self._known.violation_of(outcome.point)
        if math.isnan(outcome.value) and self._has_violations:  # a failure shows no feasibility
            outcome.violation = math.inf
        self._driver.record(outcome)
        self._index.answer(request)
        if request:
            self._end(request, outcome)
        else:
            self._driver.observe(self._driver.add(outcome.point), outcome)

    def _end(self, request: Request, outcome: Outcome) -> None:
        self._index.remove(request)
        for each in [request, *self._repeats.pop(request.id, ())]:
            self._driver.observe(each, outcome)

    def _replace_a_first_point(self, point: Array) -> None:
        """An earlier result takes the place of a given point near it, or of the next drawn one."""
        box = self._tracker.box
        is_near = (abs(self._given - point) <= _SAME_START * (box.upper - box.lower)).all(axis=1)
        if is_near.any():
            self._given = np.delete(self._given, is_near.argmax(), axis=0)
        else:
            self._drawn = self._drawn[1:]


def _sample_of(outcome: Outcome) -> Array | None:
    has_sample = outcome.called and outcome.constraint_values
    return np.append(outcome.value, outcome.constraint_values[0]) if has_sample else None
