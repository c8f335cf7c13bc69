"""What a checkpoint must agree with: the arguments that say which problem and search it records."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .._catalog import METHODS, find_method
from .._evaluation import Evaluator
from .._method import Method
from .._plan import Plan
from .fingerprint import fingerprint


def describe_problem(
    evaluator: Evaluator, plan: Plan, method: object, **settings: Any
) -> dict[str, Any]:
    """Return the problem as JSON, with None for whatever the call left out.

    `method` and `settings` are as the user gave them: defaults may change between releases.
    """
    box = plan.box
    constraints = [(each.lower, each.upper, each.data()) for each in evaluator.constraints]
    return {
        "bounds": np.column_stack([box.lower, box.upper]).tolist(),
        "integrality": np.flatnonzero(box.integrality).tolist(),
        "constraints": fingerprint(constraints) if constraints else None,
        "args": fingerprint(evaluator.args) if evaluator.args else None,
        "method": describe_method(find_method(method)),
        "surrogate": plan.surrogate or None,
        "init": plan.init if isinstance(plan.init, str) else fingerprint(plan.init),
        "x0": None if plan.x0 is None else plan.x0.tolist(),
        **{name: _as_json(value) or None for name, value in settings.items()},
    }


def describe_method(method: Method) -> str:
    """Return a method's name, or a digest that stays the same when a release adds a slot."""
    if method == METHODS.get(method.name):
        return method.name
    given = {slot.name: (getattr(method, slot.name), slot.default) for slot in fields(method)}
    return fingerprint({name: value for name, (value, usual) in given.items() if value != usual})


def _as_json(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {name: _as_json(entry) for name, entry in value.items()}
    if np.iterable(value):
        return sorted(value) if isinstance(value, set | frozenset) else list(map(_as_json, value))
    return float(value) if math.isfinite(value) else str(float(value))
