"""Disturb a backfill of two simulated spacecraft, and compare the end with an undisturbed one.

Usage: python benchmarks/operations_crashes.py [kills|rivals|writes|dask]
"""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from operations_station import (
    DAILY,
    calibrations,
    dask_cluster,
    day,
    deliver,
    entry,
    open_everything,
    start,
    wait_until,
    write_job,
)

NAMES = ("a", "b")
#: A drift makes later nights win, so that current.nc is replaced as well as made.
DRIFTING = DAILY.with_sensor("pni", bias_drift_nt_per_day=(0, 60, 0))


def backfill(job, *arguments, **options):
    span = "--backfill-from", day(0), "--as-of", day(2)
    return start("nightly", job, *span, *arguments, **options)


def finish(process):
    process.communicate()
    return process.returncode


def kills(job, sound, _):
    """Each kill hits a new archive, at a moment between its first file and the usual end."""
    archive, draw = job.parent / "archive", random.Random(0)
    hits = same = opened = 0
    span_s = 60.0
    while hits < 50:
        shutil.rmtree(archive, ignore_errors=True)
        process = backfill(job, start_new_session=True)
        wait_until(archive.exists)
        begun_s = time.monotonic()
        try:
            process.wait(draw.uniform(0, 1.2 * span_s))
        except subprocess.TimeoutExpired:
            # In turn the whole run, and its first process alone.
            (os.killpg if hits % 2 else os.kill)(process.pid, signal.SIGKILL)
        if finish(process) != -signal.SIGKILL:
            # It ended first, which tells how long a run takes under the present load.
            span_s = time.monotonic() - begun_s
            continue
        hits += 1
        opened += open_everything(archive)
        finish(backfill(job))
        same += calibrations(archive) == sound
    print(f"{hits} kills: all {opened:,} files opened; {same} reruns ended as the undisturbed run")


def rivals(job, sound, status):
    archive, same = job.parent / "archive", 0
    for _ in range(5):
        shutil.rmtree(archive, ignore_errors=True)
        statuses = [finish(process) for process in [backfill(job), backfill(job)]]
        open_everything(archive)
        same += calibrations(archive) == sound and statuses == [status, status]
    print(f"two runs at once: {same} of 5 ended as the undisturbed run")


def writes(job, sound, _):
    """The kernel refuses to let any file grow beyond a size, as on a full disk."""
    archive = job.parent / "archive"
    for limit in (50, 1_000, 30_000, 150_000, 300_000):
        shutil.rmtree(archive, ignore_errors=True)
        restrict = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit))
        status = finish(backfill(job, preexec_fn=restrict))
        opened = open_everything(archive)
        finish(backfill(job))
        same = calibrations(archive) == sound
        print(f"files up to {limit:,} bytes: exit {status}, {opened} opened, rerun equal: {same}")


def dask(job, sound, status):
    archive = job.parent / "archive"
    for moment in ("*/telemetry/*/*.nc", "*/.work/*", "*/current.nc"):
        shutil.rmtree(archive, ignore_errors=True)
        with tempfile.TemporaryDirectory() as folder, dask_cluster(folder) as (address, workers):
            process = backfill(job, "--scheduler", address)
            wait_until(lambda moment=moment: any(archive.glob(moment)))
            workers[0].kill()
            same = finish(process) == status and calibrations(archive) == sound
        print(f"a Dask worker killed at the first {moment}: equal to local processes: {same}")


if __name__ == "__main__":
    studies = {"kills": kills, "rivals": rivals, "writes": writes, "dask": dask}
    with tempfile.TemporaryDirectory() as scratch:
        for seed, name in enumerate(NAMES):
            deliver(Path(scratch, name), replace(DRIFTING, seed=seed), 0, 1, 2)
        job = write_job(scratch, *(entry(name, name=name, report=False) for name in NAMES))
        status = finish(backfill(job))
        sound = calibrations(job.parent / "archive")
        print(f"undisturbed: exit {status}, {len(sound)} datasets")
        for name in sys.argv[1:] or studies:
            studies[name](job, sound, status)
