import numpy as np
from numpy.typing import NDArray

def best_first(
    values: NDArray[np.float64], violations: NDArray[np.float64]
) -> NDArray[np.intp]: ...
def outranks(
    value: float, violation: float, other_value: float, other_violation: float
) -> bool: ...
