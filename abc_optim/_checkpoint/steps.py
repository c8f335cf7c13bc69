"""The checkpoint of ABCOptimizer: a journal of asks and tells. See docs/reference/formats.md."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.types import Array

KIND = "ABCOptimizer"


class Ask(NamedTuple):
    n: int | None  # as the user gave it
    points: Array


class Result(NamedTuple):
    point: list[float]
    value: float
    violations: list[float] | None


class Tell(NamedTuple):
    results: dict[int, Result]  # by their number among all that were ever told

    def arrays(self) -> tuple[Array, Array, Array | None]:
        points, values, violations = zip(*self.results.values(), strict=True)
        table = None if violations[0] is None else np.array(violations, dtype=float)
        return np.array(points, dtype=float), np.array(values, dtype=float), table


class Restart:
    """From here on, the points came from a new search that was given all earlier results."""


Step: TypeAlias = Ask | Tell | Restart


def encode(step: str, **fields: Any) -> bytes:
    return json.dumps({"step": step, **fields}, default=np.ndarray.tolist).encode()


def read_steps(records: Iterable[bytes]) -> list[Step]:
    """Return the steps without the results that were withdrawn."""
    steps: list[Step] = []
    tells: list[Tell] = []  # for each result
    for record in map(json.loads, records):
        match record["step"]:
            case "ask":
                steps.append(Ask(record["n"], np.array(record["points"], dtype=float)))
            case "tell":
                violations = record["violations"] or [None] * len(record["values"])
                results = map(Result, record["points"], record["values"], violations)
                steps.append(tell := Tell(dict(enumerate(results, start=len(tells)))))
                tells += [tell] * len(tell.results)
            case "withdraw":
                for number in record["results"]:
                    del tells[number].results[number]
            case "restart":
                steps.append(Restart())
    return [step for step in steps if not isinstance(step, Tell) or step.results]


def results_of(steps: Iterable[Step]) -> dict[int, Result]:
    tells = (step for step in steps if isinstance(step, Tell))
    return {number: result for tell in tells for number, result in tell.results.items()}
