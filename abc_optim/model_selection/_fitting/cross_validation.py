"""The job that workers are sent: fitting one candidate on one fold."""

import os
import threading
import traceback
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import Any, ClassVar, NamedTuple

import joblib
from sklearn.base import clone

from ..._core.request import Outcome, Purpose, Status
from ..._problem.failure import Failure
from .._sklearn import fit_and_score
from .._space.names import accepts
from .._space.space import Candidate
from .folds import Folds
from .resource import Resource
from .trial import FoldResult, by_metric


class Fit(NamedTuple):
    """One candidate on one fold. `row` is the candidate's place in the order chosen."""

    row: int
    fold: int
    candidate: Candidate
    hooks: dict[str, Any]  # for scikit-learn's callbacks


class CrossValidation:
    """Fits and scores a candidate on a fold, wherever a worker runs it.

    `options` are the arguments of fit_and_score that all fits share. An outcome has either the
    fold's result as its detail, or a failure that ends the search.
    """

    UNSENDABLE: ClassVar[str] = (
        "The estimator, a parameter, the scorer or the data cannot be pickled, so it cannot go to "
        "another process: {error}. Leave out n_jobs and timeout, or use joblib's threading backend "
        "with n_jobs of 2 or more."
    )

    def __init__(
        self,
        folds: Folds,
        resource: Resource | None,
        n_candidates: int | None,
        timeout: float | None,
        **options: Any,
    ) -> None:
        self._folds, self._n_candidates, self._timeout = folds, n_candidates, timeout
        self._resource, self._options = resource, options
        self._caller = os.getpid(), threading.get_ident()

    def evaluate(self, point: Fit, purpose: Purpose) -> Outcome:
        started, (train, test) = perf_counter(), self._folds[point.fold]
        params, rung = point.candidate.params, point.candidate.rung
        if self._resource and rung:
            train, test, limits = self._resource.limit(point.fold, rung)
            params = params | limits
        try:
            with self._nested_parallelism():
                result = _fit_fold(
                    train=train,
                    test=test,
                    candidate_progress=(point.row, self._n_candidates),
                    split_progress=(point.fold, len(self._folds)),
                    **point.hooks,
                    **self._arguments(params),
                )
        except BaseException as error:
            return Outcome(None, status=Status.FAILED, failure=Failure(error, is_fatal=True))
        outcome = Outcome(None, duration=perf_counter() - started)
        outcome.detail = result
        return outcome

    def checked(self, outcome: Outcome) -> Outcome:
        return outcome

    def name(self, point: Fit) -> str:
        return f"The fit with {point.candidate.params}"

    def lost(self, point: Fit, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        if self._options["error_score"] == "raise":
            return Outcome(None, status=status, failure=Failure(error, is_fatal=True))
        result = {
            "fit_error": f"{type(error).__name__}: {error}\n",
            "fit_time": float(self._timeout or 0) if status is Status.TIMED_OUT else 0.0,
            "score_time": 0.0,
            "lost": True,
        }
        outcome = Outcome(None, status=status)
        outcome.detail = _with_plain_scores(result, self._options)
        return outcome

    def _arguments(self, params: dict[str, Any]) -> dict[str, Any]:
        return self._options | {"parameters": params}

    def _nested_parallelism(self) -> AbstractContextManager[Any]:
        """On a worker, make an estimator's own n_jobs start threads and not yet more processes."""
        is_on_worker = (os.getpid(), threading.get_ident()) != self._caller
        return joblib.parallel_config(backend="threading") if is_on_worker else nullcontext()


class _ErrorScore(float):
    """The error_score, in a type that tells a scorer's failure from a true score of that value."""


def _fit_fold(estimator: Any, **options: Any) -> FoldResult:
    if options["error_score"] != "raise":
        options["error_score"] = _ErrorScore(options["error_score"])
    try:
        result = fit_and_score(clone(estimator), return_times=True, **options)
    except Exception:
        # fit_and_score catches the errors of fit, but not a value that set_params refuses.
        if options["error_score"] == "raise" or accepts(estimator, options["parameters"]):
            raise
        result = {"fit_error": traceback.format_exc(), "fit_time": 0.0, "score_time": 0.0}
    tested = by_metric(result.get("test_scores", {}))
    if unscored := [str(name) for name, score in tested.items() if type(score) is _ErrorScore]:
        result["unscored"] = unscored
    return _with_plain_scores(result, options)


def _with_plain_scores(result: FoldResult, options: dict[str, Any]) -> FoldResult:
    for side in ["test_scores"] + ["train_scores"] * options["return_train_score"]:
        scores = result.get(side, options["error_score"])
        is_several = isinstance(scores, dict)
        result[side] = (
            {str(k): float(v) for k, v in scores.items()} if is_several else float(scores)
        )
    return result
