"""The simulated truth, against outside authorities and its own declared figures."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import ppigrf
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from orbitcal.errors import InputError
from orbitcal.mission import load_mission
from orbitcal.simulation import (
    Attitude,
    MeanOrbit,
    Passes,
    Scenario,
    SimulatedSensor,
    simulate_flight,
)
from orbitcal.telemetry import read_telemetry

SHORT = Scenario(duration_s=600, step_s=5)
PANELS = ("panel_px", "panel_mx", "panel_py", "panel_my")
#: A day's secular change, since ppigrf is given one date, and a metre of position.
FIELD_TOLERANCE_NT = 0.1


@pytest.fixture(scope="module")
def demo():
    return simulate_flight()


def test_the_demo_flies_the_papers_orbit_through_the_igrf(demo):
    assert (len(demo.time_unix_s), set(np.diff(demo.time_unix_s))) == (5850, {1})
    moments = [datetime.fromtimestamp(time, UTC) for time in demo.time_unix_s[::100]]
    assert moments[0] == datetime(2010, 12, 1, 8, 30, 46, tzinfo=UTC)
    satellite = EarthSatellite(*demo.tle_text.splitlines())
    model = satellite.model
    assert np.degrees(model.inclo) == pytest.approx(71.97)
    heights_km = model.radiusearthkm * np.array([model.altp, model.alta])
    # SGP4's mean axis differs from Kepler's by a few km.
    assert heights_km == pytest.approx([622, 653], abs=5)

    place = wgs84.geographic_position_of(satellite.at(load.timescale().from_datetimes(moments)))
    where = place.longitude.degrees, place.latitude.degrees, place.elevation.km
    expected_nt = np.linalg.norm(ppigrf.igrf(*where, moments[0].replace(tzinfo=None)), axis=0)[0]
    found_nt = np.linalg.norm(demo.field_body_nt[::100], axis=1)
    assert found_nt == pytest.approx(expected_nt, abs=FIELD_TOLERANCE_NT)


def test_panels_follow_the_sun_and_the_bus_spikes_every_20_s(demo):
    panels_a = np.column_stack([demo.channels[name] for name in PANELS])
    assert 0.2 < 1 - demo.sunlit.mean() < 0.4
    assert not panels_a[~demo.sunlit].any()
    assert panels_a[demo.sunlit].any(axis=1).all()
    assert not (panels_a[:, ::2] * panels_a[:, 1::2]).any()
    assert set(np.diff(np.flatnonzero(np.diff(demo.channels["eps"]) > 0.5))) == {20}


def test_temperatures_rise_in_sunlight_and_fall_in_shadow(demo):
    steady = demo.sunlit[1:] == demo.sunlit[:-1]
    for name in ("pni_temperature", "imu_temperature"):
        assert ((np.diff(demo.channels[name]) > 0) == demo.sunlit[1:])[steady].all()


def test_the_truth_calibrates_the_readings_down_to_their_noise(demo):
    channels = np.column_stack(list(demo.channels.values()))
    for name, noise_nt in (("pni", 97), ("imu", 84)):
        exact_nt = demo.models[name].distort(demo.field_body_nt @ demo.mountings[name].T, channels)
        errors_nt = demo.readings_nt[name] - exact_nt
        assert np.sqrt(np.mean(errors_nt**2, axis=0)) == pytest.approx([noise_nt] * 3, rel=0.03)
    assert np.degrees(np.arccos((np.trace(demo.mountings["imu"]) - 1) / 2)) == pytest.approx(3)


def test_each_motion_covers_what_it_says(demo):
    directions = demo.field_body_nt / np.linalg.norm(demo.field_body_nt, axis=1, keepdims=True)
    assert np.linalg.eigvalsh(np.cov(directions.T)).min() > 0.25
    planar = simulate_flight(replace(SHORT, attitude=Attitude("planar")))
    assert np.abs(planar.field_body_nt[:, 2]).max() < 1e-6
    slow, fast = (simulate_flight(replace(SHORT, attitude=Attitude("spin", r))) for r in (0, 3))
    assert fast.field_body_nt[:, 2] == pytest.approx(slow.field_body_nt[:, 2])
    turn = (slow.field_body_nt @ [1, 1j, 0]) / (fast.field_body_nt @ [1, 1j, 0])
    assert np.degrees(np.angle(turn[1:] / turn[:-1])) == pytest.approx(3 * SHORT.step_s)


def test_a_seed_gives_one_flight_and_another_seed_another():
    first, again, other = (simulate_flight(replace(SHORT, seed=s)).csv() for s in (1, 1, 2))
    assert first == again != other


def test_a_later_flight_joins_up_with_a_long_one():
    day = Scenario(duration_s=86_400, step_s=3600)
    whole, second = simulate_flight(replace(day, duration_s=172_800)), simulate_flight(day.later(1))
    assert second.field_body_nt == pytest.approx(whole.field_body_nt[24:], abs=1e-3)
    assert second.tle_text in whole.tle_text


def test_a_clock_offset_moves_the_truth_and_not_the_stamps():
    plain, late = simulate_flight(SHORT), simulate_flight(replace(SHORT, clock_offset_s=10))
    assert (late.stamps_unix_s == plain.stamps_unix_s).all()
    assert late.field_body_nt[:-2] == pytest.approx(plain.field_body_nt[2:])


def test_passes_keep_the_start_of_each_interval():
    scenario = Scenario(duration_s=600, step_s=30, passes=Passes(1, 5))
    assert (scenario.stamps_unix_s() - scenario.start_unix_s).tolist() == [0, 30, 300, 330]


@pytest.mark.parametrize(
    ("scenario", "frames", "step_nt"),
    [
        (SHORT, True, 1),
        (replace(SHORT, step_s=2.5), False, 0.01),
        (replace(SHORT, sensors={"own": SimulatedSensor()}, noise_channels=2), False, 0.01),
    ],
    ids=["frames", "table", "own mission"],
)
def test_written_files_read_back_as_the_flight(scenario, frames, step_nt, tmp_path):
    flight = simulate_flight(scenario)
    files = flight.write(tmp_path, frames=frames)
    found = read_telemetry(load_mission(files.mission), files.telemetry)
    expected_nt = np.stack(list(flight.readings_nt.values()), axis=1)
    assert found["b_raw"].values == pytest.approx(expected_nt, abs=step_nt / 2)
    assert found["channel"].values.tolist() == list(flight.channels)
    assert not found["flag"].any()
    assert files.tle.read_text() == flight.tle_text


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Scenario(step_s=0), "positive numbers"),
        (lambda: Scenario(duration_s=1e8), "over the limit"),
        (lambda: Scenario(start="noon"), "not a time"),
        (lambda: Scenario(start="2031-01-01"), "1958 to 2029"),
        (lambda: Scenario(sensors={}), "no sensors"),
        (lambda: Scenario().with_sensor("gyro"), "Allowed: pni, imu"),
        (lambda: MeanOrbit(700, 600), "perigee and then an apogee"),
        (lambda: Attitude("roll"), "tumble, spin, planar"),
        (lambda: Passes(10, 5), "no longer than the interval"),
        (lambda: SimulatedSensor(noise_nt=-1), "zero or more"),
        (lambda: SimulatedSensor().coupled("wheel", gain=(0, 0, 1)), "No channel 'wheel'"),
        (lambda: simulate_flight(replace(SHORT, noise_channels=1)).frame_lines(), "as CSV"),
    ],
)
def test_what_cannot_be_flown_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
