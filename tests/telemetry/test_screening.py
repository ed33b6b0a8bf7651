from collections import Counter

import numpy as np
import pytest

from orbitcal import Flag, InputError
from orbitcal.errors import NoSamplesError
from orbitcal.mission import load_mission
from orbitcal.telemetry import read_telemetry
from orbitcal.telemetry.clock import find_other_units
from orbitcal.telemetry.faults import find_rails, find_stale, find_wraps
from orbitcal.telemetry.records import Records
from orbitcal.telemetry.screening import screen
from tests.telemetry.flight import FIELDS, START_UNIX_S, counts, mission, table, unix_s

UNIX_S_OF_2010 = 1_262_304_000


def flagged(dataset, bit, sensor=0):
    return np.flatnonzero(dataset["flag"].values[:, sensor] & bit).tolist()


def turning(period_s, count_nt, noise_nt, samples=5000):
    """Readings at 1 Hz of a field that turns once in ``period_s``."""
    time_s = np.arange(float(samples))
    angle = 2 * np.pi * time_s / period_s
    field_nt = 30_000 * np.column_stack([np.cos(angle), np.sin(angle), np.sin(0.7 * angle)])
    noise = np.random.default_rng(1).normal(0, noise_nt, field_nt.shape)
    return time_s, count_nt * np.round((field_nt + noise) / count_nt)


def heard(clock_s, received_s, **changes):
    """The times, flags and counts that screening makes of these frames."""
    rows = table(len(clock_s))
    fields = {
        "time_unix_s": np.array(clock_s, dtype=float),
        "values": {name: rows[name].to_numpy() for name in rows},
        "frame": np.arange(len(rows)),
        "received_unix_s": np.broadcast_to(np.array(received_s, dtype=float), len(rows)),
        "checksum_ok": np.ones(len(rows), dtype=bool),
    }
    series, frames = screen(Records(**fields | changes), mission())
    return (series.time_unix_us / 1e6 - START_UNIX_S).tolist(), series.flag[:, 0].tolist(), frames


def test_each_bad_reading_gets_its_flag():
    rows = table()
    rows.loc[[3, 4], FIELDS] = 0.0
    rows.loc[8, "mag_x"] = np.nan
    rows.loc[12, "mag_y"] = 200.0
    rows.loc[15, "mag_z"] = -150.0
    rows.loc[21, FIELDS] = rows.loc[20, FIELDS]
    sensor = {"fields": FIELDS, "unit": "uT", "saturation": [-200, 200], "valid": [-100, 300]}
    flag = read_telemetry(mission(sensors={"mag": sensor}), rows)["flag"].values[:, 0]
    assert {row: flag[row] for row in np.flatnonzero(flag)} == {
        3: Flag.ZERO,
        4: Flag.ZERO,
        8: Flag.MISSING,
        12: Flag.SATURATED,
        15: Flag.OUT_OF_RANGE,
        21: Flag.STALE,
    }


def test_fill_values_and_impossible_readings():
    rows = table()
    rows.loc[2, ["mag_x", "temp"]] = 9.97e36
    rows.loc[5, "mag_y"] = -(2.0**31)
    dataset = read_telemetry(mission(), rows)
    assert (flagged(dataset, Flag.MISSING), flagged(dataset, Flag.OUT_OF_RANGE)) == ([2], [5])
    assert dataset["channel_value"][2].isnull()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"valid": [0, 4095]}, []),
        ({"saturation": [0, 4095]}, [9]),
        ({"saturation": [0, 4095], "offset": -0.004}, [9]),
        ({"saturation": [0, 4095], "scale": -0.001, "offset": 4.095}, [3, 4]),
        ({"saturation": [0, 4095], "offset": -2}, [3, 4, 9]),
        ({"saturation": [0, 4095], "role": "temperature", "unit": "degC"}, [3, 4, 9]),
    ],
    ids=["valid", "saturation", "small offset", "inverted", "two-way current", "temperature"],
)
def test_a_current_that_rests_at_zero_is_not_clipped(settings, expected):
    rows = table().assign(i=500)
    rows.loc[[3, 4, 9], "i"] = 0, 0, 4095
    panel = {"field": "i", "unit": "A", "role": "panel_current", "scale": 0.001} | settings
    dataset = read_telemetry(mission(channels={"panel": panel}), rows)
    assert flagged(dataset, Flag.CLIPPED) == expected
    assert np.isfinite(dataset["channel_value"]).all()


def test_a_clipped_channel_flags_the_sensors_that_it_reaches():
    rows = table().assign(a=lambda t: t["mag_x"], b=lambda t: t["mag_y"], c=1.0, temp=3000.0)
    rows.loc[[5, 6], "temp"] = 3500, 9999
    board = {"field": "temp", "unit": "K", "role": "temperature", "scale": 0.1, "sensors": ["two"]}
    own = mission(
        sensors={
            "one": {"fields": FIELDS, "unit": "uT"},
            "two": {"fields": ["a", "b", "c"], "unit": "mG", "scale": 2},
        },
        channels={"board": board | {"saturation": [0, 3500], "valid": [0, 4000]}},
    )
    dataset = read_telemetry(own, rows)
    assert [flagged(dataset, Flag.CLIPPED, sensor) for sensor in (0, 1)] == [[], [5]]
    np.testing.assert_allclose(dataset["channel_value"][4:7, 0], [26.85, 76.85, np.nan])
    assert dataset["channel_unit"].item() == "degC"
    assert dataset["b_raw"][0, 1, 2] == 200


def test_position_and_reference():
    rows = table().assign(lat=10.0, lon=-20.0, bx=0.3, by=0.0, bz=-0.4)
    position = {"latitude": "lat", "longitude": "lon", "altitude_km": 420}
    first = read_telemetry(mission(position=position), rows).isel(time=0)
    assert [first[name] for name in ("latitude", "longitude", "altitude")] == [10, -20, 420]
    for fields, expected_nt in ((["bx", "by", "bz"], 5e4), (["bz"], 4e4), (["by"], np.nan)):
        dataset = read_telemetry(mission(reference={"fields": fields, "unit": "G"}), rows)
        np.testing.assert_allclose(dataset["b_ref"], expected_nt)


def test_samples_that_share_a_stamp_keep_their_order():
    rows = table().assign(time=START_UNIX_S + np.arange(40) // 4)
    dataset = read_telemetry(mission(), rows)
    np.testing.assert_allclose(dataset["b_raw"][:, 0], 1000 * rows[FIELDS])
    np.testing.assert_allclose(
        unix_s(dataset)[:5] - START_UNIX_S, [0, 1e-6, 2e-6, 3e-6, 1], atol=3e-7
    )


@pytest.mark.parametrize("count_nt", [100, 300, 1000])
@pytest.mark.parametrize("noise_counts", [0, 0.1, 0.5, 1])
def test_a_coarse_slow_sensor_is_not_stale(count_nt, noise_counts):
    time_s, reading = turning(5600, count_nt, noise_counts * count_nt)
    assert (np.diff(reading, axis=0) == 0).all(axis=1).sum() > 50
    assert not find_stale(time_s, reading).any()
    assert not find_rails(reading).any()


def test_a_coarse_slow_sensor_that_freezes_is_stale():
    time_s, reading = turning(5600, 300, 30)
    reading[1000:1200] = reading[1000] + 300
    assert np.flatnonzero(find_stale(time_s, reading)).tolist() == list(range(1001, 1200))


def test_a_sensor_that_is_read_faster_than_it_updates():
    time_s, reading = turning(100, 13, 50, samples=900)
    stale = find_stale(time_s, np.repeat(reading[::3], 3, axis=0))
    np.testing.assert_array_equal(stale, time_s % 3 != 0)


def test_a_dead_sensor_is_stale():
    assert find_stale(np.arange(1000.0), np.ones((1000, 3)))[1:].all()


def test_an_undeclared_rail_is_found():
    _, reading = turning(100, 13, 50)
    clipped = reading[:, 1] >= 25_000
    reading[clipped, 1] = 25_000
    np.testing.assert_array_equal(find_rails(reading), clipped)


def test_an_integer_that_overflows_is_found():
    axis_nt = turning(100, 100, 50)[1][:, 0]
    axis_nt[1000:2000] = (axis_nt[1000:2000] + 395_000) % 400_000 - 200_000
    wrapped = find_wraps(axis_nt, (-200_000, 200_000))
    assert np.flatnonzero(wrapped).tolist() == list(range(1000, 2000))


def test_a_fast_spin_within_a_narrow_range_is_no_overflow():
    assert not find_wraps(turning(2, 100, 50)[1][:, 0], (-32_000, 32_000)).any()


@pytest.mark.parametrize("restart_s", [0, UNIX_S_OF_2010, 4_000_000_000])
def test_a_reset_clock_is_repaired_from_the_reception(restart_s):
    clock_s = [START_UNIX_S, restart_s + 30, restart_s + 75]
    time_s, flag, frames = heard(clock_s, START_UNIX_S + np.array([1, 100, 145]))
    assert (time_s, frames) == ([0, 100, 145], {"used": 3})
    assert flag == [0, Flag.CLOCK_REPAIRED, Flag.CLOCK_REPAIRED]


def test_repair_keeps_the_spacing_inside_a_packet():
    time_s, _, frames = heard([10, 12, 14], START_UNIX_S, frame=np.zeros(3, dtype=int))
    assert (time_s, frames) == ([-4, -2, 0], {"used": 1})


@pytest.mark.parametrize("restart_s", [0, UNIX_S_OF_2010])
def test_a_reset_clock_with_no_reception_time_is_set_aside(restart_s):
    assert heard([START_UNIX_S, restart_s + 30], np.nan)[2] == {"used": 1, "clock_reset": 1}


def test_stored_packets_are_not_given_the_time_of_their_downlink():
    late_s = START_UNIX_S + 20_000 + np.arange(3)
    assert heard([START_UNIX_S, START_UNIX_S + 60, 30], late_s)[2] == {"used": 2, "clock_reset": 1}
    assert heard([30, 90, 150], late_s)[2] == {"clock_reset": 3}


@pytest.mark.parametrize(
    ("boots", "expected"),
    [
        ([5, 9, 9, 5], [0, 1, 1, 0]),
        ([5, 6, 6, 6], [0, 0, 0, 0]),
        ([5, 6, 7, 8], [0, 0, 0, 0]),
        ([5, 5, np.nan, 5], [0, 0, 0, 0]),
    ],
    ids=["bench unit", "restart", "several restarts", "same or unknown boot"],
)
def test_a_reset_frame_of_another_boot_comes_from_another_unit(boots, expected):
    reset, received_s = np.array([0, 1, 1, 0], bool), START_UNIX_S + np.arange(4.0)
    assert find_other_units(np.array(boots, float), received_s, reset).tolist() == expected


def test_a_packet_heard_twice_counts_once():
    copies = np.array([7, 7, 8], dtype=np.uint64)
    time_s, _, frames = heard([30, 30, 75], START_UNIX_S + np.array([2, 0, 45]), fingerprint=copies)
    assert (time_s, frames) == ([0, 45], {"used": 2, "repeat": 1})


def test_bad_checksums():
    # A sound frame, a damaged one, a damaged copy of the first, and one with its time damaged.
    clock_s = START_UNIX_S + np.array([0, 5, 0, 2**28])
    sound = np.array([True, False, False, False])
    time_s, flag, frames = heard(clock_s, np.nan, checksum_ok=sound, set_aside=Counter(noise=2))
    assert (time_s, flag) == ([0, 5], [0, Flag.BAD_CHECKSUM])
    assert frames == {"used": 2, "bad_checksum": 2, "noise": 2}


@pytest.mark.parametrize(
    ("line", "error", "cause"),
    [
        ("02" * 8, NoSamplesError, "1 other packet.* right mission"),
        ("not a frame", InputError, "right mission"),
        ("01" * 8, InputError, "1 no time.* from reception"),
    ],
)
def test_frames_that_give_no_sample(line, error, cause, tmp_path):
    fields = {name: {"byte": i, "type": "u8"} for i, name in enumerate(["kind", *FIELDS, "temp"])}
    beacon = {"length": 8, "match": {"kind": 1}, "fields": fields}
    own = mission(time={"field": "received"}, frames={"packets": {"beacon": beacon}})
    (tmp_path / "pass.txt").write_text(line + "\n")
    with pytest.raises(InputError, match=f"^pass.txt: .*{cause}") as raised:
        read_telemetry(own, tmp_path / "pass.txt")
    assert raised.type is error


def test_lightsail2(real_data):
    path = real_data("flight/lightsail2/beacons-2019-07.txt")
    dataset = read_telemetry(load_mission("lightsail2"), path)
    assert sum(counts(dataset).values()) == len(path.read_text().splitlines())
    assert counts(dataset)["repeat"] >= 130
    assert counts(dataset)["other_unit"] == 8
    assert (dataset["time"].dt.strftime("%Y-%m") == "2019-07").all()
    assert 100 < len(flagged(dataset, Flag.CLOCK_REPAIRED)) < 130

    py = dataset.sel(sensor="py")
    reading, flag = py["b_raw"].values, py["flag"].values
    np.testing.assert_array_equal(flag & Flag.ZERO != 0, (reading == 0).all(axis=1))
    assert (flag & Flag.STALE).any()
    assert (dataset["flag"] & Flag.CLIPPED).any()

    px = dataset.sel(sensor="px")
    overflowing = (abs(px["b_raw"]) > 160_000).any("axis")
    saturated = px["flag"] & Flag.SATURATED != 0
    assert saturated[overflowing].mean() > 0.95
    assert not saturated[~overflowing].any()
