"""Gross outliers: which samples they are, and keeping them away from the fit.

A robust loss bounds a sample's residual but not its leverage, so a few wild readings can still buy
themselves a cubic term.
"""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.statistics import robust_sigma

#: A gross outlier is off by this many standard deviations and by this share of the field, so
#: that a disturbance which the model merely lacks still counts against it.
OUTLIER_SIGMAS = 8.0
OUTLIER_SHARE_OF_FIELD = 0.1


def outlier_limit_nt(errors_nt: Floats, field_nt: float) -> float:
    """The magnitude error beyond which a sample is a gross outlier."""
    return max(OUTLIER_SIGMAS * robust_sigma(errors_nt), OUTLIER_SHARE_OF_FIELD * field_nt)


def without_outliers(samples: Samples, model: SensorModel) -> Samples:
    """The samples less the gross outliers of ``model``."""
    errors_nt = samples.magnitude_error_nt(model)
    sound = np.abs(errors_nt) <= outlier_limit_nt(errors_nt, samples.typical_field_nt)
    return samples if sound.all() else samples[sound]
