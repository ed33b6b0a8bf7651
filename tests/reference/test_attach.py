"""From files to the reference of each sample, with its flags and refusals."""

import gzip
import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitcal.errors import InputError
from orbitcal.flags import Flag
from orbitcal.reference import build_reference, site_field_enu_nt
from orbitcal.reference.reference import POSITION
from tests.reference.samples import EPOCH_UNIX_S, mission, reference_of, telemetry, tle

HOUR_S, DAY_S = 3600.0, 86_400.0
PICOTESLA_NT = 1e-3
WITH_POSITION = mission(position={"latitude": "lat", "longitude": "lon", "altitude_km": "alt"})
WITH_FIELD = mission(reference={"fields": ["bx", "by", "bz"], "unit": "nT"})
KP = (
    "DATE,BSRN,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,F10.7_DATA_TYPE\n"
    "2015-03-01,1,0,3,7,10,43,47,90,,200,OBS\n"
    "2015-03-02,1,22,22,22,22,22,22,22,22,176,PRD\n"
)
DIPOLE = "1 1 1 1 0\n2015\n1 0 -30000\n1 1 0\n1 -1 0\n"


@pytest.fixture
def attach(tmp_path):
    """Attach a reference that is built from the given contents of files."""

    def run(data, spacecraft=None, max_tle_age_days=7.0, **contents):
        for name, content in contents.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        paths = {name: tmp_path / name for name in contents}
        spacecraft = spacecraft or mission()
        reference = build_reference(data, spacecraft, max_tle_age_days=max_tle_age_days, **paths)
        return reference.attach(data)

    return run


def after(*seconds, **variables):
    return telemetry(EPOCH_UNIX_S + np.array(seconds, dtype=float), **variables)


def flags(dataset):
    return dataset["flag"].values[:, 0].tolist()


def test_the_magnitude_is_the_igrf_at_the_recorded_position(attach):
    data = after(*range(6000))
    found = attach(data, tle=tle())
    where = (found[name].values for name in POSITION)
    expected_nt = np.linalg.norm(site_field_enu_nt(*where, EPOCH_UNIX_S + np.arange(6000)), axis=1)
    assert np.abs(found["b_ref"].values - expected_nt).max() < PICOTESLA_NT
    assert found.attrs["field_model"] == "IGRF-14"
    (recorded,) = json.loads(found.attrs["reference_inputs"])
    assert recorded["sha256"] == hashlib.sha256(tle().encode()).hexdigest()
    assert "b_ref" not in data


@given(st.sampled_from([0.5 * DAY_S, 61 * DAY_S, -60 * DAY_S]), st.floats(0.05, 7.0))
def test_dense_samples_equal_lone_ones_across_a_change_or_an_end_of_elements(edge_s, step_s):
    reference = reference_of(tle() + tle(1, mean_anomaly_deg=10.0))
    time_unix_s = EPOCH_UNIX_S + edge_s + step_s * np.arange(-200, 200)
    rows = [0, 190, 199, 200, 201, 210, 399]
    lone_nt = [reference.magnitude_nt(time_unix_s[[row]])[0] for row in rows]
    dense_nt = reference.magnitude_nt(time_unix_s)[rows]
    assert dense_nt == pytest.approx(lone_nt, abs=PICOTESLA_NT, nan_ok=True)


def test_a_clock_offset_moves_the_reference_and_replaces_its_flags():
    reference, data = reference_of(tle()), after(0, 7 * DAY_S + 10)
    data["flag"][0] = Flag.STALE
    first = reference.attach(data)
    second = reference.attach(first, clock_offset_s=-20.0)
    assert flags(first) == [Flag.STALE, Flag.OLD_TLE]
    assert flags(second) == [Flag.STALE, 0]
    assert second["b_ref"][0] == pytest.approx(reference.attach(after(-20))["b_ref"].item())


def test_old_elements_are_flagged_and_a_reset_clock_has_no_reference(attach):
    data = after(-EPOCH_UNIX_S, -2 * DAY_S, 9 * DAY_S)
    found = attach(data, tle=tle())
    assert flags(found) == [Flag.OLD_TLE | Flag.NO_REFERENCE, 0, Flag.OLD_TLE]
    assert found["tle_age"].values[1:] == pytest.approx([2, 9])
    assert flags(attach(data, max_tle_age_days=10, tle=tle()))[1:] == [0, 0]


def test_elements_years_away_are_refused_with_both_dates(attach):
    cause = r"line 1: .* of 2012-03-01.*1,095.0 days from the telemetry \(2015-03-01.*--max-tle-age"
    with pytest.raises(InputError, match=cause):
        attach(after(0, 60), tle=tle(-1095))


def test_a_satellite_that_has_re_entered_is_refused(attach):
    with pytest.raises(InputError, match="re-entered"):
        attach(after(DAY_S), tle=tle(revolutions_per_day=16.4, bstar=0.01))


def test_telemetry_after_the_field_models_end_is_refused(attach):
    with pytest.raises(InputError, match="2031-08-04T12:00:00Z is outside the field model"):
        attach(after(6000 * DAY_S), tle=tle(6000))


@pytest.mark.parametrize(
    "content",
    [tle().encode("utf-16"), tle().encode("utf-8-sig"), gzip.compress(tle().encode(), mtime=0)],
    ids=["UTF-16", "byte-order mark", "gzip"],
)
def test_elements_however_they_were_saved(attach, content):
    assert attach(after(0), tle=content)["b_ref"] == attach(after(0), tle=tle())["b_ref"]


def test_a_folder_of_elements_is_one_history(tmp_path):
    for day in (0, 20):
        (tmp_path / f"{day}.tle").write_text(tle(day))
    data = after(0, 21 * DAY_S)
    found = build_reference(data, mission(), tle=tmp_path).attach(data)
    assert found["tle_age"].values == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "nothing tells the field"),
        ({"tle": ""}, "tle.*empty"),
        ({"tle": bytes(range(256))}, "binary data"),
        ({"tle": tle(), "max_tle_age_days": 0}, "positive number of days"),
        ({"spacecraft": WITH_POSITION}, "has no latitude, longitude, altitude"),
    ],
)
def test_unusable_arguments_are_refused(attach, arguments, cause):
    with pytest.raises(InputError, match=cause):
        attach(after(0), **arguments)


def test_positions_in_the_telemetry_give_what_the_orbit_gives(attach):
    seconds = range(0, 6000, 100)
    expected = attach(after(*seconds), tle=tle())
    found = attach(after(*seconds, **{n: expected[n].values for n in POSITION}), WITH_POSITION)
    assert found["b_ref"].values == pytest.approx(expected["b_ref"].values, abs=PICOTESLA_NT)
    assert (found["sunlit"] == expected["sunlit"]).all()


def test_a_lost_fix_has_no_reference(attach):
    place = {"latitude": [10, 0, np.nan, 95], "longitude": [5, 0, 5, 5], "altitude": [420, 0, 1, 1]}
    assert flags(attach(after(0, 1, 2, 3, **place), WITH_POSITION)) == [0] + 3 * [Flag.NO_REFERENCE]


def test_an_altitude_in_metres_is_refused(attach):
    with pytest.raises(InputError, match=r"altitude 420000\. They must be in degrees and km"):
        attach(after(0, latitude=[1], longitude=[2], altitude=[420e3]), WITH_POSITION)


def test_a_field_in_the_telemetry_is_taken_as_it_is(attach):
    found = attach(after(0, 1, b_ref=[31_000, 0]), WITH_FIELD)
    assert (found["b_ref"][0], found.attrs["field_model"]) == (31_000, "telemetry")
    assert flags(found) == [0, Flag.NO_REFERENCE]
    with pytest.raises(InputError, match="zero or empty in every sample"):
        attach(after(0, b_ref=[0]), WITH_FIELD)
    with pytest.raises(InputError, match="--field-model needs positions"):
        attach(after(0, b_ref=[31_000]), WITH_FIELD, field_model=DIPOLE)


def test_another_field_model_is_used_and_named(attach):
    data = after(0, latitude=[0], longitude=[40], altitude=[2 * 6371.2 - 6378.137])
    found = attach(data, WITH_POSITION, field_model=DIPOLE)
    assert found["b_ref"].item() == pytest.approx(30_000 / 8)
    assert found.attrs["field_model"] == "field_model"


@pytest.mark.parametrize(
    "text",
    [KP, "Space weather\n\n" + KP.replace(",", ";").lower(), KP + KP],
    ids=["as downloaded", "from a spreadsheet", "joined"],
)
def test_kp_is_recorded_and_storms_are_flagged_but_forecasts_are_not_used(attach, text):
    found = attach(after(*np.arange(-12, 15, 3) * HOUR_S), tle=tle(), kp=text)
    expected = [0, 0.3, 0.7, 1, 4.3, 4.7, 9, np.nan, np.nan]
    assert found["kp"].values == pytest.approx(expected, nan_ok=True)
    assert flags(found) == 5 * [0] + 2 * [Flag.DISTURBED] + 2 * [0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("KP1", "K1", "has no header with DATE and KP1"),
        ("KP8", "K8", "line 2: has no KP8 column"),
        (",43,", ",4.3,", "line 2: KP5 is '4.3', not ten times a Kp"),
        ("2015-03-01", "01/03/2015", "line 2: DATE is '01/03/2015'"),
        ("2015-03-01", "2014-03-01", "to 2014-03-01, and none for the telemetry"),
        ("OBS", "PRM", "holds no observed Kp"),
    ],
)
def test_a_kp_file_that_cannot_serve_is_refused(attach, old, new, cause):
    with pytest.raises(InputError, match=cause):
        attach(after(0), tle=tle(), kp=KP.replace(old, new))
