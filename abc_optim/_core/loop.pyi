from .gate import Gate
from .objective import Objective

def run_immediate(
    gate: Gate, objective: Objective, seconds: float, pause_cycle: float, pause_observed: float
) -> bool: ...
