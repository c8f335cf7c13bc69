"""The checkpoint of abc_minimize: a journal of evaluations. See docs/reference/formats.md."""

import struct
import zlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import starmap

import numpy as np

from .._core.request import SEARCHES, Outcome, Purpose, Request, Status
from .._core.types import Array
from .._problem.outputs import recorded
from .._problem.residuals import KEY_SIZE
from .marks import Mark, is_mark, read_mark
from .steps import Ask, Entry

KIND = "abc_minimize"
# Purpose, called, moved, status, number of arrays, value, violation.
_HEAD = struct.Struct("<B??BIdd")
_MEMO = b"\xff"  # in place of the purpose, for an entry of a fit's Memo


def replay_key(request: Request) -> Hashable:
    return request.purpose, request.point.tobytes()


def name_request(request: Request) -> bytes:
    return _to_bytes(request.point)


def checksum(request: Request) -> int:
    return zlib.crc32(name_request(request))


def encode(request: Request, marks_id: bool) -> list[bytes]:
    """Return a finished request's records. Its id matters if a point may be pending twice."""
    outcome = request.outcome
    assert outcome is not None
    proposed, evaluated = _to_bytes(request.point), _to_bytes(outcome.point)
    moved = evaluated != proposed
    arrays = [*outcome.constraint_values, *starmap(recorded, outcome.outputs.items())]
    flags = request.purpose, outcome.called, moved, outcome.status
    head = _HEAD.pack(*flags, len(arrays), outcome.value, outcome.violation)
    parts = [head, proposed, evaluated if moved else b""]
    for array in arrays:
        parts += [len(array).to_bytes(8, "little"), _to_bytes(array)]
    if outcome.n_measured != 1:
        parts.append(outcome.n_measured.to_bytes(8, "little"))
    if marks_id and request.purpose in SEARCHES:
        return [Mark.ANSWERS.record(request.id), b"".join(parts)]
    return [b"".join(parts)]


def encode_memo(key: bytes, numbers: Array) -> bytes:
    return _MEMO + key + _to_bytes(numbers)


def read_memo(records: Iterable[bytes]) -> dict[bytes, Array]:
    start = len(_MEMO) + KEY_SIZE
    entries = (record for record in records if record.startswith(_MEMO))
    return {each[len(_MEMO) : start]: np.frombuffer(each[start:], "<f8") for each in entries}


def read_steps(
    records: Iterable[bytes], n_variables: int, n_constraints: int = 0, outputs: Sequence[str] = ()
) -> Iterator[Ask | Entry]:
    """Yield the asks and the evaluations. `outputs` names the arrays after the constraints'."""
    request_id = None
    for record in records:
        if record.startswith(_MEMO):
            continue
        mark, number = read_mark(record) if is_mark(record) else (None, 0)
        if mark is None:
            entry = _read_entry(record, n_variables, n_constraints, outputs)
            entry.request_id = request_id
            yield entry
        elif mark == Mark.ASKED:
            yield Ask(1, number)
        request_id = number if mark == Mark.ANSWERS else None


def _read_entry(record: bytes, n_variables: int, n_constraints: int, names: Sequence[str]) -> Entry:
    code, called, moved, status, n_arrays, value, violation = _HEAD.unpack_from(record)
    numbers = np.frombuffer(record, "<f8", offset=_HEAD.size)
    end = n_variables * (1 + moved)
    proposed, evaluated = numbers[:n_variables], numbers[end - n_variables : end]
    arrays = []
    for _ in range(n_arrays):
        start = end + 1
        end = start + int(numbers.view("<u8")[end])
        arrays.append(numbers[start:end])
    outcome = Outcome(evaluated, value, violation, called, arrays[:n_constraints], Status(status))
    outcome.outputs = dict(zip(names, arrays[n_constraints:], strict=False))  # a failure has none
    if end < len(numbers):
        outcome.n_measured = int(numbers.view("<u8")[end])
    return Entry((purpose := Purpose(code), proposed.tobytes()), outcome, purpose)


def _to_bytes(numbers: Array) -> bytes:
    return numbers.astype("<f8", copy=False).tobytes()
