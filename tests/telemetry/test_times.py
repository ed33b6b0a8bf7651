import numpy as np
import pandas as pd
import pytest
from skyfield.api import load

from orbitcal import InputError
from orbitcal.telemetry import read_telemetry
from orbitcal.telemetry.times import numbers_to_unix_s, text_to_unix_s
from tests.telemetry.flight import assert_holds, counts, mission, table

CLEAN = table()
SECONDS = CLEAN["time"]
STAMPS = pd.to_datetime(SECONDS, unit="s")
written = STAMPS.dt.strftime

TIMES = {
    "unix with a fraction": ("unix", SECONDS.map("{:.3f}".format)),
    "milliseconds": ("unix_ms", SECONDS * 1000),
    "microseconds": ("unix_us", SECONDS * 10**6),
    "nanoseconds": ("unix_ns", SECONDS * 10**9),
    "gps": ("gps", SECONDS - 315_964_800 + 18),
    "spreadsheet days": ("spreadsheet", SECONDS / 86400 + 25569),
    "iso without a zone": ("iso", written("%Y-%m-%d %H:%M:%S")),
    "iso with Z": ("iso", written("%Y-%m-%dT%H:%M:%S.000Z")),
    "iso with UTC": ("iso", written("%Y-%m-%d %H:%M:%S UTC")),
    "iso with a zone": ("iso", STAMPS.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")),
    "day of the year": ("iso", written("%Y-%jT%H:%M:%S")),
    "month by name": ("iso", written("%d %b %Y %H:%M:%S")),
    "day first": ("%d/%m/%Y %H:%M:%S", written("%d/%m/%Y %H:%M:%S")),
    "month first, 12-hour clock": ("%m/%d/%Y %H:%M:%S", written("%m/%d/%y %I:%M:%S %p")),
    "digits alone": ("%Y%m%d%H%M%S", written("%Y%m%d%H%M%S")),
}


def read(tmp_path, times, sep=",", **time):
    CLEAN.assign(time=times).to_csv(tmp_path / "pass.csv", index=False, sep=sep)
    return read_telemetry(mission(time={"field": "time", **time}), tmp_path / "pass.csv")


@pytest.mark.parametrize("way", TIMES)
def test_times_written_as(way, tmp_path):
    form, times = TIMES[way]
    assert_holds(read(tmp_path, times, format=form), CLEAN)


def test_workbook_dates(tmp_path):
    CLEAN.assign(time=STAMPS).to_excel(tmp_path / "pass.xlsx", index=False)
    assert_holds(read_telemetry(mission(), tmp_path / "pass.xlsx"), CLEAN)


def test_date_in_a_column_of_its_own():
    split = CLEAN.assign(day=STAMPS.dt.date, time=STAMPS.dt.time)
    own = mission(time={"field": "time", "date_field": "day", "format": "iso"})
    assert_holds(read_telemetry(own, split), CLEAN)


def test_date_and_time_between_spaces(tmp_path):
    (tmp_path / "a").write_text(CLEAN.assign(time=STAMPS).to_string(index=False))
    assert_holds(read_telemetry(mission(), tmp_path / "a"), CLEAN)


def test_another_epoch(tmp_path):
    assert_holds(read(tmp_path, SECONDS - 946_684_800, offset_s=946_684_800), CLEAN)


def test_a_row_without_a_time_is_counted(tmp_path):
    dataset = read(tmp_path, STAMPS.astype(str).mask(STAMPS.index == 5, "soon"), format="iso")
    assert counts(dataset) == {"used": 39, "no_time": 1}


@pytest.mark.parametrize(
    ("times", "form", "cause"),
    [
        (written("%d/%m/%Y %H:%M:%S"), "iso", "day or the month first. Set time.format"),
        (written("23/%m/%Y %H:%M:%S"), "%m/%d/%Y %H:%M:%S", 'time.format .* "%d/%m/%Y'),
        (SECONDS * 1000, "unix", r"time.format .* unix_ms \(which gives 2024-03-05"),
        (SECONDS, "iso", "time.format .* unix"),
        (SECONDS - SECONDS[0], "unix", "40 clock reset.* time.offset_s"),
        (written("%H:%M:%S"), "iso", "time.date_field"),
        (written("%Y-%m-%d %H:%M"), "iso", "lost their seconds"),
        (SECONDS.map("{:.5E}".format), "unix", "lost their seconds"),
    ],
)
def test_doubtful_times_name_the_setting(times, form, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, times, format=form)


def test_gps_time_against_skyfield():
    months = pd.date_range("1982-01-01", "2025-01-01", freq="6MS", tz="UTC")
    stamps = months.append(months - pd.Timedelta(seconds=2))
    time = load.timescale().from_datetimes(list(stamps.to_pydatetime()))
    gps_s = np.round((time.whole - 2_444_244.5 + time.tai_fraction) * 86400 - 19)
    np.testing.assert_array_equal(numbers_to_unix_s(gps_s, "gps"), stamps.as_unit("s").asi8)


def test_a_leap_second_is_read():
    assert text_to_unix_s(["2016-12-31T23:59:60Z"]) == [1_483_228_799]
