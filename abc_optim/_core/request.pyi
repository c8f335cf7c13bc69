from collections.abc import Sequence
from enum import IntEnum
from typing import Any

from .tracker import Proposal
from .types import Array

class Purpose(IntEnum):
    SEARCH = 0
    PROBE = 1
    REPAIR = 2
    MEASURE = 3
    SEARCH_WITH_GRADIENT = 4
    PROBE_WITH_GRADIENT = 5

SEARCHES: tuple[Purpose, ...]
PROBES: tuple[Purpose, ...]
WITH_GRADIENT: tuple[Purpose, ...]

class Status(IntEnum):
    OK = 0
    FAILED = 1
    TIMED_OUT = 2
    CRASHED = 3
    PRUNED = 4
    REPEATED = 5

class Outcome:
    point: Array
    value: float
    violation: float
    called: bool
    constraint_values: Sequence[Array]
    outputs: dict[str, Any]
    inequalities: Array | None
    status: Status
    failure: Any
    duration: float
    n_measured: int
    detail: Any
    def __init__(
        self,
        point: Array | None,
        value: float = ...,
        violation: float = 0,
        called: bool = False,
        constraint_values: Sequence[Array] = (),
        status: Status = ...,
        failure: Any = None,
        duration: float = 0,
        n_measured: int = 1,
        detail: Any = None,
        outputs: dict[str, Any] | None = None,
        inequalities: Array | None = None,
    ) -> None: ...
    @property
    def is_fatal(self) -> bool: ...

class Request:
    id: int
    point: Any  # an Array, except for a fit of ABCSearchCV
    purpose: Purpose
    key: Any
    proposal: Proposal | None
    is_repeat: bool
    is_told: bool
    sent_at: float
    deadline: float
    recorded: Any
    outcome: Outcome | None
    def __init__(self, point: Any, purpose: Purpose = ..., deadline: float = ...) -> None: ...
