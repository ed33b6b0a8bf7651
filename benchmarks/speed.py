"""Whole processes, run in turn: orbitcal beside the baseline, on simulated days at 1 Hz.

python benchmarks/speed.py [ROUNDS]

With ORBITCAL_TEST_DATA set, LightSail 2's July is timed too.
"""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ORBITCAL = [sys.executable, "-m", "orbitcal"]
DAY_S = 86_400


def measure(command):
    """Wall seconds and peak MB. This process stays small, since a child starts at its size."""
    start_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - start_s, usage.ru_maxrss * 1024 / 1e6


def jobs(folder):
    def calibration(days, model):
        flight = folder / str(days)
        if not flight.exists():
            measure([*ORBITCAL, "simulate", "--table", f"--duration={days * DAY_S}", "-o", flight])
        inputs = ["rax", flight / "telemetry.csv", "--tle", flight / "orbit.tle"]
        return [*ORBITCAL, "calibrate", *inputs, "--model", model, "-o", flight / f"{model}.nc"]

    script = Path(__file__).with_name("speed_baseline.py")
    files = [folder / "1" / name for name in ("telemetry.csv", "orbit.tle", "baseline.nc")]
    found = {
        "currents": calibration(1, "currents"),
        "baseline": [sys.executable, script, *files],
        "auto": calibration(1, "auto"),
        "currents, ten days": calibration(10, "currents"),
        "auto, ten days": calibration(10, "auto"),
        "--help": [*ORBITCAL, "calibrate", "--help"],
    }
    if data := os.environ.get("ORBITCAL_TEST_DATA"):
        sail = Path(data, "flight/lightsail2")
        inputs = ["lightsail2", sail / "beacons-2019-07.txt", "--tle", sail / "44420.tle"]
        found["LightSail 2"] = [*ORBITCAL, "calibrate", *inputs, "-o", folder / "july.nc"]
    return found


def main(rounds=5):
    # An installed package is compiled; a checkout may not be.
    compileall.compile_dir(Path(__file__).parents[1] / "orbitcal", quiet=1)
    with TemporaryDirectory() as scratch:
        commands = jobs(Path(scratch))
        runs = [{name: measure(job) for name, job in commands.items()} for _ in range(rounds)]
        seconds = {name: median(run[name][0] for run in runs) for name in commands}
        peak_mb = {name: max(run[name][1] for run in runs) for name in commands}
        for name in commands:
            ratios = seconds[name] / seconds["currents"], peak_mb[name] / peak_mb["currents"]
            print(
                f"{name:20}{seconds[name]:7.2f} s{peak_mb[name]:7.0f} MB"
                "   {:.1f} and {:.1f} times those of currents".format(*ratios)
            )

        import xarray as xr

        for name in ("baseline", "currents"):
            print(
                f"RMSE, {name}: {xr.load_dataset(Path(scratch, '1', f'{name}.nc')).rmse.values} nT"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
