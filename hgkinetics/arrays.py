"""Array types shared by the whole package."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]  # for the kernel: unsigned, so that Numba tests for no negative index
Flags = NDArray[np.bool_]
