"""ABCOptimizer's use of the engine: the user evaluates, and tells results in any order."""

import math
from typing import Any, NotRequired, Self, TypeAlias, TypedDict

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.ranking import best_first
from .._core.request import Outcome, Purpose, Request
from .._core.search import Signal
from .._core.types import Array
from .._method.auto import Auto
from .._method.build import build_search
from .._method.initial import draw_around_best
from .._method.plan import Plan
from .._problem.outputs import OUTPUTS
from .._problem.problem import Problem
from .cache import cache_for
from .engine import Engine
from .fit.result import Fit, errors_from_search
from .front import describe_front
from .noisy import estimated_answer, noisy_search_of, report_estimate
from .pending import PendingIndex
from .result import Findings, Stop, in_users_terms, make_result
from .schedule import widest_batch

_SAME_START = 0.01  # of each range: a result this near a first point stands for it
_ROUNDING = 0.01  # of each range: how far a told point may be from an equality
_REPAIR_EVERY = 20  # refusals in a row, after which a proposal is moved onto the inequalities too
_MOST_REFUSALS = 5_000

Results: TypeAlias = tuple[Array, Array, Array]  # points, values and violations


class Snapshot(TypedDict):
    """Plain data from which any later release can go on. Pickles store it, so keys stay."""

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
    front: NotRequired[tuple[Array, Array] | None]  # points, and their objectives


class AskTell:
    """An engine whose points are evaluated by the user, who may round them or never report back."""

    def __init__(self, problem: Problem, plan: Plan, seed: int, start: Array | None = None) -> None:
        self._problem, box = problem, problem.box
        self._tracker, start, self._selector = build_search(problem, plan, seed, start=start)
        self._noisy = noisy_search_of(self._tracker) if problem.is_noisy else None
        self._engine = Engine(problem, self._tracker, cache_for(box, seed))
        self._index = PendingIndex(box)
        self._given, self._drawn = np.split(box.to_points(start), [plan.n_given])
        self._earlier: tuple[int, float, dict[str, Any]] = 0, math.nan, {}  # nit, fun, details
        self._earlier_minima: list[tuple[Array, float]] = []
        self._n_refused, self._has_violations = 0, False
        self.has_earlier_data = False  # told before the first ask, so the start should use it
        self.has_left_the_log = False  # it did not ask for the points that it awaits

    @classmethod
    def resume(
        cls, problem: Problem, plan: Plan, seed: int, snapshot: Snapshot, explores: bool
    ) -> Self:
        """Start a search whose first population is the results so far."""
        box, pending = plan.box, snapshot["pending"]
        rng = np.random.default_rng([seed, snapshot["nfev"], len(pending)])
        points, values, violations = snapshot["population"]
        positions = box.to_positions(points[best_first(values, violations)])
        unasked = box.to_positions(np.vstack([snapshot["given"], snapshot["drawn"]]))
        n_missing = max(plan.n_sources - len(points) - len(unasked), 0)
        start = [unasked, box.from_unit(rng.random((n_missing, box.dim)))]
        # BFGS would begin with differences, which teach nothing to a caller who then starts anew.
        if explores and isinstance(plan.method, Auto) and len(points) >= plan.n_sources:
            start.append(draw_around_best(positions, box, rng))
        self = cls(problem, plan, int(rng.integers(2**63)), np.vstack(start))
        self._load(snapshot)
        return self

    def ask(self, n: int | None) -> Array:
        engine, points = self._engine, list[Array]()
        while len(points) < (n or widest_batch(self._problem.box.n_variables)):
            requests = engine.ask(ahead=bool(n or not points))
            if engine.signal == Signal.FINISHED:  # every point has been asked for
                requests = [engine.add(engine.last_repeat)]
            if points and not (n or requests):
                break
            for request in filter(self._admit, requests):
                self._index.add(request)
                points.append(request.point)
        return np.array(points)

    def tell(self, points: Array, values: Array, outputs: dict[str, Array]) -> None:
        engine = self._engine
        if "violations" in outputs and not self._has_violations:
            self._has_violations = True
            if not (best := self._tracker.incumbent()).value < math.inf:
                self._tracker.best_score = {"value": best.value, "violation": math.inf}
        for row, point in enumerate(points):
            request = self._index.answer(point)
            if request is None and not engine.n_proposed:
                self.has_earlier_data = True
                self._replace_a_first_point(point)
            outcome = self._measure(point, request)
            outcome.value, outcome.called = values[row], True
            for name, table in outputs.items():
                OUTPUTS[name]().add_to(outcome, table[row])
            # A failure shows no feasibility, whether it comes before the first violations or after.
            if self._has_violations and not (outcome.value < math.inf or "violations" in outputs):
                outcome.violation = math.inf
            engine.tell(request or engine.add(point), outcome)
        while (oldest := engine.find_oldest()) and self._index.is_overdue(oldest):
            self._index.remove(oldest)
            engine.give_up(oldest)

    def expect(self, points: Array) -> None:
        """Await points that an earlier search asked for. They stand in for the first design."""
        for point in points:
            self._index.add(self._engine.add(point))
            self._replace_a_first_point(point)
        self.has_earlier_data = True

    def awaits(self, point: Array) -> bool:
        return self._index.find(point) is not None

    def pending(self) -> Array:
        points = [request.point for request in self._engine.unanswered()]
        return np.array(points).reshape(-1, self._problem.box.n_variables)

    def result(self) -> OptimizeResult:
        findings = Findings(self._problem, self._tracker, {}, self._earlier_minima)
        if self._noisy:
            report_estimate(findings, estimated_answer(self._tracker))
        _, fun, violation = findings.tracker.incumbent()
        if self._has_violations or self._problem.constraints:
            findings.fields |= {"constr_violation": violation, "maxcv": violation}
        stop = Stop.EXHAUSTED if self._engine.has_seen_all() else Stop.IN_PROGRESS
        result = make_result(findings, stop)
        result["success"] = math.isfinite(fun) and violation == 0
        earlier_nit, earlier_fun, details = self._earlier
        result["nit"] += earlier_nit
        if fun == earlier_fun:
            result.update({name: max(each, result[name]) for name, each in details.items()})
        return result

    def users_result(self) -> OptimizeResult:
        result = in_users_terms(self.result(), self._problem.space)
        if self._engine.archive is not None:
            return describe_front(result, self._engine)
        if not self._problem.returns("residuals"):
            return result
        findings = Findings(self._problem, self._tracker, {}, self._earlier_minima)
        return Fit(findings, self._engine.best, errors_from_search(findings)).describe(result)

    def snapshot(self) -> Snapshot:
        tracker, result, engine = self._tracker, self.result(), self._engine
        positions, values, violations = tracker.search.population()
        seen, archive = engine.cache.scores if engine.cache else {}, None
        if self._selector:
            known, *scores = self._selector.results()
            archive = tracker.box.to_points(known), scores[0], scores[1]
        front = engine.archive.front() if engine.archive else None
        return {
            "nfev": tracker.nfev,
            "nit": result.nit,
            "best": tracker.incumbent()[:],  # as a plain tuple
            "history": result.history,
            "details": {name: result[name] for name in result.keys() & tracker.search.details()},
            "has_violations": self._has_violations,
            "population": (tracker.box.to_points(positions), values, violations),
            "archive": archive,
            "seen": {key: score for key, score in seen.items() if score},
            "given": self._given[engine.n_proposed :],
            "drawn": self._drawn[max(engine.n_proposed - len(self._given), 0) :],
            "pending": self.pending(),
            "minima": list(zip(result.xl, result.funl, strict=True))[1:],
            "noisy": self._noisy.export() if self._noisy else None,
            "front": (np.array(front[0]), front[1]) if front else None,
        }

    def _load(self, snapshot: Snapshot) -> None:
        tracker, (points, values, violations) = self._tracker, snapshot["population"]
        for k in best_first(values, violations):
            tracker.adopt(points[k], values[k], violations[k])
        if snapshot["nfev"]:
            tracker.record(*snapshot["best"])
            is_known = (points == snapshot["best"][0]).all(axis=1).any()
            if not (is_known or self._noisy):  # with noise, it is only the luckiest
                tracker.adopt(*snapshot["best"])
        if (front := snapshot.get("front")) and self._engine.archive is not None:
            for point, row in zip(*front, strict=True):
                outcome = Outcome(point, row[0], outputs={"objectives": row})
                self._engine.archive.add(outcome)
                tracker.adopt(point, row[0], 0, outcome)
        if self._selector and (archive := snapshot["archive"]):
            self._selector.relearn(tracker.box.to_positions(archive[0]), *archive[1:])
        tracker.nfev = tracker.n_recorded = snapshot["nfev"]
        tracker.history.load(snapshot["history"])
        if self._noisy and (state := snapshot.get("noisy")):
            self._noisy.load(state)
        if cache := self._engine.cache:
            cache.scores, cache.n_scored = dict(snapshot["seen"]), len(snapshot["seen"])
        for point in snapshot["pending"]:
            self._index.add(self._engine.add(point))
        self._given, self._drawn = snapshot["given"], snapshot["drawn"]
        self._earlier = snapshot["nit"], snapshot["best"][1], snapshot["details"]
        self._earlier_minima, self._has_violations = snapshot["minima"], snapshot["has_violations"]

    def _admit(self, request: Request) -> bool:
        """Move a request onto the known constraints, or else answer it as infeasible."""
        if not self._problem.constraints:
            return True
        if (n_refused := self._n_refused) >= _MOST_REFUSALS:
            raise ValueError(
                f"The last {n_refused:,} proposals all violated the constraints. They may "
                "contradict each other or the bounds, or every feasible point may have been asked."
            )
        purpose = Purpose.REPAIR if n_refused and n_refused % _REPAIR_EVERY == 0 else Purpose.SEARCH
        request.outcome = outcome = self._problem.constrain(request.point, purpose)
        self._n_refused = n_refused + 1 if outcome.violation else 0
        if outcome.violation:
            self._engine.answer(request, outcome)
        request.point = outcome.point
        return not outcome.violation

    def _measure(self, point: Array, request: Request | None) -> Outcome:
        """Return the known constraints' outcome at a told point, which may have been rounded."""
        problem, box = self._problem, self._problem.box
        if request and request.outcome and (request.point == point).all():
            return request.outcome
        outcome = problem.constrain(point, Purpose.PROBE)
        c_values = outcome.constraint_values
        if outcome.violation and (problem.constraints.inequalities(c_values) <= 0).all():
            moved = problem.constrain(point, Purpose.SEARCH)  # onto the equalities
            is_near = (
                abs(box.warp(moved.point) - box.warp(point)) <= _ROUNDING * box.widths()
            ).all()
            outcome.violation = 0 if is_near and not moved.violation else outcome.violation
        return outcome

    def _replace_a_first_point(self, point: Array) -> None:
        """An earlier result takes the place of a given point near it, or of the next drawn one."""
        box = self._tracker.box
        gaps = abs(box.warp(self._given) - box.warp(point))
        is_near = (gaps <= _SAME_START * box.widths()).all(axis=1)
        if is_near.any():
            self._given = np.delete(self._given, is_near.argmax(), axis=0)
        else:
            self._drawn = self._drawn[1:]
