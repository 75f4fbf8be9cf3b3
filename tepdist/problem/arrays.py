"""Names for the arrays that pass between packages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Plan = NDArray[np.int64]
"""`plan[period, asset]`: the new units that stand by that period. It never falls from one period to the next.

A study without years has one period.
"""
