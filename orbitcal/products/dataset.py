"""Telemetry and calibrations, put together as the calibrated dataset."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import xarray as xr

from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import ChannelSeries, Sunlight
from orbitcal.estimation.consistency import Track, check_pair, window_numbers
from orbitcal.estimation.correction import Correction, correct
from orbitcal.estimation.inputs import is_clean, measured_series
from orbitcal.flags import Flag
from orbitcal.products.pairs import pair_variables
from orbitcal.products.parameters import calibration_variables


def calibrated_dataset(
    telemetry: xr.Dataset,
    calibrations: Mapping[str, Calibration],
    sunlight: Sunlight | None,
    clock_s: tuple[float, float],
    independent: Mapping[str, Calibration] | None = None,
) -> xr.Dataset:
    """Apply each sensor's calibration, and check the sensors against each other.

    The check uses the ``independent`` calibrations if there are any: a joint fit would only
    confirm the agreement that it assumed.
    """
    if "b_ref" not in telemetry:
        telemetry = telemetry.assign(b_ref=("time", np.full(telemetry.sizes["time"], np.nan)))
    measured = measured_series(telemetry)
    channels = {channel.name: channel for channel in measured.channels}
    for calibration in (*calibrations.values(), *(independent or {}).values()):
        channels |= {channel.name: channel for channel in calibration.coupled_channels}
    series = measured.select(list(channels.values()), sunlight)
    calibrations = {name: fit.over(series.channels) for name, fit in calibrations.items()}
    corrections = _correct_all(telemetry, calibrations, series)

    def stacked(attribute: str) -> np.ndarray:
        return np.stack([getattr(c, attribute) for c in corrections.values()], axis=1)

    # A reading that screening rejected is wrong for a known reason, and no outlier besides.
    added = stacked("flag")
    added[~is_clean(telemetry["flag"].values)] &= ~Flag.OUTLIER.value
    samples = telemetry.drop_dims("channel").assign(
        channel_value=(("time", "channel"), series.values.T),
        b_cal=(("time", "sensor", "axis"), stacked("field_nt")),
        b_cal_sigma=(("time", "sensor", "axis"), stacked("sigma_nt").astype(np.float32)),
        residual=(("time", "sensor"), stacked("residual_nt")),
        flag=telemetry["flag"] | added,
        clock_offset=clock_s[0],
        clock_offset_sigma=clock_s[1],
    )
    if independent:
        corrections = _correct_all(telemetry, independent, series)
    parts = [samples, calibration_variables(calibrations), _pairs(telemetry, corrections, series)]
    return xr.merge(parts, join="exact", compat="override", combine_attrs="override")


def _correct_all(
    telemetry: xr.Dataset, calibrations: Mapping[str, Calibration], series: ChannelSeries
) -> dict[str, Correction]:
    return {
        sensor: correct(
            calibration.over(series.channels),
            telemetry["b_raw"].sel(sensor=sensor).values,
            series,
            telemetry["b_ref"].values,
        )
        for sensor, calibration in calibrations.items()
    }


def _pairs(
    telemetry: xr.Dataset, corrections: Mapping[str, Correction], series: ChannelSeries
) -> xr.Dataset:
    # The two sensors can be compared even where the reference is in doubt.
    harmless = Flag.OUTLIER | Flag.OLD_TLE | Flag.NO_REFERENCE | Flag.DISTURBED
    tracks = []
    for sensor, correction in corrections.items():
        flag = telemetry["flag"].sel(sensor=sensor).values | correction.flag
        doubtful = (flag & (harmless ^ Flag.OUTLIER)) != 0
        tracks.append(
            Track(
                sensor,
                np.ascontiguousarray(correction.field_nt.T),
                is_clean(flag & ~int(harmless)),
                ((flag & Flag.OUTLIER) != 0) & ~doubtful,
                np.where(doubtful, np.nan, correction.residual_nt),
            )
        )
    window = window_numbers(series.time_unix_s)
    unknown = np.full(len(window), np.nan)
    sunlit = telemetry["sunlit"].values if "sunlit" in telemetry else unknown
    checks = [check_pair(*pair, window, sunlit, series) for pair in combinations(tracks, 2)]
    return pair_variables(checks, window, telemetry["time"].values)
