"""Each usual mistake is named, and sound flights raise no alarm."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import orbitcal
from orbitcal.mission import load_mission
from orbitcal.reference import build_reference
from orbitcal.reference.diagnosis import diagnose
from orbitcal.simulation import Attitude, MeanOrbit, Passes, Scenario, simulate_flight
from orbitcal.telemetry import read_telemetry
from tests.flights import QUICK, both
from tests.reference.samples import mission, reference_of

PNI = ["pni_x", "pni_y", "pni_z"]


@cache
def orbit_flight():
    return simulate_flight(QUICK)


def findings(flight, table=None, tle_text=None):
    telemetry = read_telemetry(flight.mission, flight.table() if table is None else table)
    reference = reference_of(tle_text or flight.tle_text)
    return diagnose(reference.attach(telemetry), reference)


def findings_in_files(spacecraft, inputs, tle=None):
    telemetry = read_telemetry(spacecraft, inputs)
    reference = build_reference(telemetry, spacecraft, tle=tle)
    return diagnose(reference.attach(telemetry), reference)


def elements(flight, orbit):
    return orbit.daily_tle(*flight.time_unix_s[[0, -1]], 99_999)


def shifted(flight, hours):
    return flight.table().assign(time=flight.stamps_unix_s + 3600 * hours)


@pytest.mark.parametrize("factor", [10, 100, 1000])
@pytest.mark.parametrize(("power", "size"), [(1, "large"), (-1, "small")])
def test_a_wrong_unit_is_named_with_its_factor_and_its_sensor(factor, power, size):
    table = orbit_flight().table()
    table[PNI] *= float(factor) ** power
    (finding,) = findings(orbit_flight(), table)
    assert (finding.sensor, finding.kind) == ("pni", "unit")
    assert f"about {factor:,} times too {size}" in finding.message
    assert "sensors.pni" in finding.message


def test_a_wrong_unit_of_the_field_model_in_the_telemetry_is_named():
    flight = orbit_flight()
    table = flight.table().assign(model=np.linalg.norm(flight.field_body_nt, axis=1))

    def found(unit):
        sensors = {"pni": {"fields": PNI, "unit": "nT"}}
        reference = {"fields": ["model"], "unit": unit}
        own = mission(time={"field": "time"}, sensors=sensors, reference=reference)
        return findings_in_files(own, table)

    (finding,) = found("uT")
    assert "check the unit under reference:" in finding.message
    assert found("nT") == []


@pytest.mark.parametrize(("bits", "count_nt"), [(12, 100), (16, 13), (24, 1)])
def test_signed_counts_read_as_unsigned_are_named_with_their_axes(bits, count_nt):
    table = orbit_flight().table()
    table[PNI[::2]] = (table[PNI[::2]] / count_nt).round() % 2**bits * count_nt
    (finding,) = findings(orbit_flight(), table)
    assert (finding.sensor, finding.kind) == ("pni", "unsigned")
    assert "never negative on x, z" in finding.message


@pytest.mark.parametrize("hours", [-8, -1, 1, 2, 5.5, 12])
def test_a_time_zone_is_named_with_its_remedy(hours):
    (finding,) = findings(orbit_flight(), shifted(orbit_flight(), hours))
    assert (finding.sensor, finding.kind) == (None, "time_zone")
    assert f"{-3600 * hours:.0f}" in finding.message


@pytest.mark.parametrize(
    "orbit",
    [
        MeanOrbit(415, 420, 51.6, 10, 0, 40),
        MeanOrbit(500, 520, 97.5, 250, 90, 0),
        MeanOrbit(mean_anomaly_deg=250),
    ],
    ids=["station", "sun-synchronous", "same launch"],
)
def test_another_satellites_elements_are_named(orbit):
    (finding,) = findings(orbit_flight(), tle_text=elements(orbit_flight(), orbit))
    assert (finding.sensor, finding.kind) == (None, "orbit")
    assert "another satellite's" in finding.message


def test_a_short_arc_names_no_single_cause():
    flight = simulate_flight(replace(QUICK, duration_s=2400))
    (finding,) = findings(flight, shifted(flight, 3))
    assert "add data from a whole orbit" in finding.message


def test_a_mistake_reaches_the_verdict_and_changes_no_reading(tmp_path):
    table = orbit_flight().table()
    table[PNI] *= 10
    (tmp_path / "orbit.tle").write_text(orbit_flight().tle_text)
    result = orbitcal.calibrate("rax", table, tle=tmp_path / "orbit.tle", model="currents")
    pni = result.sel(sensor="pni")
    assert pni["verdict"] != "good"
    assert "10 times too large" in pni["verdict_reason"].item()
    np.testing.assert_array_equal(pni["b_raw"], table[PNI])


SOUND = {
    "tumble": QUICK,
    "spin": replace(QUICK, attitude=Attitude("spin")),
    "planar": replace(QUICK, attitude=Attitude("planar")),
    "still": replace(QUICK, attitude=Attitude(rate_deg_s=0)),
    "six minutes": Scenario(duration_s=360),
    "passes": Scenario(duration_s=86_400, step_s=10, passes=Passes(8, 97)),
    "equatorial": replace(QUICK, orbit=MeanOrbit(inclination_deg=5)),
    "clock error": replace(QUICK, clock_offset_s=90),
    "noisy": both(QUICK, noise_nt=2000, correlated_noise_nt=500),
    "outliers": both(QUICK, outlier_fraction=0.05),
    "never negative": both(QUICK, bias_step_nt=(150_000, 90_000, 70_000)),
    "one dead": QUICK.with_sensor("imu", dead_from_s=0),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_simulated_flight_raises_no_alarm(name):
    assert findings(simulate_flight(SOUND[name])) == []


REAL = [
    ("lightsail2", "beacons-2019-07.txt", "44420.tle"),
    ("suchai3", "gyros-S3-040923.xlsx", "52191.tle"),
    ("suchai3", "gyros-S3-240823-full.xlsx", "52191.tle"),
]


@pytest.mark.parametrize(("name", "data", "tle"), REAL)
def test_a_real_flight_raises_no_alarm_until_its_clock_is_two_hours_out(real_data, name, data, tle):
    spacecraft = load_mission(name)
    telemetry = read_telemetry(spacecraft, real_data(f"flight/{name}/{data}"))
    reference = build_reference(telemetry, spacecraft, tle=real_data(f"flight/{name}/{tle}"))
    assert diagnose(reference.attach(telemetry), reference) == []
    local = telemetry.assign_coords(time=telemetry["time"] + np.timedelta64(2, "h"))
    assert [found.kind for found in diagnose(reference.attach(local), reference)] == ["time_zone"]
