from collections.abc import Hashable, Iterable
from typing import Any

from .._checkpoint.steps import Entry
from .._core.request import Outcome, Purpose, Request
from .._core.tracker import Tracker
from .._front.archive import Archive
from .._problem.problem import Problem
from .cache import EvaluationCache
from .replay import Replay

class Engine:
    problem: Problem
    tracker: Tracker
    cache: EvaluationCache | None
    replay: Replay
    archive: Archive | None
    is_resuming: bool
    pending: dict[int, Request]
    n_requests: int
    n_proposed: int
    signal: int
    last_repeat: Any
    best: Outcome | None
    first_failed: Outcome | None
    n_failed: int
    n_measured: int
    njev: int
    def __init__(
        self,
        problem: Problem,
        tracker: Tracker,
        cache: EvaluationCache | None = None,
        replay: Replay | None = None,
        in_order: bool = False,
    ) -> None: ...
    def ask(self, size: int = 1, ahead: bool = False) -> list[Request]: ...
    def add(self, point: Any, key: Hashable = None) -> Request: ...
    def request(self, point: Any, purpose: Purpose) -> Request: ...
    def tell(self, request: Request, outcome: Outcome) -> None: ...
    def tell_finished(self, requests: Iterable[Request]) -> Outcome | None: ...
    def answer(self, request: Request, outcome: Outcome) -> None: ...
    def give_up(self, request: Request) -> None: ...
    def count(self, outcome: Outcome) -> None: ...
    def recall(self, entry: Entry) -> None: ...
    def count_all_recorded(self) -> None: ...
    def elapsed(self) -> float: ...
    def has_seen_all(self) -> bool: ...
    def unanswered(self) -> list[Request]: ...
    def find_oldest(self) -> Request | None: ...
