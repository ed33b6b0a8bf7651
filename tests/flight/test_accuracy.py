"""Real flights. Every error is on data that the fit never saw."""

import numpy as np
import pytest

import orbitcal
from benchmarks.flight_data import lightsail_alternate_days, lightsail_creep_deg, suchai_other_orbit

ISS_MISSION = """
name: iss
time: {field: Date/Time, format: iso}
sensors: {astro_pi: {fields: [MagX, MagY, MagZ], unit: uT}}
position: {latitude: Latitude, longitude: Longitude, altitude_km: 420}
"""


@pytest.mark.parametrize(("model", "px_nt", "py_nt"), [("full", 1050, 1250), ("auto", 950, 1020)])
def test_lightsail_on_alternate_days(real_data, model, px_nt, py_nt):
    result = lightsail_alternate_days(real_data("flight/lightsail2"), model)
    assert result["px"][0] < px_nt
    assert result["py"][0] < py_nt


def test_lightsails_whole_month_is_good_though_its_first_days_are_not(real_data):
    folder = real_data("flight/lightsail2")
    fit = orbitcal.calibrate("lightsail2", folder / "beacons-2019-07.txt", tle=folder / "44420.tle")
    assert list(fit.verdict.values) == ["good", "good"]
    assert not fit.nonlinearity.any()
    assert fit.frame_count.sum() == 5882


def test_lightsails_panels_creep(real_data):
    creep_deg, verdict = lightsail_creep_deg(real_data("flight/lightsail2"))
    assert verdict == "inconsistent"
    assert creep_deg == pytest.approx(34, abs=3)


def test_suchai_on_its_other_orbit(real_data):
    result = suchai_other_orbit(real_data("flight/suchai3"), "auto")
    assert np.max([rmse_nt for rmse_nt, _, _ in result.values()]) < 900


@pytest.mark.parametrize("model", ["auto", "constant"])
def test_the_iss_holds_its_attitude_and_is_not_good(real_data, tmp_path, model):
    (tmp_path / "iss.yaml").write_text(ISS_MISSION)
    (table,) = real_data("flight/iss").glob("*.csv")
    assert orbitcal.calibrate(tmp_path / "iss.yaml", table, model=model).verdict.item() != "good"
