"""An ABCOptimizer's search, with the log of calls from which it can always be rebuilt."""

import weakref
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from .._checkpoint.calls import Call, Tell, encode, read_in_space, read_steps
from .._checkpoint.journal import Journal
from .._checkpoint.steps import Ask
from .._core.types import Array
from .._method.initial import DESIGNS
from .._method.plan import Plan
from .._problem.outputs import recorded
from .._problem.problem import Problem
from .ask_tell import AskTell, Snapshot
from .cache import point_key
from .replay import Replay

_MOST_NUMBERS = 8_000_000  # in a log that has no checkpoint: 64 MB
_NUMBERS_PER_CALL = 60  # besides its points


class Campaign:
    """A search and the log of its asks, tells and withdrawals, which a `journal` may store too.

    A call counts only once it is in the log. After a call that was cut short, and after a
    withdrawal, the search is dropped. It is rebuilt from the log when it is next needed.
    """

    def __init__(self, problem: Problem, plan: Plan, seed: int, journal: Journal | None) -> None:
        self.problem, self.seed, self._plan, self._journal = problem, seed, plan, journal
        self._release = weakref.finalize(self, journal.close) if journal else None
        self.restore(None, [], None)
        if problem.returns("residuals"):  # weakly, so that a dropped optimizer closes its file
            problem.memo.write = partial(Campaign._log_memo, weakref.proxy(self))
        if journal and self._read(journal, journal.records):
            self._log({"step": "space", **problem.space.describe()})

    def restore(self, origin: Snapshot | None, calls: list[Call], search: AskTell | None) -> None:
        """Take a log that starts from `origin`, and the search after it if that is at hand."""
        self.origin, self.calls, self._search = origin, calls, search
        self._size = sum(map(_count_numbers, calls))
        for size in {call["n_residuals"] for call in calls if "n_residuals" in call}:
            self.problem.residuals.size = size
        self._told: dict[bytes, set[int]] = defaultdict(set)  # the results' numbers, by point
        self._withdrawn: set[int] = set()
        self._indexed = 0, 0  # how many calls and results those two cover
        self._to_correct: set[bytes] = set()  # points withdrawn since the search was dropped

    @property
    def search(self) -> AskTell:
        if self._search is None:
            self._search, self._to_correct = self._rebuild(), set()
        return self._search

    def ask(self, n: int | None) -> Array:
        self._check_open()
        if self._size > _MOST_NUMBERS and not self._journal:
            self.restore(self.search.snapshot(), [], self.search)
        search, self._search = self.search, None
        if search.has_left_the_log:
            self._log({"step": "restart"})
        points = (search := self._ready_to_ask(search)).ask(n)
        self._log({"step": "ask", "n": n, "points": points.copy()})
        self._search = search
        return points

    def tell(self, points: Array, values: Array, outputs: dict[str, Array]) -> None:
        self._check_open()
        search = None
        # Corrections go straight to the log, so that many of them cost one rebuilding.
        if not (self._to_correct and self._to_correct.issuperset(map(point_key, points))):
            search, self._search = self.search, None
            search.tell(points, values, outputs)
        call = {"step": "tell", "points": points, "values": values, "violations": None}
        if "residuals" in outputs:
            call["n_residuals"] = self.problem.residuals.size = outputs["residuals"].shape[1]
        self._log(call | {name: recorded(name, table) for name, table in outputs.items()})
        self._search = search

    def withdraw(self, points: Array) -> None:
        """Withdraw the latest result at each point, or raise a ValueError and withdraw none."""
        self._check_open()
        self._index_results()
        keys, numbers = list(map(point_key, points)), set[int]()
        for index, key in enumerate(keys):
            if not (standing := self._told[key] - self._withdrawn - numbers):
                older = " Older results are no longer on record." if self.origin else ""
                shown = self.problem.space.show(points[index])
                raise ValueError(
                    f"points[{index}] is {shown}, and there is no result to withdraw there. "
                    f"Give the point exactly as it was told.{older}"
                )
            numbers.add(max(standing))
        self._search = None
        self._log({"step": "withdraw", "results": sorted(numbers)})
        self._to_correct.update(keys)

    def close(self) -> None:
        if self._journal and self._release and self._release.alive:
            try:
                self._journal.sync()
            finally:
                self._release()

    def resume(self, snapshot: Snapshot, explores: bool = False) -> AskTell:
        """Return a new search whose first population is the snapshot's."""
        plan = replace(self._plan, init=DESIGNS[0], x0=None)
        return AskTell.resume(self.problem, plan, self.seed, snapshot, explores)

    def _check_open(self) -> None:
        if self._journal and self._release and not self._release.alive:
            raise ValueError(
                f"This ABCOptimizer has closed its checkpoint {self._journal.path!r}. To go on, "
                "make a new one with the same arguments."
            )

    def _read(self, journal: Journal, records: list[bytes]) -> bool:
        """Take the file's calls, and tell whether the latest were made with other ranges."""
        calls, has_changed = read_in_space(journal.header, records, self.problem.space)
        self.restore(None, calls, None)
        return has_changed

    def _log(self, call: Call) -> None:
        try:
            if self._journal:
                self._journal.append(encode(call))
            self.calls.append(call)
            self._size += _count_numbers(call)
        except BaseException:
            if self._journal:  # only the file knows whether it has the call
                self._read(self._journal, self._journal.read_again())
            raise

    def _log_memo(self, key: bytes, numbers: Array) -> None:
        self._log({"step": "memo", "key": key.hex(), "numbers": numbers})

    def _index_results(self) -> None:
        n_calls, n_told = self._indexed
        for call in self.calls[n_calls:]:
            self._withdrawn.update(call.get("results", ()))
            for point in call["points"] if call["step"] == "tell" else ():
                self._told[point_key(point)].add(n_told)
                n_told += 1
        self._indexed = len(self.calls), n_told

    def _rebuild(self) -> AskTell:
        """Repeat the log's calls with the seeded search.

        After a withdrawal, or in another release, it may no longer ask for the recorded points.
        A new search then takes all the results as data.
        """
        steps, n_before_restart = read_steps(self.calls)
        memo = (call for call in self.calls if call["step"] == "memo")
        self.problem.memo.recorded = {bytes.fromhex(each["key"]): each["numbers"] for each in memo}
        search = self._take_as_data(steps[:n_before_restart])

        def ask(n: int | None) -> Array:
            nonlocal search
            return (search := self._ready_to_ask(search)).ask(n)

        replay = Replay(steps[n_before_restart:])
        while replay.steps and replay.is_on_path:
            replay.repeat_step(ask, lambda step: search.tell(*step))
        if not replay.is_on_path:
            search = self._take_as_data(steps)
            search.has_left_the_log = True
        return search

    def _take_as_data(self, steps: list[Ask | Tell]) -> AskTell:
        origin = self.origin
        search = self.resume(origin) if origin else AskTell(self.problem, self._plan, self.seed)
        for step in steps:
            if isinstance(step, Tell):
                search.tell(*step)
            else:
                search.expect(np.asarray(step.points))
        return search

    def _ready_to_ask(self, search: AskTell) -> AskTell:
        return self.resume(search.snapshot(), explores=True) if search.has_earlier_data else search


def _count_numbers(call: Call) -> int:
    return _NUMBERS_PER_CALL + sum(
        np.size(call.get(name, ())) for name in ("points", "residuals", "numbers")
    )
