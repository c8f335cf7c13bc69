"""The checkpoint of abc_minimize: a journal of evaluations. See docs/reference/formats.md."""

import struct
from collections.abc import Hashable, Iterable, Iterator
from itertools import filterfalse

import numpy as np

from .._core.request import Outcome, Purpose, Request, Status
from .._core.types import Array
from .marks import is_mark
from .replay import Entry

KIND = "abc_minimize"
# Purpose, called, moved, status, number of constraints, value, violation.
_HEAD = struct.Struct("<B??BIdd")


def replay_key(purpose: Purpose, proposed: Array) -> Hashable:
    return purpose, proposed.tobytes()


def encode(request: Request) -> bytes:
    outcome = request.outcome
    assert outcome is not None
    proposed, evaluated = point_bytes(request.point), point_bytes(outcome.point)
    moved = evaluated != proposed
    flags = request.purpose, outcome.called, moved, outcome.status
    head = _HEAD.pack(*flags, len(outcome.constraint_values), outcome.value, outcome.violation)
    parts = [head, proposed, evaluated if moved else b""]
    for c in outcome.constraint_values:
        parts += [len(c).to_bytes(8, "little"), point_bytes(c)]
    if outcome.n_measured != 1:
        parts.append(outcome.n_measured.to_bytes(8, "little"))
    return b"".join(parts)


def read_entries(payloads: Iterable[bytes], n_variables: int) -> Iterator[Entry]:
    for payload in filterfalse(is_mark, payloads):
        code, called, moved, status, n_constraints, value, violation = _HEAD.unpack_from(payload)
        numbers = np.frombuffer(payload, "<f8", offset=_HEAD.size)
        end = n_variables * (1 + moved)
        proposed, evaluated = numbers[:n_variables], numbers[end - n_variables : end]
        c_values = []
        for _ in range(n_constraints):
            start = end + 1
            end = start + int(numbers.view("<u8")[end])
            c_values.append(numbers[start:end])
        outcome = Outcome(evaluated, value, violation, called, c_values, Status(status))
        if end < len(numbers):
            outcome.n_measured = int(numbers.view("<u8")[end])
        yield Entry(replay_key(purpose := Purpose(code), proposed), outcome, purpose)


def point_bytes(numbers: Array) -> bytes:
    return numbers.astype("<f8", copy=False).tobytes()
