"""Frames decoded a second of CPU time, from bytes in memory to fields, checksums included.

    python benchmarks/decoding.py

The frames are synthetic, with random values. With ORBITCAL_TEST_DATA set, the real LightSail 2
beacons are timed too, repeated to the same number.
"""

import os
import time
from pathlib import Path

import numpy as np

from orbitcal.mission import load_mission
from orbitcal.telemetry.frames import decode_frames, encode_frames, hex_lines
from orbitcal.telemetry.sources import Source

FRAMES = 86_400
REPEATS = 7
TARGET_FRAMES_PER_S = 300_000


def synthetic_lines(mission):
    rng = np.random.default_rng(0)
    time_unix_s = 1.6e9 + np.arange(FRAMES)
    axes = [axis for sensor in mission.sensors.values() for axis in sensor.fields]
    values = {axis: rng.normal(0, 20_000, FRAMES) for axis in axes}
    frames = encode_frames(mission, {mission.time.field: time_unix_s, **values})
    return hex_lines(frames, time_unix_s).encode()


def report(label, data, mission):
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        records = decode_frames([Source(label, data)], mission)
        seconds.append(time.process_time() - start)
    assert records.checksum_ok.all()
    rate = len(records.frame) / np.median(seconds)
    print(
        f"{label:22} {len(records.frame):7,} frames  {len(data) / len(records.frame):4.0f} bytes a "
        f"line  {rate:9,.0f} frames/s  {rate / TARGET_FRAMES_PER_S:.2f} x target"
    )


def main():
    for name in ("rax", "grifex", "lightsail2"):
        mission = load_mission(name)
        report(f"{name}, synthetic", synthetic_lines(mission), mission)
    if folder := os.environ.get("ORBITCAL_TEST_DATA"):
        data = Path(folder, "flight/lightsail2/beacons-2019-07.txt").read_bytes()
        report("lightsail2, real", data * round(FRAMES / data.count(b"\n")), mission)


if __name__ == "__main__":
    main()
