"""Applying a calibration to readings, with an uncertainty and flags for each sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orbitcal.arrays import Floats
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import SUNLIGHT, TEMPERATURE, ChannelSeries
from orbitcal.estimation.samples import lengths
from orbitcal.estimation.uncertainty import field_sigma_nt
from orbitcal.flags import FLAG_DTYPE, Flag

#: A channel may pass the range that the fit saw by this share of it, as its noise alone would.
RANGE_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Correction:
    """One sensor's calibrated samples."""

    field_nt: Floats  # (n, 3)
    sigma_nt: Floats  # (n, 3)
    residual_nt: Floats
    #: The bits that the calibration adds.
    flag: NDArray[np.int32]


def correct(
    calibration: Calibration, readings_nt: Floats, series: ChannelSeries, reference_nt: Floats
) -> Correction:
    """Calibrate readings (n, 3), given the calibration's channels and the reference (or NaN)."""
    values = calibration.channel_values(series)
    field_nt = calibration.model.correct(readings_nt, values.T)
    residual_nt = lengths(field_nt.T) - reference_nt
    sigma_nt = field_sigma_nt(
        calibration.model, calibration.covariance, calibration.rmse_heldout_nt, readings_nt, values
    )
    flag = np.zeros(len(readings_nt), dtype=FLAG_DTYPE)
    if calibration.verdict == "refused":
        flag |= Flag.UNCALIBRATED
        return Correction(field_nt, sigma_nt, residual_nt, flag)

    flag[np.isnan(values).any(axis=0)] |= Flag.MISSING_CHANNEL
    flag[np.abs(residual_nt) > calibration.outlier_limit_nt] |= Flag.OUTLIER
    first_s, last_s = calibration.span_unix_s
    # The stored span is rounded to the microsecond.
    outside = (series.time_unix_s < first_s - 1e-3) | (series.time_unix_s > last_s + 1e-3)
    flag[outside] |= Flag.OUTSIDE_TIME_RANGE
    for index, channel in enumerate(calibration.channels):
        if channel.derived and not (channel.role == SUNLIGHT and calibration.coupled[index]):
            continue
        low, high = calibration.channel_range[index] + channel.origin
        margin = RANGE_MARGIN * (high - low) + 1e-9
        outside = (series.values[index] < low - margin) | (series.values[index] > high + margin)
        thermal = channel.role in (TEMPERATURE, SUNLIGHT)
        flag[outside] |= Flag.OUTSIDE_TEMPERATURE_RANGE if thermal else Flag.OUTSIDE_CHANNEL_RANGE
    return Correction(field_nt, sigma_nt, residual_nt, flag)
