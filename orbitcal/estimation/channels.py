"""The quantities that a sensor may couple to: those in the telemetry, and those made from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats

REFERENCE_TEMPERATURE_DEGC = 20.0
#: Sunlight itself, then as parts of small, middling and large heat capacity feel it.
SUNLIGHT_TIME_CONSTANTS_S = (0.0, 300.0, 900.0, 4000.0)

TEMPERATURE = "temperature"
TEMPERATURE_SQUARED = "temperature_squared"
DRIFT = "drift"
SUNLIGHT = "sunlight"
DERIVED_ROLES = (TEMPERATURE_SQUARED, DRIFT, SUNLIGHT)

#: Times (n,) and time constants (k,) to lagged sunlight (n, k).
Sunlight = Callable[[Floats, Sequence[float]], Floats]


@dataclass(frozen=True)
class Channel:
    """One quantity. Couplings multiply its value less ``origin``."""

    name: str
    unit: str
    role: str
    origin: float = 0.0
    #: The telemetry channel that a squared temperature is made from.
    source: str = ""
    #: The first-order lag of a sunlight channel.
    time_constant_s: float = 0.0

    @property
    def derived(self) -> bool:
        return self.role in DERIVED_ROLES


def measured_channel(name: str, unit: str, role: str) -> Channel:
    """A channel of the telemetry."""
    return Channel(name, unit, role, REFERENCE_TEMPERATURE_DEGC if role == TEMPERATURE else 0.0)


def squared_channel(temperature: Channel) -> Channel:
    """The square of a temperature's distance from the reference temperature."""
    return Channel(f"{temperature.name}^2", "K2", TEMPERATURE_SQUARED, source=temperature.name)


def drift_channel(end_unix_s: float) -> Channel:
    """Time in days. Its origin is the end of the data, so that the bias is the latest one."""
    return Channel("(drift)", "day", DRIFT, origin=end_unix_s / SECONDS_PER_DAY)


def sunlight_channels() -> list[Channel]:
    """Stand-ins for the temperatures and panel currents that a spacecraft does not send."""
    return [
        Channel(f"(sunlight {lag:.0f} s)" if lag else "(sunlight)", "1", SUNLIGHT, 0.0, "", lag)
        for lag in SUNLIGHT_TIME_CONSTANTS_S
    ]


@dataclass(frozen=True, eq=False)
class ChannelSeries:
    """Channels over time."""

    channels: tuple[Channel, ...]
    time_unix_s: Floats
    #: (channel, time), as measured; NaN where absent
    values: Floats

    def select(self, channels: Sequence[Channel], sunlight: Sunlight | None) -> "ChannelSeries":
        """These channels in this order, computing those that are derived."""
        known = {c.name: row for c, row in zip(self.channels, self.values, strict=True)}
        lit = [c for c in channels if c.role == SUNLIGHT and c.name not in known]
        if lit and sunlight:
            lagged = sunlight(self.time_unix_s, [c.time_constant_s for c in lit])
            known.update(zip([c.name for c in lit], lagged.T, strict=True))
        values = np.full((len(channels), len(self.time_unix_s)), np.nan)
        for row, channel in zip(values, channels, strict=True):
            if channel.name in known:
                row[:] = known[channel.name]
            elif channel.role == DRIFT:
                row[:] = self.time_unix_s / SECONDS_PER_DAY
            elif channel.source in known:
                row[:] = (known[channel.source] - REFERENCE_TEMPERATURE_DEGC) ** 2
        return ChannelSeries(tuple(channels), self.time_unix_s, values)

    def at(self, index: int, time_unix_s: Floats) -> Floats:
        """A channel less its origin, interpolated. Over a long gap this holds the nearer end."""
        origin = self.channels[index].origin
        return np.interp(time_unix_s, self.time_unix_s, self.values[index]) - origin

    def centred(self, lag_s: Floats | None = None) -> Floats:
        """(channel, time): each channel less its origin, as it was ``lag_s`` earlier."""
        values = self.values - np.array([c.origin for c in self.channels])[:, None]
        if lag_s is not None:
            for index in np.flatnonzero(lag_s):
                values[index] = self.at(int(index), self.time_unix_s - lag_s[index])
        return values
