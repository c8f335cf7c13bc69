"""ABCSearchCV's loop: give each free worker a fit, and learn from the results."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from ..._core.request import Request, Status
from ..._core.types import Array
from .._fitting.goals import Goals
from .._fitting.trial import FoldResult, Trial, check_metrics, mean_of
from .._space.space import Candidate
from .attempt import Attempt
from .checkpoint import SearchCheckpoint
from .fits import RunningFits
from .proposer import BaseProposer
from .pruning import FoldModel
from .watch import Watch
from .window import Window

_MAX_GAPS = 256  # a checkpoint may lack so many candidates, which were in flight, and be followed
_GRACE = 0.05  # with a resource, fits are abandoned once this share of max_time has passed too


class Tuning:
    """A search under way, which asks for candidates, fits their folds and tells their scores.

    `judge` gives a trial's scores by fold, in the metric that steers the search.
    """

    def __init__(
        self,
        proposer: BaseProposer,
        window: Window,
        fits: RunningFits,
        watch: Watch,
        judge: Callable[[Trial], Array],
        *,
        goals: Goals,
        prune: bool,
        record: SearchCheckpoint | None,
        deadline: float,
    ) -> None:
        self._proposer, self._window, self._fits, self._watch = proposer, window, fits, watch
        self._judge, self._prune, self._record, self._deadline = judge, prune, record, deadline
        self.resource, self.goals = proposer.resource, goals
        self._cutoff = deadline + _GRACE * (deadline - monotonic()) if self.resource else math.inf
        self._open: list[Attempt] = []  # one that has ended stays until it is its turn to be a row
        self._first_folds: dict[Candidate, Trial] = {}  # by the last rung's candidate that needs it
        self._rows: list[tuple[Request, Trial]] = []
        self._n_told, self._total = 0, proposer.total
        self._model: FoldModel | None = None
        self._metrics: list[str] | None = None

    def trials(self) -> list[Trial]:
        """Return the finished trials, in the order of the rows, or of a grid that is whole."""
        trials = [trial for _, trial in self._rows]
        if not self._watch.has_stopped:
            trials += [each.trial for each in self._open if each.trial]
        finished = {trial.candidate: trial for trial in trials}
        return [finished[each] for each in self._proposer.arrange(finished)]

    @property
    def ran_out_of_time(self) -> bool:
        return self._is_late() and not self._watch.has_stopped and len(self._rows) < self._total

    def run(self) -> None:
        self._recall()
        while not self._watch.has_stopped and self._start_fits():
            for attempt, fold, result in self._fits.wait():
                self._take(attempt, fold, result)
            self._add_rows()
        self._open = [each for each in self._open if each.trial]  # time ran out for the others
        self._add_rows()
        self._fits.dispatcher.finish()

    def _recall(self) -> None:
        """Run the search again on the checkpoint's results, for as long as it asks for them.

        It takes another path with another batch_size, in another release, or if times steer it.
        The recorded candidates that it has not asked for then become rows as they are.
        """
        replay, proposer = self._proposer.engine.replay, self._proposer
        # If the checkpoint has a whole grid, the path through it changes nothing.
        if not (proposer.covers_grid and replay.n_unclaimed >= self._total):
            while replay.n_unclaimed and self._may_be_on_path() and self._choose():
                self._add_rows()
        if replay.n_unclaimed and not self._watch.has_stopped:
            fresh = [each.request for each in self._open if not each.has_results]
            self._open = [each for each in self._open if each.has_results]
            stranded = [
                proposer.request(each.outcome.detail.candidate)
                for each in replay.entries
                if not each.request
            ]
            for request in (stranded + fresh)[: self._total - self._n_chosen]:
                self._begin(request)
            self._add_rows()

    def _may_be_on_path(self) -> bool:
        """Tell whether the candidates that the checkpoint lacks may just have been in flight."""
        has_order = self._window.is_ordered or self._n_chosen < self._proposer.n_design
        return not self._watch.has_stopped and len(self._open) < (_MAX_GAPS if has_order else 1)

    @property
    def _n_chosen(self) -> int:
        return len(self._rows) + len(self._open)

    def _start_fits(self) -> bool:
        """Give the free workers their fits, and tell whether there is any to wait for."""
        while self._fits.has_room and (attempt := self._next_to_fit()):
            self._fits.start(attempt)
        unfinished = [each for each in self._open if not each.trial]
        if self._is_late() and not self._needs_a_result():
            return monotonic() < self._cutoff and any(not each.unstarted for each in unfinished)
        return bool(unfinished) or not (self._fits.has_room or self._n_chosen >= self._total)

    def _next_to_fit(self) -> Attempt | None:
        """Return the attempt whose next fold should start, which may be a new one.

        A fold that pruning may yet spare starts only if it is urgent, or a worker would be idle.
        """
        if self._is_late():
            if not self._needs_a_result():
                return None
            oldest = self._open[0] if self._open else self._choose()
            return oldest if oldest and oldest.unstarted else None
        ready = (each for each in self._open if each.is_ready)
        if attempt := self._most_urgent() or next(ready, None):
            return attempt
        if self._choose():
            return self._next_to_fit()  # choosing takes time, so it may be late by now
        return next((each for each in self._open if each.unstarted), None)

    def _most_urgent(self) -> Attempt | None:
        seconds_left = self._deadline - monotonic()
        urgencies = [each.urgency(self._judge, seconds_left) for each in self._open]
        most = max(urgencies, default=-math.inf)
        return self._open[urgencies.index(most)] if most > -math.inf else None

    def _is_late(self) -> bool:
        return monotonic() >= self._deadline

    def _needs_a_result(self) -> bool:
        scores = (mean_of(self._judge(each.trial)) for each in self._open if each.trial)
        return self._watch.lacks_a_result and not any(map(math.isfinite, scores))

    def _choose(self) -> Attempt | None:
        """Begin a new candidate, if the budget and the window allow one."""
        n_needed = self._window.n_needed(self._n_chosen)
        if self._n_chosen >= self._total or n_needed > len(self._rows):
            return None
        self._tell(n_needed)
        fits, seconds_left = self._fits, self._deadline - monotonic()
        if request := self._proposer.ask(seconds_left, fits.width, fits.n_folds, self._prune):
            return self._begin(request)
        self._total = self._n_chosen
        return None

    def _begin(self, request: Request) -> Attempt:
        first_fold = self.resource.first_fold if self.resource else 0
        attempt = Attempt(request, self._n_chosen, self._fits.n_folds, self._prune, first_fold)
        attempt.model = self._model if self._has_all_folds(request.key) else None
        self._open.append(attempt)
        if (begun := self._first_folds.get(request.key)) and not request.recorded:
            attempt.reuse(begun)
        if entry := request.recorded:
            attempt.reuse(trial := entry.outcome.detail)
            if not trial.is_pruned or (self._prune and entry.outcome.status is Status.PRUNED):
                self._end(attempt, trial)
        return attempt

    def _has_all_folds(self, candidate: Candidate) -> bool:
        """Tell whether it gets the whole resource and every fold. Only such a one is pruned."""
        return not self.resource or candidate.rung == self.resource.top

    def _take(self, attempt: Attempt, fold: int, result: FoldResult) -> None:
        if not self._window.is_ordered and self._has_all_folds(attempt.request.key):
            attempt.model = self._model
        if not attempt.trial and (trial := attempt.take(fold, result, self._judge)):
            self._end(attempt, trial)
            if self._record:
                self._record.append(trial, self.resource)

    def _end(self, attempt: Attempt, trial: Trial) -> None:
        self._metrics = check_metrics(trial, self._metrics)
        attempt.trial = trial
        attempt.unstarted.clear()

    def _add_rows(self) -> None:
        """Make rows of the candidates that have ended, in the order chosen if that is fixed."""
        for attempt in self._open.copy():
            if self._watch.has_stopped or (self._window.is_ordered and not attempt.trial):
                break
            if trial := attempt.trial:
                self._rows.append((attempt.request, trial))
                self._open.remove(attempt)
                if attempt.row < self._proposer.n_inherited:
                    self._watch.renew_patience()
                score = mean_of(self._judge(trial))
                if self._metrics or math.isfinite(score):  # a callable scorer has shown its metrics
                    self.goals.check_names(self._metrics or ["score"])
                self._watch.see(trial, score)
        if not self._window.is_ordered:
            self._tell(len(self._rows))

    def _tell(self, n_rows: int) -> None:
        """Let the proposer and the model of the folds learn from the first `n_rows` rows."""
        for request, trial in self._rows[self._n_told : n_rows]:
            scores = self._judge(trial)
            estimate = mean_of(scores), 0.0
            if self.resource and not self._has_all_folds(request.key):
                if trial.rung.n_resources == self.resource.total and math.isfinite(estimate[0]):
                    self._first_folds[replace(request.key, rung=self.resource.top)] = trial
            elif trial.is_pruned and self._model:
                estimate = self._model.estimate_pruned(scores)
            elif self._prune and np.isfinite(scores).all() and not self.goals.violation(trial):
                self._model = FoldModel([*(self._model.references if self._model else ()), scores])
            self._proposer.tell(request, trial, *estimate)
            self._n_told += 1
