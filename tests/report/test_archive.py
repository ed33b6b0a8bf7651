"""The report and the trends of an archive."""

import json

import pytest
from typer.testing import CliRunner

import orbitcal
from orbitcal.cli import app
from orbitcal.simulation import Passes, Scenario, imu_sensor, simulate_flight
from tests.report.figures import assert_readable, dots
from tests.report.results import Page

STEP_NT = 2000


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Three nights of one sensor, whose x bias steps before the last."""
    folder = tmp_path_factory.mktemp("station")
    sensors = {"imu": imu_sensor().uncoupled().coupled("eps", bias_nt=(600, 900, 1600))}
    daily = Scenario("2024-03-01", 86_400, 10, passes=Passes(10, 180), sensors=sensors)
    daily = daily.with_sensor("imu", bias_step_nt=(STEP_NT, 0, 0), bias_step_at_s=2 * 86_400)
    for day in range(3):
        files = simulate_flight(daily.later(day)).write(folder)
    entry = {"mission": files.mission.name, "inputs": "*.csv", "tle": "*.tle"}
    entry |= {"name": "sat", "window_days": 1, "report": False}
    job = folder / "job.yaml"
    job.write_text(json.dumps({"archive": "archive", "spacecraft": [entry]}))
    orbitcal.nightly(job, backfill_from="2024-03-01", as_of="2024-03-03", workers=1)
    return folder / "archive" / "sat"


def test_the_trend_shows_a_step_in_the_bias(archive):
    figure = orbitcal.plots.trend(orbitcal.history(archive), "bias")
    assert_readable(figure)
    x_nt, y_nt, _ = (dots(axes)[0][1] for axes in figure.axes)
    assert x_nt == pytest.approx([0, 0, STEP_NT], abs=100)
    assert y_nt == pytest.approx([0, 0, 0], abs=100)


def test_a_coupling_is_per_unit_of_its_channel(archive):
    figure = orbitcal.plots.trend(orbitcal.history(archive), "bias_coupling", channel="eps")
    assert figure.axes[0].get_ylabel() == "Δx\n(nT/A)"


def test_one_calibration_has_an_error_but_no_change_to_show(archive):
    first = orbitcal.history(archive).isel(time=[0])
    assert_readable(orbitcal.plots.trend(first, "rmse_heldout"))
    with pytest.raises(orbitcal.InputError, match="no second value of bias"):
        orbitcal.plots.trend(first, "bias")


def test_the_command_reports_each_parameter_and_the_alert(archive, tmp_path):
    done = CliRunner().invoke(app, ["report", str(archive), "-o", str(tmp_path / "sat.html")])
    assert done.exit_code == 0, done.output
    page = Page((tmp_path / "sat.html").read_text(encoding="utf-8"))
    in_force = orbitcal.history(archive).attrs["in_force"]
    assert f"Which calibration is in force? {in_force[:10]}" in page.text
    assert "Did it raise an alert? Yes" in page.text
    titles = ("Held-out error", "Bias", "Scale", "Angles between the axes", "Bias from eps")
    assert {f"{title} in each calibration" for title in titles} <= set(page.pictures)
