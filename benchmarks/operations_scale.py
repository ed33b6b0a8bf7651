"""What a night costs as the fleet grows, and as an archive ages. All is simulated.

Usage: python benchmarks/operations_scale.py [fleet|age]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from operations_station import DAILY, day, deliver, entry, start, write_job

import orbitcal


def measure(job, night):
    """The command's CPU and wall seconds, and the peak memory of its largest process in MB."""
    begun_s = time.monotonic()
    process = start("nightly", job, "--as-of", night, "--workers", 2, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        print(f"  exit {process.returncode}")
    return usage.ru_utime + usage.ru_stime, time.monotonic() - begun_s, usage.ru_maxrss / 1000


def fleet(folder):
    """A first night on one day's data for each spacecraft."""
    for seed in range(100):
        deliver(folder / f"inbox/{seed}", replace(DAILY, seed=seed), 0)
    for size, report in ((10, False), (100, False), (10, True)):
        entries = (entry(f"inbox/{n}", name=f"sat{n}", report=report) for n in range(size))
        cpu_s, wall_s, peak_mb = measure(write_job(folder, *entries), day(0))
        done = len(list(folder.glob("archive/*/current.nc")))
        print(
            f"{size} spacecraft, report {report}: {done} in force; each {cpu_s / size:.2f} s of "
            f"CPU and {wall_s / size:.2f} s of wall time; peak {peak_mb:.0f} MB"
        )
        shutil.rmtree(folder / "archive")


def age(folder):
    """One new day, with every earlier file still in the inbox. The archive is aged by months."""
    job, known = write_job(folder, entry(report=False)), 0
    for days in (60, 360, 1080):
        for end in range(known + 30, days + 1, 30):
            deliver(folder / "inbox", DAILY, *range(end - 30, end))
            orbitcal.nightly(job, as_of=day(end - 1))
        known, costs = days, []
        for number in range(days, days + 3):
            deliver(folder / "inbox", DAILY, number)
            costs.append(measure(job, day(number)))
        cpu_s, _, peak_mb = sorted(costs)[1]
        print(f"{days} days old, median of 3 nights: {cpu_s:.2f} s of CPU; peak {peak_mb:.0f} MB")


if __name__ == "__main__":
    studies = {"fleet": fleet, "age": age}
    for name in sys.argv[1:] or studies:
        with tempfile.TemporaryDirectory() as scratch:
            studies[name](Path(scratch))
