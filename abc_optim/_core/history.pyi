import numpy as np
from numpy.typing import NDArray

class History:
    def to_array(self) -> NDArray[np.float64]: ...
