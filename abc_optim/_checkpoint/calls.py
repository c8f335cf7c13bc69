"""The log of an ABCOptimizer: its asks, tells and withdrawals. See docs/reference/formats.md.

Each call is a dict of plain data, which a checkpoint stores as JSON and a pickle as it is.
"""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.types import Array
from .._problem.outputs import OUTPUTS
from .._space.reading import read_description
from .._space.space import Space
from .steps import Ask

KIND = "ABCOptimizer"

Call: TypeAlias = dict[str, Any]


class Tell(NamedTuple):
    """Results that were told together. Each output has a row for each point."""

    points: Array
    values: Array
    outputs: dict[str, Array]


def encode(call: Call) -> bytes:
    return json.dumps(call, default=np.ndarray.tolist).encode()


def decode(record: bytes) -> Call:
    call: Call = json.loads(record)
    tables = [
        name for name in ("points", "values", "numbers", *OUTPUTS) if call.get(name) is not None
    ]
    return call | {name: np.array(call[name], dtype=float) for name in tables}


def with_spaces(
    header: Mapping[str, Any], records: Iterable[bytes]
) -> Iterator[tuple[Call, Space]]:
    """Yield each call with the space that its points belong to."""
    space = read_description(header)
    for call in map(decode, records):
        space = read_description(call) if call["step"] == "space" else space
        yield call, space


def read_in_space(
    header: Mapping[str, Any], records: Iterable[bytes], space: Space
) -> tuple[list[Call], bool]:
    """Return the calls with their points in this space, and whether the file ends in another.

    The rows that this space does not hold become NaN, and are listed as "outside".
    """
    target = read_description(json.loads(encode(space.describe())))
    calls, wanted, latest = [], target.describe(), read_description(header)
    is_same = functools.cache(lambda source: source.describe() == wanted)
    for call, latest in with_spaces(header, records):
        if "points" in call and not is_same(latest):
            rows = [target.translate(point, latest) for point in call["points"]]
            call["outside"] = [k for k, row in enumerate(rows) if row is None]
            missing = np.full(space.box.n_variables, np.nan)
            call["points"] = np.array([missing if row is None else row for row in rows])
        calls.append(call)
    return calls, not is_same(latest)


def read_steps(calls: Sequence[Call]) -> tuple[list[Ask | Tell], int]:
    """Return the asks and tells without the withdrawn results, and how many precede a restart."""
    withdrawn = {number for call in calls for number in call.get("results", ())}
    steps: list[Ask | Tell] = []
    n_told = n_before_restart = 0
    for call in calls:
        outside = call.get("outside", ())
        if call["step"] == "ask":
            steps.append(
                Ask(call["n"], np.delete(call["points"], outside, 0) if outside else call["points"])
            )
        elif call["step"] in ("restart", "space"):
            n_before_restart = len(steps)
        elif call["step"] == "tell":
            rows = [
                k
                for k in range(len(call["values"]))
                if n_told + k not in withdrawn and k not in outside
            ]
            n_told += len(call["values"])
            outputs = {name: call[name][rows] for name in OUTPUTS if call.get(name) is not None}
            if rows:
                steps.append(Tell(call["points"][rows], call["values"][rows], outputs))
    return steps, n_before_restart
