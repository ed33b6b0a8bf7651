"""Applying a calibration to other telemetry."""

from dataclasses import replace

import numpy as np
import pytest

import orbitcal
from orbitcal import Flag
from orbitcal.simulation import simulate_flight
from tests.flights import QUICK, applied, calibrated, vector_errors_nt


@pytest.fixture(scope="module")
def fit():
    return calibrated(QUICK, model="currents")[1]


def test_on_its_own_data_it_repeats_the_fit(fit):
    _, again = applied(fit, QUICK)
    np.testing.assert_array_equal(again.b_cal, fit.b_cal)
    np.testing.assert_array_equal(again.flag, fit.flag)


def test_each_samples_sigma_is_the_size_of_its_true_error(fit):
    flight, later = applied(fit, QUICK.later(1))
    assert np.std(vector_errors_nt(flight, later) / later.b_cal_sigma.values) == pytest.approx(
        1.0, abs=0.1
    )
    assert (later.flag & Flag.OUTSIDE_TIME_RANGE).all()


def test_it_needs_no_orbit_and_flags_what_the_fit_never_saw(fit):
    table = simulate_flight(QUICK).table()
    columns = {
        name: simulate_flight(QUICK).mission.channels[name].field for name in fit.channel.values
    }
    table.loc[10, columns["panel_px"]] = 0.9
    table.loc[20, columns["pni_temperature"]] = 70.0
    table.loc[30, columns["eps"]] = np.nan
    result = orbitcal.apply(fit, table).sel(sensor="pni")
    flags = [Flag.OUTSIDE_CHANNEL_RANGE, Flag.OUTSIDE_TEMPERATURE_RANGE, Flag.MISSING_CHANNEL]
    assert list(result.flag.values[[10, 20, 30]]) == flags
    assert np.count_nonzero(result.flag) == 3
    assert list(np.flatnonzero(np.isnan(result.b_cal[:, 0]))) == [30]
    assert np.isnan(result.b_ref).all()


def test_the_clock_offset_is_applied_too():
    late = replace(QUICK, clock_offset_s=30.0)
    _, later = applied(calibrated(late)[1], late.later(1))
    assert (later.rmse_applied < 110).all()


def test_sunlight_terms_ask_for_an_orbit(tmp_path):
    imu = QUICK.sensors["imu"].uncoupled().coupled("imu_temperature", bias_nt=(80, -60, 40))
    flight = simulate_flight(replace(QUICK, sensors={"imu": imu}))
    bare = flight.mission.model_copy(update={"channels": {}})
    (tmp_path / "orbit.tle").write_text(flight.tle_text)
    fit = orbitcal.calibrate(bare, flight.table(), tle=tmp_path / "orbit.tle")
    plain = orbitcal.calibrate(bare, flight.table(), tle=tmp_path / "orbit.tle", model="constant")
    assert fit.rmse_heldout.item() < 110 < plain.rmse_heldout.item() / 2

    again = orbitcal.apply(fit, flight.table(), tle=tmp_path / "orbit.tle")
    np.testing.assert_allclose(again.b_cal, fit.b_cal)
    with pytest.raises(orbitcal.InputError, match=r"sunlight terms.*--tle"):
        orbitcal.apply(fit, flight.table())
    with pytest.raises(orbitcal.InputError, match="sunlight terms"):
        orbitcal.export(fit)


def test_a_mission_without_a_needed_channel_is_refused(fit):
    flight = simulate_flight(QUICK)
    bare = flight.mission.model_copy(update={"channels": {}})
    with pytest.raises(orbitcal.InputError, match="needs the channel panel_px"):
        orbitcal.apply(fit, flight.table(), mission=bare)


def test_the_summary_warns_when_the_calibration_does_not_fit(fit):
    _, later = applied(fit, QUICK.with_sensor("imu", bias_step_nt=(900.0, 0.0, 0.0)))
    sensors = orbitcal.summarize(later)["sensors"]
    assert sensors["pni"]["warning"] is None
    assert "does not fit" in sensors["imu"]["warning"]


def test_a_temperature_below_absolute_zero_is_missing(fit):
    table = simulate_flight(QUICK).table()
    table.loc[5, "imu_temperature"] = -999.0
    assert np.isnan(orbitcal.apply(fit, table).channel_value.sel(channel="imu_temperature")[5])


def test_single_precision_times_are_refused(fit):
    with pytest.raises(orbitcal.InputError, match="single-precision"):
        orbitcal.apply(fit, simulate_flight(QUICK).table().astype("float32"))
