"""The log of an ABCOptimizer: its asks, tells and withdrawals. See docs/reference/formats.md.

Each call is a dict of plain data, which a checkpoint stores as JSON and a pickle as it is.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.types import Array
from .._problem.outputs import OUTPUTS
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
    tables = [name for name in ("points", "values", *OUTPUTS) if call.get(name) is not None]
    return call | {name: np.array(call[name], dtype=float) for name in tables}


def read_steps(calls: Sequence[Call]) -> tuple[list[Ask | Tell], int]:
    """Return the asks and tells without the withdrawn results, and how many precede a restart."""
    withdrawn = {number for call in calls for number in call.get("results", ())}
    steps: list[Ask | Tell] = []
    n_told = n_before_restart = 0
    for call in calls:
        if call["step"] == "ask":
            steps.append(Ask(call["n"], call["points"]))
        elif call["step"] == "restart":
            n_before_restart = len(steps)
        elif call["step"] == "tell":
            rows = [k for k in range(len(call["values"])) if n_told + k not in withdrawn]
            n_told += len(call["values"])
            outputs = {name: call[name][rows] for name in OUTPUTS if call.get(name) is not None}
            if rows:
                steps.append(Tell(call["points"][rows], call["values"][rows], outputs))
    return steps, n_before_restart
