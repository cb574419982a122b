"""Names for the array types used throughout the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# numpy's stubs often lose track of the element type, so these names are for the reader more than the checker.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
