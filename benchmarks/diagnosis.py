"""How often the diagnosis names a mistake, on simulated flights of every kind.

Each flight has a random orbit, date, length, motion, noise and bias. Each mistake is put into
it in turn. A mistake that is not named goes on to `calibrate`, to see whether it is called good.

    python benchmarks/diagnosis.py [FLIGHTS [FIRST_SEED]]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbitcal
from orbitcal.reference import build_reference
from orbitcal.reference.diagnosis import diagnose
from orbitcal.simulation import Attitude, MeanOrbit, Scenario, simulate_flight
from orbitcal.telemetry import read_telemetry

DURATIONS_S = (600, 1800, 6000, 86_400)


def random_orbit(rng, start_unix_s):
    perigee_km = rng.uniform(400, 700)
    inclination_deg = rng.choice([10, 28, 51.6, 72, 97.5, 97.5])
    angles_deg = rng.uniform(0, 360, 3)
    return MeanOrbit(perigee_km, perigee_km + 30, inclination_deg, *angles_deg, start_unix_s)


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    start_unix_s = float(rng.integers(1.3e9, 1.8e9))
    duration_s = DURATIONS_S[seed % len(DURATIONS_S)]
    scenario = Scenario(
        start=start_unix_s,
        duration_s=duration_s,
        step_s=1 + duration_s // 2000,
        seed=seed,
        orbit=random_orbit(rng, start_unix_s),
        attitude=Attitude(
            rng.choice(["tumble", "tumble", "tumble", "spin", "planar"]), rng.choice([0.2, 2, 7])
        ),
        clock_offset_s=rng.choice([0, 0, rng.uniform(-30, 30)]),
    )
    for name in scenario.sensors:
        scenario = scenario.with_sensor(
            name,
            noise_nt=rng.choice([30, 100, 500, 1500]),
            correlated_noise_nt=rng.choice([0, 0, 100, 500]),
            outlier_fraction=rng.choice([0, 0, 0.03]),
            bias_step_nt=rng.normal(size=3) * rng.choice([0, 20_000, 150_000]),
        )
    return scenario


def mistakes(flight, rng):
    """The name of each case, the finding that it should give, and its table and elements."""
    table, tle, mission = flight.table(), flight.tle_text, flight.mission
    fields, clock = list(mission.sensors["pni"].fields), mission.time.field

    def elements(orbit):
        first_unix_s, last_unix_s = flight.time_unix_s[[0, -1]]
        return orbit.daily_tle(first_unix_s, last_unix_s, mission.norad_id or 1)

    yield "none", None, table, tle
    factor = 10.0 ** rng.choice([-3, -2, -1, 1, 2, 3])
    yield "unit", "unit", table.assign(**table[fields] * factor), tle
    counts = (flight.readings_nt["pni"] / 20).round()
    if (counts < 0).mean() > 0.01:
        per_count = 20 * table[fields].values[0, 0] / flight.readings_nt["pni"][0, 0]
        wrapped = dict(zip(fields, (counts % 2**16).T * per_count, strict=True))
        yield "unsigned", "unsigned", table.assign(**wrapped), tle
    hours = rng.choice([*range(-12, 0), *range(1, 13)])
    yield "time zone", "time_zone", table.assign(**{clock: table[clock] + 3600 * hours}), tle
    orbit = flight.scenario.orbit
    yield "other orbit", "orbit", table, elements(random_orbit(rng, orbit.epoch_unix_s))
    sibling = replace(orbit, mean_anomaly_deg=(orbit.mean_anomaly_deg + rng.uniform(60, 300)) % 360)
    yield "same launch", "orbit", table, elements(sibling)


def outcome(flight, kind, table, tle_path):
    telemetry = read_telemetry(flight.mission, table)
    reference = build_reference(telemetry, flight.mission, tle=tle_path)
    found = {finding.kind for finding in diagnose(reference.attach(telemetry), reference)}
    if found:
        return "named" if found == {kind} else "other finding"
    if kind is None:
        return "silent"
    result = orbitcal.calibrate(flight.mission, table, tle=tle_path)
    return "called good" if result["verdict"].sel(sensor="pni") == "good" else "weak or refused"


def main(flights=200, first_seed=0):
    tally = {}
    with tempfile.TemporaryDirectory() as folder:
        tle_path = Path(folder, "orbit.tle")
        for seed in range(first_seed, first_seed + flights):
            flight = simulate_flight(random_scenario(seed))
            span = "an orbit or a day" if flight.scenario.duration_s >= 6000 else "10 or 30 min"
            for case, kind, table, tle in mistakes(flight, np.random.default_rng([seed, 1])):
                tle_path.write_text(tle)
                tally.setdefault((span, case), Counter())[
                    outcome(flight, kind, table, tle_path)
                ] += 1
    for (span, case), counts in sorted(tally.items()):
        print(f"{span:18} {case:12}", ", ".join(f"{n} {what}" for what, n in counts.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
