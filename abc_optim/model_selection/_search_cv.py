"""ABCSearchCV: the estimator's arguments, its fit and its fitted attributes."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from numbers import Integral, Real
from time import monotonic
from typing import Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import check_cv
from sklearn.utils import indexable
from sklearn.utils.validation import check_is_fitted

from .._checkpoint.journal import Path
from .._core.checks import draw_seed
from .._core.public import pickled_as
from .._core.types import Array, Seed
from .._method.catalog import find_method
from .._method.method import Method
from .._run.dispatch import Dispatcher
from .._run.progress import open_bar
from .._workers import check_timeout, choose_workers
from . import _sklearn
from ._fitting.callbacks import Task
from ._fitting.cross_validation import CrossValidation
from ._fitting.folds import Folds, draw_folds
from ._fitting.goals import Goals
from ._fitting.resource import LARGE_TABLE, ROWS, Resource, check_resource
from ._fitting.trial import Trial, metric_names
from ._results.attributes import publish, publish_so_far
from ._results.results import Results, list_metrics
from ._results.summary import Summary, summarize
from ._sklearn import BaseSearchCV, Interval, StrOptions
from ._space.initial import read_initial
from ._space.names import check_names
from ._space.ranges import check_ranges
from ._space.space import SearchSpace
from ._tuning.checkpoint import SearchCheckpoint, describe_search
from ._tuning.fits import RunningFits
from ._tuning.ladder import is_costly
from ._tuning.loop import Tuning
from ._tuning.proposer import BaseProposer, Proposer
from ._tuning.untuned import find_untuned
from ._tuning.watch import Watch
from ._tuning.window import Window

# The attributes that only a refit sets. Methods such as predict fail on the first of them.
_NEED_A_REFIT = "best_estimator_", "classes_", "feature_names_in_", "n_features_in_", "refit_time_"

_TOO_FEW = 8  # a warning says so if max_time allowed fewer settings than this


@pickled_as("abc_optim.model_selection")
class ABCSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Search hyperparameters with a bee colony whose moves a Gaussian process screens.

    It takes the place of `~sklearn.model_selection.RandomizedSearchCV`, with the same arguments,
    attributes and methods, and chooses each candidate from the scores so far. It starts from the
    estimator's own values, moved to the nearest point of the space. No fit is made twice.

    Parameters
    ----------
    estimator : estimator object
        The estimator or Pipeline to tune. It is cloned for each fit.
    param_distributions : dict or list of dicts
        For each parameter name, an `abc_optim.Real`, `abc_optim.Integer` or
        `abc_optim.Categorical`, a `scipy.stats` distribution, any object with an ``rvs`` method,
        or a list, tuple, range or array of choices. Numbers are searched in order and other
        choices as categories. Each candidate comes from one dict of a list.
    n_iter : int or None, default 50
        The number of candidates; scikit-learn's default is 10. A finite space that is no larger
        is evaluated whole, the most promising settings first. With None, `max_time` is the only
        budget: the search starts with cheap candidates, learns what a fit costs, and weighs gain
        against cost. Fit times then steer it, so it does not repeat exactly.
    method : str or Method, default "auto"
        The colony whose moves are screened: any name in `METHODS`, or a `Method`.
    batch_size : int or "auto", optional
        By default, candidate k is chosen while about k / 12 are in flight, whatever
        `n_jobs` is. "auto" keeps every worker busy and takes results as they come, so the rows
        depend on timing; it is the default with ``n_iter=None``. An integer is the number of
        candidates that are chosen together, and all finish before the next are chosen.
    initial_params : dict or list of dicts, optional
        Settings to try first, which count towards `n_iter`. They are fitted as given: a value
        may lie outside its distribution, and a parameter left out keeps the estimator's value.
    max_time : float, optional
        Seconds after which no further fit is started, unless there is no result yet. The search
        then ends normally, without its unfinished candidates, and refits.
    prune : bool, default False
        Whether to skip a candidate's remaining folds once it is unlikely to beat the best. Its
        row has NaN for those folds and for the mean, is marked in `pruned_`, and never wins.
    resource : str or None, default "auto"
        What to give the first candidates less of: "n_samples" for rows, the name of an integer
        parameter such as "max_iter", whose whole amount is the estimator's own value, or None. The
        search gives more as it goes on, and with `prune` it uses one fold until it can afford all.
        "auto" means "n_samples" with ``prune=True`` and ``n_iter=None``, if there are at least
        4,000 rows and a candidate would take much of `max_time`. Otherwise it means None.
    constraints : dict, optional
        Limits on the mean of a metric in `scoring`, or of "fit_time" or "score_time" in seconds,
        such as ``{"precision": (0.9, None)}``. They steer the search, and the winner meets them.
        If no candidate does, a warning says so, and the nearest one wins.
    objectives : list of str, optional
        Metrics to raise and times to lower, all at once. The search looks for the candidates that
        no other beats in all of them, and `refit` chooses among those. Not with `prune`.
    timeout : float, optional
        Seconds for one fit with its scoring, after which its process is killed and its candidate
        has failed. Fits then run in another process, even without `n_jobs`. The refit has no limit.
    callback : callable, optional
        Called as ``callback(search)`` after each candidate, with `cv_results_` so far. If it
        returns True or raises StopIteration, the search ends normally, and refits.
    n_iter_no_change : int, optional
        End in the same way once so many candidates in a row have not improved the best score.
    checkpoint : str or os.PathLike, optional
        A file that records each finished candidate. Fitting again resumes from it, on the same
        folds, and a larger `n_iter` extends it. After a change of ranges or choices, the earlier
        results guide `n_iter` new candidates. In a directory, each distinct search keeps a file.
    scoring : str, callable, list, tuple or dict, optional
        The metric or metrics; by default, the estimator's ``score``. Of several, the one that
        `refit` names steers the search, or else the first.
    n_jobs : int, optional
        The number of workers, which share candidates and folds. It follows
        `joblib.parallel_config`, and changes no result unless `batch_size` is "auto".
    refit : bool, str or callable, default True
        Whether to fit the best candidate on all the data. With several metrics, the name of the
        one that decides. A callable takes `cv_results_` and returns `best_index_`; it is not
        shown the rows that were pruned, timed out or crashed.
    cv : int, splitter or iterable, optional
        The folds; 5 by default, stratified for a classifier. They are drawn once for each fit.
    verbose : int, default 0
        1 shows a progress bar with the best score. 2 or more also logs each fit.
    pre_dispatch : int or str, default "2*n_jobs"
        An integer limits how many fits run at once. No fit is queued ahead.
    random_state : int, RandomState or Generator, optional
        With `batch_size` and `prune`, this decides the candidates.
    error_score : "raise" or float, default nan
        The score reported for a fit that fails. Whatever the number, the search steers away.
    return_train_score : bool, default False
        Whether `cv_results_` includes the scores on the training rows.

    Attributes
    ----------
    cv_results_ : dict of arrays
        A row for each candidate, with RandomizedSearchCV's columns, in the order proposed or, for
        a whole grid, in ParameterGrid's. After an interrupt or an error, this and `best_params_`
        describe the finished candidates. Only if a `resource` was used, ``n_resources`` says how
        much of it each row had. Rows with more of it, or with more folds, rank first.
    pruned_ : array of bool
        Which rows were pruned. Only with `prune`.
    feasible_ : array of bool
        Which rows finished and meet the limits. Only with `constraints`.
    pareto_indices_ : array of int
        The feasible rows that no other matches in every objective and beats in one, with the best
        in the first objective first. Only with `objectives`.
    best_estimator_ : estimator
        The best candidate, fitted on all the data. Only with `refit`.
    best_score_ : float
        Its mean test score, over the folds that it ran. Not with a callable `refit`.
    best_params_ : dict
        Its parameters. With several metrics, only with `refit`.
    best_index_ : int
        Its row in `cv_results_`.
    scorer_ : callable or dict
        The scorer, or one for each metric.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        The seconds that the refit took.
    multimetric_ : bool
        Whether there are several metrics.
    classes_, n_features_in_, feature_names_in_
        Those of `best_estimator_`.

    See Also
    --------
    abc_minimize : With ``surrogate=True``, the same search for any expensive function.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from abc_optim import ABCSearchCV
    >>> space = {"C": loguniform(1e-3, 1e3), "gamma": loguniform(1e-4, 10)}
    >>> search = ABCSearchCV(SVC(), space, n_iter=20, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_sklearn.BASE_CONSTRAINTS,
        "param_distributions": [dict, list, tuple],
        "n_iter": [Interval(Integral, 1, None, closed="left"), None],
        "method": [str, Method],
        "batch_size": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"}), None],
        "initial_params": [dict, list, tuple, None],
        "max_time": [Interval(Real, 0, math.inf, closed="right"), None],
        "prune": ["boolean"],
        "resource": [str, None],
        "constraints": [dict, None],
        "objectives": [list, tuple, None],
        "timeout": [Interval(Real, 0, math.inf, closed="right"), None],
        "callback": [callable, None],
        "n_iter_no_change": [Interval(Integral, 1, None, closed="left"), None],
        "checkpoint": [str, os.PathLike, None],
        "random_state": ["random_state", np.random.Generator],
    }

    _nearest: int | None  # the row that comes nearest to the limits of `constraints`
    _job: ClassVar[type[CrossValidation]] = CrossValidation  # ABCFeatureSelector has its own

    # A pickle from an earlier release may lack these.
    resource: str | None = "auto"
    constraints: dict[str, Any] | None = None
    objectives: Sequence[str] | None = None
    prune: bool = False
    timeout: float | None = None
    callback: Callable[[Any], object] | None = None
    n_iter_no_change: int | None = None

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int | None = 50,
        method: str | Method = "auto",
        batch_size: int | str | None = None,
        initial_params: Any = None,
        max_time: float | None = None,
        prune: bool = False,
        resource: str | None = "auto",
        constraints: dict[str, Any] | None = None,
        objectives: Sequence[str] | None = None,
        timeout: float | None = None,
        callback: Callable[[Any], object] | None = None,
        n_iter_no_change: int | None = None,
        checkpoint: Path | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Seed = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.method = method
        self.batch_size = batch_size
        self.initial_params = initial_params
        self.max_time = max_time
        self.prune = prune
        self.resource = resource
        self.constraints = constraints
        self.objectives = objectives
        self.timeout = timeout
        self.callback = callback
        self.n_iter_no_change = n_iter_no_change
        self.checkpoint = checkpoint
        self.random_state = random_state
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    # BaseSearchCV.fit is replaced because it cannot work in batches: it would split anew for
    # each, lose a batch in which every fit fails, and keep no row after an interrupt.
    @_sklearn.fit_context  # type: ignore[untyped-decorator]
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and refit the best candidate.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The training data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), optional
            The targets.
        **params : dict
            Such as ``sample_weight`` and ``groups``, for the estimator, the scorer and the
            splitter. Those with an entry for each sample are split along with `X`.

        Returns
        -------
        self : ABCSearchCV
            The fitted search.
        """
        X, y = indexable(X, y)
        params, routed = _sklearn.route_metadata(self, X, params)

        with Task.root(self, _sklearn.callback_metadata(params, routed)).running(X=X, y=y) as task:
            with ExitStack() as resources:
                tuning = self._prepare(X, y, params, routed, task, resources)
                self._resource = tuning.resource and (tuning.resource.name, tuning.resource.total)
                trials = self._search(tuning)
            results = [result for trial in trials for result in trial.results]
            _sklearn.report_fit_failures(results, self.error_score)
            publish(self, trials)
            self._warn_if_too_few(tuning, trials)
            self._warn_if_infeasible(tuning.goals, trials)
            if self.refit:
                self._refit(X, y, routed.estimator.fit, task.subtask("refit-with-best-params"))
        return self

    def summary(self, metric: str | None = None) -> Summary:
        """Print the best setting, its gain over the untuned one, its rivals, and what mattered.

        Parameters
        ----------
        metric : str, optional
            Which of several metrics to explain. The default is the one that steered the search.

        Returns
        -------
        summary : object
            Its ``str`` is the text that was printed, and it has these attributes:

            importances : dict
                Each parameter's share of the variation in the score over the whole space,
                largest first. The shares sum to 1. They are all NaN if there are too few results
                to judge, or if all scores are equal.
            at_edge : list of str
                The parameters that matter and whose best value lies in the outer 5% of their
                range, which may be worth widening.
            ties : list of int
                The rows of `cv_results_` that the folds cannot tell from the best.
        """
        check_is_fitted(self, "cv_results_")
        metrics = list_metrics(self)
        steering = self.refit if self.refit in metrics else metrics[0]
        best = getattr(self, "best_index_", None) if metric in (None, steering) else None
        if best is None and not getattr(self, "feasible_", np.True_).any():
            best = self._nearest
        summary = summarize(Results(self, metric or steering), best)
        print(summary)
        return summary

    def __getattr__(self, name: str) -> Any:
        """Explain what a search lacks if it has results but never reached the end of its refit."""
        state = vars(self)
        has_no_model = "cv_results_" in state and "best_estimator_" not in state
        if name in _NEED_A_REFIT and has_no_model and self.refit:
            raise NotFittedError(
                f"This {type(self).__name__} has no {name}, because its fit was interrupted or "
                "failed before the best candidate was refitted. Call fit again, or fit "
                "clone(search.estimator).set_params(**search.best_params_) yourself."
            )
        return object.__getattribute__(self, name)  # for its own error

    def _prepare(
        self, X: Any, y: Any, params: Any, routed: Any, task: Task, resources: ExitStack
    ) -> Tuning:
        """Check everything that can be checked without a fit, then open what the search needs."""
        if self.n_iter is None and self.max_time is None and not self._may_stop_early:
            raise ValueError(
                "With n_iter=None nothing would end the search. Give max_time, in seconds, or "
                "n_iter_no_change or a callback."
            )
        deadline = monotonic() + (self.max_time or math.inf)
        timeout = check_timeout(self.timeout)
        scorer = _sklearn.get_scorer(self)
        goals = Goals(self)
        if not callable(self.scoring):  # whose metrics are known only from its first result
            several = _sklearn.get_public_scorer(self)
            goals.check_names(several if isinstance(several, dict) else ["score"])
        method = find_method(self.method)
        space = SearchSpace(self.param_distributions)
        initial = read_initial(self.initial_params, space)
        messages = check_names(self.estimator, space, initial)
        for message in messages + check_ranges(self.param_distributions):
            warnings.warn(message, stacklevel=4)
        if self.resource not in ("auto", ROWS, None):
            check_resource(str(self.resource), self.estimator, space)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        folds = draw_folds(splitter, X, y, routed.splitter.split)
        seed = draw_seed(self.random_state)

        record = None
        if self.checkpoint is not None:
            identity = describe_search(self, space, method, splitter, (X, y), params)
            record = SearchCheckpoint(
                self.checkpoint, identity, space, initial, seed, folds, self.refit, goals.limits
            )
            resources.enter_context(record.journal)
            record.copy_relatives()
            seed, folds = record.seed, record.folds

        recorded = record.resources() if record else set()
        resource = None if goals else self._open_resource(X, y, folds, seed, recorded)
        untuned, moved, is_related = find_untuned(self.estimator, space)
        self._untuned = (untuned.params, moved) if is_related else None

        def open_proposer(resource: Resource | None) -> BaseProposer:
            return self._open_proposer(
                space,
                method,
                seed,
                initial=initial,
                untuned=untuned if is_related and (not record or record.tries_untuned) else None,
                n_iter=self.n_iter,
                resource=resource,
                goals=goals,
                recorded=record.read(self.n_iter, resource) if record else (),
                inheritance=record.inheritance if record else None,
            )

        proposer = open_proposer(resource)
        total = proposer.total if self.n_iter else None
        n_fits = total and total * len(folds)
        task = task.subtask("search", max_subtasks=n_fits, sequential_subtasks=False)
        job = self._job(
            folds,
            resource,
            total,
            timeout,
            estimator=clone(self.estimator),
            X=X,
            y=y,
            scorer=scorer,
            fit_params=routed.estimator.fit,
            score_params=routed.scorer.score,
            return_train_score=bool(self.return_train_score),
            error_score=self.error_score,
            verbose=self.verbose,
        )
        workers = choose_workers(effective_n_jobs(self.n_jobs), job, timeout)
        resources.enter_context(task.running())
        files = (record.journal, record.name_fit) if record else ()
        dispatcher = resources.enter_context(closing(Dispatcher(proposer.engine, workers, *files)))
        fits = RunningFits(dispatcher, task, len(folds), self.pre_dispatch)
        is_undecided = self.resource == "auto" and not recorded
        if resource and is_undecided and not is_costly(untuned, resource, fits, self.max_time or 0):
            proposer = open_proposer(resource := None)
        return Tuning(
            proposer,
            self._choose_window(proposer, math.ceil(fits.width / len(folds))),
            fits,
            self._open_watch(total, len(folds), resource, goals, resources),
            self._judge,
            goals=goals,
            prune=bool(self.prune),
            record=record,
            deadline=deadline,
        )

    def _open_proposer(self, space: Any, method: Any, seed: int, **options: Any) -> BaseProposer:
        return Proposer(space, method, seed, **options)

    def _open_resource(
        self, X: Any, y: Any, folds: Folds, seed: int, recorded: set[str | None]
    ) -> Resource | None:
        """Return the resource, if there may be one. "auto" goes on as a checkpoint began."""
        name = self.resource
        is_timed = self.prune and self.n_iter is None and (self.max_time or math.inf) < math.inf
        if name is None or (name == "auto" and not is_timed):
            return None
        n_rows = _sklearn.count_rows(X)
        if name == "auto" and not (ROWS in recorded if recorded else n_rows >= LARGE_TABLE):
            return None
        name = ROWS if name == "auto" else name
        return Resource(name, self.estimator, n_rows, y, folds, seed, bool(self.prune))

    @property
    def _may_stop_early(self) -> bool:
        return self.callback is not None or self.n_iter_no_change is not None

    def _choose_window(self, proposer: BaseProposer, n_parallel: int) -> Window:
        batch_size = self.batch_size or (None if self.n_iter else "auto")
        if self.prune or proposer.resource:  # these need results, even for a design or a grid
            return Window(batch_size, 0, math.inf)
        # The path through a whole grid changes no row, so it may follow the workers.
        is_whole = proposer.covers_grid and not self._may_stop_early
        return Window(batch_size, proposer.n_design, proposer.n_guided, is_whole * (n_parallel + 1))

    def _open_watch(
        self,
        total: int | None,
        n_folds: int,
        resource: Resource | None,
        goals: Goals,
        resources: ExitStack,
    ) -> Watch:
        bar = None
        if self.verbose:
            count = (
                f"of {total} candidates, totalling {total * n_folds} fits" if total else "candidate"
            )
            print(f"Fitting {n_folds} folds for each {count}")
            bar = resources.enter_context(closing(open_bar(total or math.inf, " candidates")))
        report = None if self.callback is None else self._call_back
        whole = resource.total if resource else 0
        return Watch(bar, self.n_iter_no_change, report, total is None, goals, whole)

    def _call_back(self, trials: list[Trial]) -> bool:
        publish_so_far(self, trials)
        assert self.callback is not None
        try:
            answer = self.callback(self)
        except StopIteration:
            return True
        return answer is True or answer is np.True_  # not what a lambda happens to return

    def _judge(self, trial: Trial) -> Array:
        if names := metric_names([trial]):  # a callable scorer's are not known any sooner
            _sklearn.check_refit(self, names)
        return trial.scores(self.refit)

    def _search(self, tuning: Tuning) -> list[Trial]:
        try:
            tuning.run()
        except BaseException:
            # Keep the finished rows, and let nothing that they raise hide the first exception.
            if trials := tuning.trials():
                with suppress(Exception), warnings.catch_warnings(action="ignore"):
                    publish(self, trials)
            raise
        return tuning.trials()

    def _warn_if_too_few(self, tuning: Tuning, trials: list[Trial]) -> None:
        count = len({replace(trial.candidate, rung=None) for trial in trials})
        if tuning.ran_out_of_time and count < _TOO_FEW:
            could_sample = self.resource == "auto" and (self.n_iter or not self.prune)
            advice = ", or on a large table use prune=True and n_iter=None" if could_sample else ""
            warnings.warn(
                f"max_time={self.max_time:g} allowed only {count} candidate{'s' * (count > 1)}, "
                f"which is too few to tune. Give more time or more workers{advice}.",
                stacklevel=4,
            )

    def _warn_if_infeasible(self, goals: Goals, trials: list[Trial]) -> None:
        if not goals.limits or self.feasible_.any():
            return
        nearest = trials[self._nearest or 0]
        means = {name: f"{name} {nearest.mean(name):.4g}" for name, _, _ in goals.limits}
        warnings.warn(
            f"No candidate met the constraints ({goals.describe_limits()}), so the nearest one "
            f"counts as the best. It has {', '.join(means.values())}. Loosen the limits, widen "
            "the ranges or try more candidates.",
            stacklevel=4,
        )

    def _refit(self, X: Any, y: Any, fit_params: dict[str, Any], task: Task) -> None:
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        arrays = [X] if y is None else [X, y]
        with task.passed_to(best), task.running(X=X, y=y):
            started = monotonic()
            best.fit(*arrays, **fit_params)
            self.best_estimator_, self.refit_time_ = best, monotonic() - started
            if hasattr(best, "feature_names_in_"):
                self.feature_names_in_ = best.feature_names_in_
