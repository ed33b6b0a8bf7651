"""Which ends of a converter's range hide the true value."""

import numpy as np

from orbitcal.arrays import Floats, Mask

#: As a share of the range: room for the small offset of a calibrated conversion.
_NEAR_ZERO = 0.01


def clipping_ends(ends: Floats) -> Mask:
    """Of the two converted ends, those that are not zero.

    A range that ends at zero is that of a one-way current, which truly rests there in eclipse.
    """
    return np.abs(ends) > _NEAR_ZERO * np.ptp(ends)
