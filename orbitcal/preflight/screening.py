"""Which rows of a bench log hold a reading."""

import numpy as np
from numpy.typing import NDArray

from orbitcal.arrays import Floats, Mask
from orbitcal.flags import FLAG_DTYPE, Flag
from orbitcal.telemetry.faults import find_rails

#: Larger readings are a logger's mark for no value, and their fourth powers overflow.
_LARGEST_READING = 1e30


def usable(vectors: Floats) -> Mask:
    """(n): the rows of (n, 3) that are finite and not all zero."""
    x, y, z = np.abs(vectors.T)
    largest = np.maximum(np.maximum(x, y), z)
    return (largest > 0) & (largest < _LARGEST_READING)


def screen(readings: Floats) -> NDArray[np.int32]:
    """(n): why each of the readings (n, 3) cannot be fitted; 0 if it can."""
    flag = np.zeros(len(readings), dtype=FLAG_DTYPE)
    present = usable(readings)
    flag[~present] = Flag.MISSING
    flag[~readings.any(axis=1)] = Flag.ZERO
    flag[np.flatnonzero(present)[find_rails(readings[present])]] = Flag.SATURATED
    return flag
