"""Which alerts simulated spacecraft raise: steady ones, and ones with a fault.

Usage: python benchmarks/operations_alerts.py [steady|steps|drift]
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from operations_station import DAILY, day, deliver, entry, with_sensors, write_job

import orbitcal

DAY_S = 86_400
NOISES = {
    "white noise": DAILY,
    "with 60 nT correlated over 10 min, and 1% outliers": with_sensors(
        replace(DAILY, seed=1),
        correlated_noise_nt=60,
        correlation_time_s=600,
        outlier_fraction=0.01,
    ),
}


def new_job(folder):
    return write_job(folder, entry(report=False))


def fly(folder, scenario, days):
    """Run a night after each day. Returns the alerts, and the number of promotions."""
    deliver(Path(folder, "inbox"), scenario, *range(days))
    summary = orbitcal.nightly(new_job(folder), backfill_from=day(0), as_of=day(days - 1))
    nights = summary["spacecraft"]["rax"]["nights"]
    return summary["alerts"], sum(night["promoted"] for night in nights)


def steady():
    for label, scenario in NOISES.items():
        with tempfile.TemporaryDirectory() as folder:
            alerts, promotions = fly(folder, scenario, 30)
            print(f"30 steady days, {label}: {len(alerts)} alerts, {promotions} promotions")
            for number in range(30):
                start = scenario.later(30 + number / 6)
                file = deliver(Path(folder, "passes"), replace(start, duration_s=600), 0)
                found = orbitcal.postpass(new_job(folder), file, tle=file.with_suffix(".tle"))
                alerts += found["alerts"]
            print(f"  and 30 passes after them: {len(alerts)} alerts in all")
            for alert in alerts:
                print(f"  {alert}")


def steps():
    """Three steady days, then a step just before the fourth day's first, fourth or last pass."""
    for label, scenario in NOISES.items():
        with tempfile.TemporaryDirectory() as folder:
            fly(folder, scenario, 3)
            print(f"500 nT steps, {label}")
            for axis, hour in enumerate((0, 12, 20)):
                step_nt = tuple(500.0 * (index == axis) for index in range(3))
                at_s = 3 * DAY_S + 3600 * hour
                stepped = scenario.with_sensor("pni", bias_step_nt=step_nt, bias_step_at_s=at_s)
                print(f"  in {'xyz'[axis]} at {hour:02}:00")
                _after_step(Path(folder), stepped, hour)


def _after_step(folder, scenario, hour):
    copy = shutil.copytree(folder / "archive", folder / f"{hour}" / "archive").parent
    file = deliver(copy / "inbox", replace(scenario.later(3 + hour / 24), duration_s=600), 0)
    runs = {"that pass": orbitcal.postpass(new_job(copy), file)}
    file.unlink()
    shutil.rmtree(copy / "archive")
    shutil.copytree(folder / "archive", copy / "archive")
    deliver(copy / "inbox", scenario, 3)
    runs["that night"] = orbitcal.nightly(new_job(copy), as_of=day(3))
    for when, summary in runs.items():
        steps = [alert["message"] for alert in summary["alerts"] if alert["kind"] == "step"]
        print(f"    {when}: {[alert['kind'] for alert in summary['alerts']]} {steps}")


def drift():
    scenario = DAILY.with_sensor("pni", bias_drift_nt_per_day=(0, 25, 0))
    with tempfile.TemporaryDirectory() as folder:
        alerts, promotions = fly(folder, scenario, 14)
    print(f"14 days of a drift of 25 nT a day: {promotions} promotions")
    for alert in alerts:
        print(f"  {alert['night']} {alert['kind']}: {alert['message']}")


if __name__ == "__main__":
    studies = {"steady": steady, "steps": steps, "drift": drift}
    for name in sys.argv[1:] or studies:
        studies[name]()
