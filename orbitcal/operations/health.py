"""The checks that a pass, or the last day of a window, goes through."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
import xarray as xr

from orbitcal.arrays import format_utc, to_unix_s
from orbitcal.estimation.channels import ChannelSeries
from orbitcal.estimation.inputs import count_flags, is_clean
from orbitcal.estimation.samples import Samples
from orbitcal.flags import Flag
from orbitcal.operations.alerts import Alert, Kind, Thresholds
from orbitcal.operations.change import FEWEST_SAMPLES, find_change, find_turn_deg, measure_wander_nt
from orbitcal.operations.promotion import scored
from orbitcal.operations.window import Window
from orbitcal.products.parameters import read_calibrations

_DEAD = Flag.MISSING | Flag.ZERO | Flag.STALE | Flag.SATURATED | Flag.OUT_OF_RANGE
#: Four residuals in five lie within this many standard deviations. Glitches cannot move that.
_QUANTILE, _QUANTILE_SIGMAS = 0.8, 1.2816
#: The same for the length of a vector with that deviation on each axis.
_QUANTILE_VECTOR_SIGMAS = 2.154


@dataclass(frozen=True, eq=False)
class Yardstick:
    """A calibration, and what it makes of the latest samples."""

    #: What a message calls it.
    label: str
    calibration: xr.Dataset
    applied: xr.Dataset


def check_inputs(recent: Window) -> Iterator[Alert]:
    """The checks that need no calibration: dead sensors and stale elements."""
    limits = recent.spacecraft.settings.alerts
    for sensor in recent.telemetry["sensor"].values:
        flag = recent.telemetry["flag"].sel(sensor=sensor).values & int(_DEAD)
        if len(flag) >= FEWEST_SAMPLES and (share := np.mean(flag != 0)) >= limits.dead_share:
            ((fault, _),) = count_flags(flag).most_common(1)
            message = f"{share:.0%} of the latest readings of {sensor} are void, most as {fault}"
            yield Alert(kind="dead_sensor", message=message)

    mission, age_days = recent.spacecraft.mission, recent.tle_age_days[-1]
    if recent.elements and age_days > limits.tle_age_days:
        latest = f"the latest sample, of {format_utc(recent.time_unix_s[-1])}"
        message = f"the nearest elements are {age_days:.1f} days from {latest}"
        yield Alert(kind="stale_tle", message=message)
    elif not recent.elements and not recent.has_reference:
        number = f" for norad_id {mission.norad_id}" if mission.norad_id else ""
        yield Alert(kind="stale_tle", message=f"there are no elements{number}; check `tle:`")


def check_sensors(
    in_force: Yardstick, earlier: Yardstick | None, limits: Thresholds
) -> list[Alert]:
    """A step shows against the calibration in force. A drift needs an ``earlier`` one.

    Promotion follows a slow change night by night, and so would hide it.
    """
    found = dict(_departures(earlier, "drift", limits)) if earlier else {}
    found |= _departures(in_force, "step", limits)
    alerts = [*found.values(), *_disagreements(in_force.applied, limits)]
    return sorted(alerts, key=lambda alert: get_args(Kind).index(alert["kind"]))


def _departures(
    yardstick: Yardstick, kind: Kind, limits: Thresholds
) -> Iterator[tuple[tuple[str, str], Alert]]:
    """Alerts by what they are about, so that one cause is told once."""
    since = f"since {yardstick.label}"
    for sensor, calibration in read_calibrations(yardstick.applied).items():
        samples = _calibrated_samples(yardstick.applied.sel(sensor=sensor))
        if calibration.verdict == "refused" or samples is None:
            continue
        wander_nt = _wander_nt(yardstick.calibration, sensor)
        least = limits.change_sigmas, limits.change_nt
        if change := find_change(samples, calibration, wander_nt, *least):
            yield (sensor, "change"), Alert(kind=kind, message=f"{sensor}: {change} {since}")
        errors_nt = np.abs(np.linalg.norm(samples.readings_nt, axis=0) - samples.field_nt)
        error_nt = np.quantile(errors_nt, _QUANTILE) / _QUANTILE_SIGMAS
        if error_nt > limits.residual_ratio * calibration.rmse_heldout_nt:
            growth = f"from {calibration.rmse_heldout_nt:,.0f} to {error_nt:,.0f} nT"
            message = f"{sensor}: the residuals have grown {growth} {since}"
            yield (sensor, "residuals"), Alert(kind="residuals", message=message)
    for pair in yardstick.calibration["pair"].values:
        turn_deg = _turn_deg(yardstick.calibration.sel(pair=pair), yardstick.applied)
        if turn_deg > limits.alignment_deg:
            message = f"{pair}: the rotation between them has changed by {turn_deg:.1f}° {since}"
            yield (pair, "turn"), Alert(kind="alignment", message=message)


def _calibrated_samples(own: xr.Dataset) -> Samples | None:
    if (use := scored(own)).sum() < FEWEST_SAMPLES:
        return None
    no_channels = ChannelSeries((), to_unix_s(own["time"].values), np.zeros((0, len(use))))
    return Samples.on_orbit(own["b_cal"].values, own["b_ref"].values, no_channels, use)


def _wander_nt(calibration: xr.Dataset, sensor: str) -> float:
    # A lone sensor may have been renamed since.
    own = (
        calibration.sel(sensor=sensor)
        if calibration.sizes["sensor"] > 1
        else calibration.isel(sensor=0)
    )
    fitted_nt = measure_wander_nt(own["residual"].values[is_clean(own["flag"].values)])
    # A fit hides some of it, which shows again on held-out data.
    hidden_nt2 = own["rmse_heldout"].item() ** 2 - own["rmse"].item() ** 2
    return float(np.sqrt(fitted_nt**2 + max(hidden_nt2, 0.0)))


def _members(pair: xr.Dataset) -> list[str]:
    return [pair["pair_first"].item(), pair["pair_second"].item()]


def _turn_deg(pair: xr.Dataset, applied: xr.Dataset) -> float:
    rotation = pair["pair_rotation"].values
    if np.isnan(rotation).any() or not np.isin(_members(pair), applied["sensor"]).all():
        return 0.0
    both = applied.sel(sensor=_members(pair))
    use = is_clean(both["flag"].values).all(axis=1)
    if use.sum() < FEWEST_SAMPLES:
        return 0.0
    first_nt, second_nt = both["b_cal"].values[use].transpose(1, 2, 0)
    return find_turn_deg(first_nt, second_nt, rotation)


def _disagreements(applied: xr.Dataset, limits: Thresholds) -> Iterator[Alert]:
    """Real pairs seldom agree to their noise, so the bar is what the calibrations promised."""
    for name in applied["pair"].values:
        pair = applied.sel(pair=name)
        both = pair.sel(sensor=_members(pair))
        use = is_clean(both["flag"].values & ~int(Flag.OUTLIER)).all(axis=1)
        if pair["pair_verdict"].item() != "inconsistent" or use.sum() < FEWEST_SAMPLES:
            continue
        # A glitch across the field leaves the magnitude alone, so no flag keeps it from an RMS.
        lengths_nt = np.linalg.norm(pair["pair_difference"].values[use], axis=1)
        error_nt = np.quantile(lengths_nt, _QUANTILE) / _QUANTILE_VECTOR_SIGMAS
        # It is NaN if one sensor has nothing but gross outliers.
        if not error_nt <= limits.disagreement_ratio * np.linalg.norm(both["rmse_heldout"]):
            yield Alert(kind="disagreement", message=f"{name}: {pair['pair_reason'].item()}")
