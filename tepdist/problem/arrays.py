"""Names for the arrays that pass between packages."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Index = int | np.int64

Plan = NDArray[np.int64]
"""`plan[period, asset]`: the new units that stand by that period. It never falls from one period to the next.

A study without years has one period.
"""


def totals(at: NDArray[np.integer], values: ArrayLike, size: int = 0) -> Floats:
    """The sum of the values at each position."""
    return np.bincount(at, values, size).astype(float, copy=False)
