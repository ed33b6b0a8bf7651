import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import orbitcal
from orbitcal import Flag, InputError
from orbitcal.telemetry import merge_telemetry, read_telemetry
from tests.telemetry.flight import FIELDS, START_UNIX_S, assert_holds, counts, mission, table

# Some stamps are shared, and one reading is zero.
ROWS = table().assign(time=START_UNIX_S + np.arange(40) * 2 // 3)
ROWS.loc[7, FIELDS] = 0.0
WHOLE = read_telemetry(mission(), ROWS)
spans = st.tuples(st.integers(0, 39), st.integers(1, 40)).map(lambda s: slice(s[0], s[0] + s[1]))


@given(st.lists(spans, min_size=1, max_size=3, unique_by=lambda s: (s.start, min(s.stop, 40))))
def test_merging_is_order_independent_and_idempotent(spans):
    parts = [read_telemetry(mission(), ROWS[span]) for span in spans]
    merged = merge_telemetry(parts)
    xr.testing.assert_identical(merged, merge_telemetry(parts[::-1]))
    xr.testing.assert_identical(merged, merge_telemetry([merged, parts[0], merged]))
    rows = [row for span in spans for row in ROWS.index[span]]
    assert counts(merged)["used"] == merged.sizes["time"] == len(set(rows))
    assert merged["frame_count"].sum() == len(rows)
    assert (np.diff(merged["time"]) > np.timedelta64(0)).all()


def test_overlapping_files_give_the_whole():
    merged = read_telemetry(mission(), [ROWS[21:], ROWS[:30]])
    xr.testing.assert_equal(merged.drop_dims("reason"), WHOLE.drop_dims("reason"))
    assert counts(merged) == {"used": 40, "repeat": 9}


def test_a_repeat_across_two_files_is_stale():
    rows = table()
    rows.loc[20, FIELDS] = rows.loc[19, FIELDS]
    parts = [read_telemetry(mission(), part) for part in (rows[:20], rows[20:])]
    assert merge_telemetry(parts)["flag"][20] == Flag.STALE


def test_a_decoded_file_is_an_input(tmp_path):
    orbitcal.decode(mission(), [ROWS, ROWS[:5]], output=tmp_path / "a.nc")
    again = read_telemetry(mission(), tmp_path / "a.nc")
    xr.testing.assert_equal(again.drop_dims("reason"), WHOLE.drop_dims("reason"))
    assert counts(again) == {"used": 40, "repeat": 5}


def test_only_the_flags_of_screening_are_kept():
    later = WHOLE.assign(flag=WHOLE["flag"] | (Flag.OUTLIER | Flag.OLD_TLE), b_cal=WHOLE["b_raw"])
    xr.testing.assert_identical(read_telemetry(mission(), later), WHOLE)


def test_a_cut_dataset_counts_its_own_samples():
    cut = read_telemetry(mission(), read_telemetry(mission(), table()).isel(time=slice(10)))
    assert_holds(cut, table()[:10])
    assert counts(cut) == {"used": 10}


def test_a_channel_added_since_is_missing():
    bare = read_telemetry(mission(channels={}), ROWS)
    assert merge_telemetry([bare], mission())["channel_value"].isnull().all()


def test_a_changed_unit_cannot_reach_decoded_values():
    changed = mission(sensors={"mag": {"fields": FIELDS, "unit": "mG"}})
    with pytest.raises(InputError, match=r"differs from this one in sensors\.mag"):
        read_telemetry(changed, WHOLE)


def test_nor_can_a_changed_conversion_of_frames():
    def framed(scale):
        fields = {name: {"byte": 4 * i, "type": "i32"} for i, name in enumerate(ROWS)}
        fields["temp"]["scale"] = scale
        return mission(frames={"packets": {"beacon": {"length": 20, "fields": fields}}})

    with pytest.raises(InputError, match=r"differs from this one in frames\.temp"):
        read_telemetry(framed(0.5), read_telemetry(framed(1), ROWS))


def test_a_dataset_without_readings_is_refused():
    with pytest.raises(InputError, match="no flight telemetry"):
        read_telemetry(mission(), WHOLE.drop_vars("b_raw"))
