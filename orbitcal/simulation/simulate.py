"""From a scenario to a flight."""

import zlib

import numpy as np

from orbitcal import progress
from orbitcal.arrays import SECONDS_PER_DAY, Floats
from orbitcal.estimation.channels import REFERENCE_TEMPERATURE_DEGC
from orbitcal.reference.orbit import Orbit, parse_elements
from orbitcal.simulation.flight import Flight
from orbitcal.simulation.mission import mission_for, noise_channel_names
from orbitcal.simulation.scenario import Scenario
from orbitcal.simulation.sensors import channel_index
from orbitcal.simulation.spacecraft import CHANNELS, TEMPERATURES, Spacecraft

#: For a mission without a number.
_UNCATALOGUED = 99_999
_NOISE_CHANNEL_MEAN_A, _NOISE_CHANNEL_SIGMA_A = 0.5, 0.1


def simulate_flight(scenario: Scenario | None = None) -> Flight:
    """Fly ``scenario``, by default the demo. The same scenario always gives the same flight."""
    scenario = scenario or Scenario()
    progress.announce("Simulating the flight")
    mission = mission_for(scenario)
    norad_id = mission.norad_id or _UNCATALOGUED
    stamps_unix_s = scenario.stamps_unix_s()
    time_unix_s = stamps_unix_s + scenario.clock_offset_s
    spacecraft = _spacecraft(scenario, time_unix_s, norad_id)
    conditions = spacecraft.conditions(time_unix_s)

    names = CHANNELS + noise_channel_names(scenario)
    noise_a = _stream(scenario, "channels").normal(
        _NOISE_CHANNEL_MEAN_A, _NOISE_CHANNEL_SIGMA_A, (scenario.noise_channels, len(time_unix_s))
    )
    channels = np.hstack([conditions.channels, noise_a.T])
    origins = np.array([REFERENCE_TEMPERATURE_DEGC * (name in TEMPERATURES) for name in names])

    elapsed_s = stamps_unix_s - scenario.origin_unix_s
    readings_nt = {}
    for name, sensor in scenario.sensors.items():
        felt = channels.copy()
        for channel, delay_s in sensor.channel_delay_s.items():
            column = channel_index(channel)
            felt[:, column] = spacecraft.conditions(time_unix_s - delay_s).channels[:, column]
        rng = _stream(scenario, f"sensor {name}")
        readings_nt[name] = sensor.read(conditions.field_body_nt, felt - origins, elapsed_s, rng)

    return Flight(
        scenario=scenario,
        mission=mission,
        tle_text=scenario.orbit.daily_tle(time_unix_s[0], time_unix_s[-1], norad_id),
        stamps_unix_s=stamps_unix_s,
        field_body_nt=conditions.field_body_nt,
        sunlit=conditions.sunlit,
        channels=dict(zip(names, channels.T, strict=True)),
        readings_nt=readings_nt,
    )


def _spacecraft(scenario: Scenario, time_unix_s: Floats, norad_id: int) -> Spacecraft:
    # The truth follows the TLEs as printed, so their rounding puts no error into the reference.
    # The day before is there for the temperatures to settle in.
    text = scenario.orbit.daily_tle(time_unix_s[0] - SECONDS_PER_DAY, time_unix_s[-1], norad_id)
    return Spacecraft(
        orbit=Orbit(parse_elements([("the simulated orbit", text)], norad_id)),
        attitude=scenario.attitude,
        phases_rad=np.random.default_rng(scenario.seed).uniform(0, 2 * np.pi, 3),
        epoch_unix_s=scenario.orbit.epoch_unix_s,
    )


def _stream(scenario: Scenario, purpose: str) -> np.random.Generator:
    """Random numbers that no other purpose, and no flight with another start, shares."""
    label = f"{purpose} {scenario.start_unix_s}"
    return np.random.default_rng([scenario.seed, zlib.crc32(label.encode())])
