import numpy as np
from numpy.typing import NDArray

from .types import Array

def best_first(values: Array, violations: Array) -> NDArray[np.intp]: ...
def outranks(
    value: float, violation: float, other_value: float, other_violation: float
) -> bool: ...
