"""The field, the currents and the temperatures aboard, as functions of the true time alone."""

from dataclasses import dataclass

import numpy as np

from orbitcal.arrays import Floats, Mask
from orbitcal.reference import earth, sun
from orbitcal.reference.orbit import Orbit
from orbitcal.reference.shc import igrf
from orbitcal.simulation.attitude import Attitude

CURRENTS = ("panel_px", "panel_mx", "panel_py", "panel_my", "eps")
TEMPERATURES = ("pni_temperature", "imu_temperature")
#: The order of the columns of every coupling matrix.
CHANNELS = CURRENTS + TEMPERATURES

_PANEL_PEAK_A = 0.45
_BEACON_PERIOD_S, _BEACON_LENGTH_S, _BEACON_A = 20.0, 2.0, 0.8
_IDLE_A = 0.15
#: For each temperature: its lag, its value in lasting shadow, and its rise in lasting sunlight.
_THERMAL_LAG_S = (1200.0, 2400.0)
_SHADOW_C = np.array([0.0, 8.0])
_SUNLIGHT_RISE_C = np.array([28.0, 24.0])


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the sensors are exposed to at each of n times."""

    field_body_nt: Floats
    sunlit: Mask
    #: (n, CHANNELS), in A and °C
    channels: Floats


@dataclass(frozen=True, eq=False)
class Spacecraft:
    """Nothing here is random, so that flights with different starts join up."""

    orbit: Orbit
    attitude: Attitude
    phases_rad: Floats
    #: When the attitude has those phases.
    epoch_unix_s: float

    def conditions(self, time_unix_s: Floats) -> Conditions:
        position_teme_km = self.orbit.position_teme_km(time_unix_s)
        position_itrs_km = earth.itrs_from_teme(position_teme_km, time_unix_s)
        field_itrs_nt = igrf().field_itrs_nt(position_itrs_km, time_unix_s)
        field_body_nt, sun_body = self.attitude.to_body(
            earth.teme_from_itrs(field_itrs_nt, time_unix_s),
            sun.sun_direction_teme(time_unix_s),
            time_unix_s - self.epoch_unix_s,
            self.phases_rad,
        )
        sunlit = sun.shadow_clearance_km(position_teme_km, time_unix_s) > 0
        facing = np.maximum(sun_body[:, [0, 0, 1, 1]] * [1, -1, 1, -1], 0.0)
        warmth = sun.lagged_sunlight(self.orbit.position_teme_km, time_unix_s, _THERMAL_LAG_S)
        channels = [
            _PANEL_PEAK_A * facing * sunlit[:, None],
            _eps_current_a(time_unix_s),
            _SHADOW_C + _SUNLIGHT_RISE_C * warmth,
        ]
        return Conditions(field_body_nt, sunlit, np.column_stack(channels))


def _eps_current_a(time_unix_s: Floats) -> Floats:
    # The wandering load keeps the channel alive at sampling steps that miss every beacon.
    load_a = _IDLE_A + 0.02 * np.sin(time_unix_s / 37.0) + 0.015 * np.sin(time_unix_s / 211.0)
    return load_a + _BEACON_A * (time_unix_s % _BEACON_PERIOD_S < _BEACON_LENGTH_S)
