"""What a checkpoint must agree with: the arguments that say which problem and search it records."""

from dataclasses import fields
from typing import Any

import numpy as np

from ._catalog import METHODS
from ._constraints import Linear
from ._evaluation import Evaluator
from ._fingerprint import fingerprint
from ._plan import Plan


def describe_problem(evaluator: Evaluator, plan: Plan, **settings: Any) -> dict[str, Any]:
    """Return the problem as JSON, with None for whatever the call left out.

    `settings` are as the user gave them, because their defaults may change between releases.
    """
    box, method = plan.box, plan.method
    constraints = [
        (each.lower, each.upper, each.matrix if isinstance(each, Linear) else None)
        for each in evaluator.constraints
    ]
    recipe = {field.name: getattr(method, field.name) for field in fields(method)}
    return {
        "bounds": np.column_stack([box.lower, box.upper]).tolist(),
        "integrality": np.flatnonzero(box.integrality).tolist(),
        "constraints": fingerprint(constraints) if constraints else None,
        "args": fingerprint(evaluator.args) if evaluator.args else None,
        "method": method.name if method == METHODS.get(method.name) else fingerprint(recipe),
        "init": plan.init if isinstance(plan.init, str) else fingerprint(plan.init),
        "x0": None if plan.x0 is None else plan.x0.tolist(),
        **{name: _as_json(value) or None for name, value in settings.items()},
    }


def _as_json(value: Any) -> Any:
    if hasattr(value, "items"):
        return {name: _as_json(entry) for name, entry in value.items()}
    return value if value is None or isinstance(value, str) else float(value)
