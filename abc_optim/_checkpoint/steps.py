"""The kinds of step that a checkpoint holds, whichever front end wrote it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from .._core.request import Outcome, Purpose, Request
from .._core.types import Array


class Ask(NamedTuple):
    """The search was asked for `n` points, and gave these, or one with this checksum."""

    n: int | None
    points: Array | int


@dataclass(slots=True, eq=False)
class Entry:
    """A recorded evaluation, and what the present run has done with it."""

    key: Hashable
    outcome: Outcome
    purpose: Purpose = Purpose.SEARCH
    request_id: int | None = None  # which tells apart requests for the same point
    index: int = 0
    request: Request | None = None  # of the present run, once it has claimed this entry
    is_counted: bool = False
