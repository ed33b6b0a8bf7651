"""The IGRF against ppigrf, and the whole reference stage, in CPU time on one core.

ppigrf is given one date for all positions, which is its fast case. orbitcal is given a time
for each position, and interpolates nothing along the orbit in that comparison.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
import tracemalloc
from datetime import datetime
from functools import partial

import numpy as np
import ppigrf
import xarray as xr

from orbitcal.arrays import from_unix_s
from orbitcal.reference import Reference, site_field_enu_nt
from orbitcal.reference.orbit import Orbit, parse_elements
from orbitcal.reference.shc import igrf
from orbitcal.simulation import MeanOrbit

DAY = 86_400
START_UNIX_S = MeanOrbit.epoch_unix_s


def best_cpu_s(work, repeats=3):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def peak_mb(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def flight(samples):
    """The reference of the simulator's orbit, and empty telemetry at 1 Hz."""
    time_unix_s = START_UNIX_S + np.arange(samples)
    text = MeanOrbit().daily_tle(time_unix_s[0], time_unix_s[-1], 1)
    telemetry = xr.Dataset(
        {"flag": (("time", "sensor"), np.zeros((samples, 2), dtype=np.int32))},
        coords={"time": from_unix_s(time_unix_s)},
    )
    return Reference(igrf(), Orbit(parse_elements([("orbit", text)], 1))), telemetry


def compare_with_ppigrf():
    reference, telemetry = flight(DAY)
    track = reference.attach(telemetry)
    latitude, longitude, altitude = (track[n].values for n in ("latitude", "longitude", "altitude"))
    theirs = partial(ppigrf.igrf, longitude, latitude, altitude, datetime(2010, 12, 1))
    ours = partial(site_field_enu_nt, latitude, longitude, altitude, START_UNIX_S + np.arange(DAY))
    their_s, our_s = best_cpu_s(theirs), best_cpu_s(ours)
    print(f"East, north and up at {DAY:,} geodetic positions")
    print(f"  ppigrf, one date       {their_s:6.3f} s {peak_mb(theirs):6.0f} MB")
    print(f"  orbitcal, a time each  {our_s:6.3f} s {peak_mb(ours):6.0f} MB")
    print(f"  {their_s / our_s:.1f} times as fast")


def time_the_stage():
    print("Elements to magnitude, position and sunlight, at 1 Hz")
    for samples in (DAY, 10 * DAY):
        reference, telemetry = flight(samples)
        attach = partial(reference.attach, telemetry)
        print(
            f"  {samples:7,} samples        {best_cpu_s(attach):6.3f} s {peak_mb(attach):6.0f} MB"
        )


if __name__ == "__main__":
    compare_with_ppigrf()
    time_the_stage()
