"""From the telemetry dataset to the arrays that one sensor's fit needs."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from orbitcal.arrays import SECONDS_PER_DAY, Mask, to_unix_s
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.channels import (
    DRIFT,
    TEMPERATURE,
    Channel,
    ChannelSeries,
    Sunlight,
    drift_channel,
    measured_channel,
    squared_channel,
    sunlight_channels,
)
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.terms import MODEL_ROLES, ModelName
from orbitcal.flags import ADVISORY, Flag
from orbitcal.mission import Mission

#: Within a shorter span, a drift cannot be told from the warming and cooling of a few orbits.
SHORTEST_DRIFT_S = SECONDS_PER_DAY / 2
#: Coupling to a channel costs the samples that lack it. Beyond these shares the channel goes
#: instead: sooner if it is only a candidate than if the model asks for it.
_MISSING_CANDIDATE = 0.1
_MISSING_REQUESTED = 0.5


def is_clean(flag: NDArray[Any]) -> Mask:
    """Whether a sample may be fitted and scored."""
    return (flag & ~int(ADVISORY)) == 0


def count_flags(flag: NDArray[Any]) -> Counter[str]:
    """How many samples carry each flag, by its name in lower case."""
    present = int(np.bitwise_or.reduce(flag, axis=None, initial=0))
    return Counter(
        {str(bit.name).lower(): int(np.count_nonzero(flag & bit)) for bit in Flag(present)}
    )


def measured_series(telemetry: xr.Dataset) -> ChannelSeries:
    """Every channel of the dataset, as one series."""
    labels = (telemetry[name].values for name in ("channel", "channel_unit", "channel_role"))
    return ChannelSeries(
        tuple(measured_channel(*map(str, row)) for row in zip(*labels, strict=True)),
        to_unix_s(telemetry["time"].values),
        np.ascontiguousarray(telemetry["channel_value"].values.T),
    )


def sensor_samples(
    referenced: xr.Dataset,
    measured: ChannelSeries,
    mission: Mission,
    sensor: str,
    model: ModelName,
    prior: Calibration | None,
    sunlight: Sunlight | None,
) -> tuple[Samples, list[TermDecision]]:
    """A sensor's clean samples with every channel that it may couple to, and those set aside."""
    own = referenced.sel(sensor=sensor)
    clean = is_clean(own["flag"].values)
    inherited = [] if prior is None else [c for c in prior.coupled_channels if c.role != DRIFT]
    channels = [c for c in measured.channels if mission.channels[c.name].reaches(sensor)]
    series = measured.select(channels, None)

    set_aside, usable = [], []
    for channel, values in zip(channels, series.values, strict=True):
        if model != "auto" and channel.role not in MODEL_ROLES[model]:
            continue
        missing = np.sum(clean & np.isnan(values)) / max(clean.sum(), 1)
        if missing <= (_MISSING_CANDIDATE if model == "auto" else _MISSING_REQUESTED):
            usable.append(channel)
        else:
            note = f"set aside: it is missing from {missing:.0%} of the samples"
            set_aside.append(TermDecision(channel.name, False, note))
    derived = _candidates(usable, measured, sunlight is not None) if model == "auto" else []

    by_name = {channel.name: channel for channel in (*channels, *derived, *inherited)}
    series = measured.select(list(by_name.values()), sunlight)
    needed = {channel.name for channel in (*usable, *inherited)}
    for channel, values in zip(series.channels, series.values, strict=True):
        if channel.name in needed:
            clean &= np.isfinite(values)
    samples = Samples.on_orbit(own["b_raw"].values, referenced["b_ref"].values, series, clean)
    return samples, set_aside


def _candidates(usable: list[Channel], measured: ChannelSeries, has_orbit: bool) -> list[Channel]:
    derived = [squared_channel(channel) for channel in usable if channel.role == TEMPERATURE]
    if not derived and has_orbit:
        derived = sunlight_channels()
    first_s, last_s = measured.time_unix_s[[0, -1]]
    if last_s - first_s >= SHORTEST_DRIFT_S:
        derived.append(drift_channel(last_s))
    return derived
