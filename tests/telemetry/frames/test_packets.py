import numpy as np
import pytest

from orbitcal.mission import load_mission
from orbitcal.telemetry.frames import decode_frames, encode_frames, hex_lines
from orbitcal.telemetry.read import read_telemetry
from orbitcal.telemetry.sources import Source
from tests.telemetry.frames.helper import (
    BASIC_FIELDS,
    START_UNIX_S,
    decode,
    decode_each,
    flip,
    make_frames,
    make_mission,
)

REPEATING = {axis: BASIC_FIELDS[axis] | {"stride": 6} for axis in "xyz"}
CURRENT = {"bus": {"field": "i", "unit": "A", "role": "bus_current"}}
POWER = {
    "length": 6,
    "join_tolerance_s": 2,
    "fields": {"t": BASIC_FIELDS["t"], "i": {"byte": 4, "type": "i16", "valid": [0, 100]}},
}


def power_frames(mission, seconds, current):
    return encode_frames(mission, {"t": START_UNIX_S + np.array(seconds), "i": current})


def test_several_samples_share_a_packet_and_its_other_fields():
    fields = REPEATING | {"i": {"byte": 39, "type": "u8"}}
    mission = make_mission([], fields, {"samples": 3, "interval_s": 0.5}, channels=CURRENT)
    values = {"t": np.repeat([100, 200], 3), "x": np.arange(6), "i": np.repeat([7, 8], 3)}
    frames = encode_frames(mission, values)
    assert frames[0][4:18] == bytes.fromhex("0000 0000 0000 0001 0000 0000 0002")
    records = decode_each(frames, mission)
    assert records.time_unix_s.tolist() == [100, 100.5, 101, 200, 200.5, 201]
    assert records.frame.tolist() == [0, 0, 0, 1, 1, 1]
    assert records.values["x"].tolist() == [0, 1, 2, 3, 4, 5]
    assert records.values["i"].tolist() == [7, 7, 7, 8, 8, 8]


def test_each_sample_may_have_its_own_time():
    fields = {name: field | {"stride": 10} for name, field in BASIC_FIELDS.items()}
    mission = make_mission([], fields, {"samples": 4})
    assert (decode_each(make_frames(mission), mission).time_unix_s - START_UNIX_S).tolist() == [
        *range(12)
    ]


def test_a_channel_is_joined_from_the_nearest_sound_packet_within_the_tolerance():
    mission = make_mission(["udp"], packets={"power": POWER}, channels=CURRENT)
    late, early, invalid, damaged = power_frames(mission, [4, 0, 8, 10], [40, 10, -1, 50])
    files = [make_frames(mission), [late, early, invalid, flip(damaged, 8 * len(damaged) - 8)]]
    records = decode_frames([Source("a", b"".join(frames)) for frames in files], mission)
    np.testing.assert_equal(records.values["i"], [10, 10, 10, 40, 40, 40, 40] + [np.nan] * 5)
    assert records.set_aside == {"channels_only": 3, "bad_checksum": 1}


def test_a_reset_clock_does_not_join_packets_of_different_days():
    mission = make_mission(packets={"power": POWER}, channels=CURRENT)
    frames = encode_frames(mission, {"t": [5, 5], "x": [1, 2]})
    frames += encode_frames(mission, {"t": [5], "i": [30]})
    text = hex_lines(frames, START_UNIX_S + np.array([0, 86_400, 86_401]))
    np.testing.assert_equal(decode(text.encode(), mission).values["i"], [np.nan, 30])


def test_sensors_in_different_packets_keep_their_own_times():
    kind = {"kind": {"byte": 39, "type": "u8"}}
    fields = {"t": BASIC_FIELDS["t"], **{a * 2: BASIC_FIELDS[a] for a in "xyz"}, **kind}
    mission = make_mission(
        fields=kind,
        packet={"match": {"kind": 1}, "join_tolerance_s": 9},
        packets={"second": {"length": [40, 50], "match": {"kind": 2}, "fields": fields}},
        sensors={
            "a": {"fields": [*"xyz"], "unit": "nT"},
            "b": {"fields": ["xx", "yy", "zz"], "unit": "nT"},
        },
    )
    first, third = encode_frames(mission, {"t": [1, 3], "x": [10, 30]})
    (second,) = encode_frames(mission, {"t": [2], "xx": [20]})
    records = decode_each([first, second + b"more", third, bytes(40)], mission)
    np.testing.assert_equal(records.values["x"], [10, np.nan, 30])
    np.testing.assert_equal(records.values["xx"], [np.nan, 20, np.nan])
    assert records.set_aside == {"other_packet": 1}


def test_a_spacecraft_with_no_clock_takes_the_reception_time():
    mission = make_mission(time={"field": "received", "format": "%d/%m/%Y %H:%M:%S"})
    line = f"02/01/2024 00:00:05|{make_frames(mission, 1)[0].hex()}\n"
    assert decode(line.encode(), mission).time_unix_s.tolist() == [1_704_153_605]


@pytest.mark.parametrize(
    ("time", "count", "expected"),
    [
        ({"format": "gps"}, 1_300_000_018, "2021-03-17T07:06:40"),
        ({"offset_s": 946_684_800}, 86_400 * 7305 + 86_400 * 60, "2020-03-01T00:00:00"),
    ],
)
def test_the_clock_follows_the_time_section(time, count, expected, tmp_path):
    mission = make_mission(time={"field": "t", **time})
    (tmp_path / "frame").write_bytes(encode_frames(mission, {"t": [count], "x": [1]})[0])
    assert read_telemetry(mission, tmp_path)["time"].values[0] == np.datetime64(expected)


def test_rax_frames_keep_a_flight_to_well_below_its_noise():
    mission, rng = load_mission("rax"), np.random.default_rng(0)
    count = 17_000
    time_unix_s = START_UNIX_S + 0.1 * np.arange(count)
    values = {"pni_x": rng.uniform(-2e5, 2e5, count), "eps": rng.uniform(-3, 3, count)}
    frames = encode_frames(mission, {"time": time_unix_s, **values})
    records = decode(hex_lines(frames, time_unix_s).encode(), mission)
    assert (records.frame == np.arange(count)).all()
    assert (records.time_unix_s == time_unix_s).all()
    assert np.abs(records.received_unix_s - time_unix_s).max() < 1e-6
    assert np.abs(records.values["pni_x"] - values["pni_x"]).max() <= 0.5
    assert np.abs(records.values["eps"] - values["eps"]).max() <= 5e-5
