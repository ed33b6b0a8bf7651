import gzip
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from orbitcal.mission import load_mission
from orbitcal.telemetry.frames import decode_frames
from orbitcal.telemetry.frames.batch import Batch
from orbitcal.telemetry.frames.containers import read_captures
from orbitcal.telemetry.frames.layers import unwrap
from orbitcal.telemetry.read import read_telemetry
from orbitcal.telemetry.sources import open_sources
from tests.telemetry.frames import helper

BEACONS = "flight/lightsail2/beacons-2019-07.txt"
RAP_FILES = [
    "rax2_2013-04-01_rap_only",
    "grifex_2020-12-28_ax25",
    "grifex_2021-04-02_ax25",
    "grifex_dap_undated_ax25",
]
#: The mission prints six decimals.
PRINTED_STEP = 1e-6
PANELS = {"-X": "mx", "+X": "px", "-Y": "my", "+Y": "py", "-Z": "mz"}
PRINTED_FIELDS = {
    "RTC": "clock",
    "Boot Time": "boot_time",
    "ADCS Mode": "adcs_mode",
    **{f"{p} Magnetometer {a}": f"{PANELS[p]}_mag_{a.lower()}" for p in PANELS for a in "XYZ"},
    **{f"{p} Temp": f"{name}_temperature" for p, name in PANELS.items()},
    **{f"{p} Ext Sol Current": f"solar_{name}_outer" for p, name in PANELS.items()},
    **{f"{p} Int Sol Current": f"solar_{name}_inner" for p, name in PANELS.items()},
    **{f"Battery {n} Current": f"battery_{n}" for n in range(8)},
    **{f"{a} Torquer Current": f"torquer_{a.lower()}" for a in "XYZ"},
}


def rap_frame(real_data, name):
    return bytes.fromhex(real_data(f"flight/mxl/{name}.hex").read_text())


@pytest.fixture(scope="module")
def lightsail():
    return load_mission("lightsail2")


@pytest.fixture(scope="module")
def beacons(real_data):
    lines = (line.split("|") for line in real_data(BEACONS).read_text().splitlines())
    return [(bytes.fromhex(digits), pd.Timestamp(stamp).timestamp()) for stamp, digits in lines]


def test_every_value_that_lightsail_printed(real_data, lightsail):
    printed = pd.read_csv(real_data("flight/lightsail2/printed-values.csv"), index_col="line")
    records = decode_frames(
        open_sources(real_data(BEACONS)), lightsail, lightsail.frames.field_names
    )
    decoded = pd.DataFrame(records.values, index=records.frame + 1).loc[printed.index]
    assert printed.shape == (5736, 31)
    for column, values in printed.items():
        assert np.abs(decoded[PRINTED_FIELDS[column]] - values).max() < PRINTED_STEP, column
    total = printed.filter(like="Battery").sum(axis=1)
    assert np.abs(decoded["battery"] - total).max() < 8 * PRINTED_STEP


def test_every_lightsail_line_is_accounted_for(real_data, lightsail, beacons):
    records = decode_frames(open_sources(real_data(BEACONS)), lightsail)
    assert records.checksum_ok.sum() == len(records.frame) == 5881
    assert records.set_aside == {"not_udp": 1}
    payloads = [beacons[index][0][-228:] for index in records.frame]
    assert (pd.factorize(records.fingerprint)[0] == pd.factorize(pd.Series(payloads))[0]).all()


@pytest.mark.parametrize("name", RAP_FILES)
def test_real_rap_frames_pass_and_fail_with_any_one_bit_flipped(real_data, name):
    frame = rap_frame(real_data, name)
    # Neither the AX.25 header nor the authentication tag is under a checksum.
    covered = range(8 * frame.index(b"\xab\xcd"), 8 * (len(frame) - 4))
    batch = Batch.of([frame, *(helper.flip(frame, bit) for bit in covered)])
    payloads = unwrap(batch, load_mission("rax").frames.layers, Counter())
    assert payloads.frame[payloads.checksum_ok].tolist() == [0]


def test_a_real_rax_beacon_is_not_taken_for_our_payload(real_data):
    records = helper.decode_each([rap_frame(real_data, RAP_FILES[0])], load_mission("rax"))
    assert (len(records.frame), records.set_aside) == (0, {"other_packet": 1})


def test_grifex_beacons_give_their_date_and_battery_voltage(real_data):
    frames = [rap_frame(real_data, name) for name in RAP_FILES]
    records = helper.decode_each(frames, load_mission("grifex"), ["battery_voltage"])
    assert helper.iso(records.time_unix_s[0]) == "2020-12-28T17:29:06"
    assert helper.iso(records.time_unix_s[1]).startswith("2021-04-02")
    # Two charged lithium cells.
    assert records.values["battery_voltage"].round(2).tolist() == [8.27, 8.25]
    assert records.set_aside == {"other_packet": 2}


def test_every_skcube_file_unframes(real_data):
    frames = helper.make_mission(["ax25"]).frames
    sources = list(open_sources(real_data("flight/skcube/skcube_data_1498201375_1498683704.zip")))
    for source in sources:
        capture = read_captures([source], frames)
        assert [helper.kiss_frame(frame) for frame in capture.frames] == [source.data]
        assert capture.stamps == [source.name.split("/")[-1][:10]]
    assert (len(sources), sum(b"\xdb" in source.data for source in sources)) == (1074, 114)


def write_container(kind, beacons, folder):
    path = folder / "capture"
    export = "".join(f"{helper.iso(t)}|{f.hex()}\r\n" for f, t in reversed(beacons)).encode()
    if kind == "kiss":
        path.write_bytes(b"".join(helper.timed_kiss_frame(*beacon) for beacon in beacons))
    elif kind == "export":
        path.write_bytes(export)
    elif kind == "gzip":
        path.write_bytes(gzip.compress(export, 1))
    elif kind == "json":
        path.write_text(f"[{','.join(helper.satnogs_entry(*beacon) for beacon in beacons)}]")
    else:
        with zipfile.ZipFile(path, "w") as archive:
            for index, (frame, time) in enumerate(beacons):
                archive.writestr(f"data_{index}_{helper.iso(time).replace(':', '-')}", frame)
    return path


@pytest.mark.parametrize("kind", ["kiss", "export", "gzip", "json", "one file a frame"])
def test_lightsail_gives_one_dataset_in_any_container(
    real_data, lightsail, beacons, kind, tmp_path
):
    expected = read_telemetry(lightsail, real_data(BEACONS))
    found = read_telemetry(lightsail, write_container(kind, beacons, tmp_path))
    for name in ("b_raw", "flag", "channel_value"):
        xr.testing.assert_equal(found[name], expected[name])
    assert sorted(found["frame_count"].values) == sorted(expected["frame_count"].values)


def test_lightsail_as_a_raw_stream_lacks_only_the_reception_times(real_data, lightsail, beacons):
    expected = decode_frames(open_sources(real_data(BEACONS)), lightsail)
    found = helper.decode(b"".join(frame for frame, _ in beacons), lightsail)
    np.testing.assert_equal(found.values, expected.values)
    np.testing.assert_equal(found.time_unix_s, expected.time_unix_s)
    assert found.set_aside == {"unframed_bytes": 1}
