"""LightSail 2's frames of July 2019, delivered a day at a time, with a night after each.

Usage: python benchmarks/operations_lightsail.py FOLDER

FOLDER holds beacons-2019-07.txt, as ``reception time|HEX`` lines, and 44420.tle.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from operations_station import write_job

import orbitcal


def replay(source, folder):
    lines_by_day = defaultdict(list)
    for line in (source / "beacons-2019-07.txt").read_text().splitlines(keepends=True):
        lines_by_day[line[:10]].append(line)
    entry = {"mission": "lightsail2", "inputs": "inbox", "tle": str(source / "44420.tle")}
    job = write_job(folder, entry | {"report": False})
    (folder / "inbox").mkdir()
    for day, lines in sorted(lines_by_day.items()):
        (folder / "inbox" / f"{day}.txt").write_text("".join(lines))
        summary = orbitcal.nightly(job, as_of=day)["spacecraft"]["lightsail2"]
        print(f"{day}: {summary['new_samples']} samples; {summary['nights'][0].get('decision')}")
        for alert in summary["alerts"]:
            print(f"  ALERT {alert['kind']}: {alert['message']}")
    return orbitcal.history(job)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        history = replay(Path(sys.argv[1]).absolute(), Path(scratch))
    print(f"{history.sizes['time']} calibrations, {history['promoted'].sum().item()} promoted")
    for name in ("verdict", "rmse_heldout", "pair_angle"):
        print(history[name].to_pandas().round(2))
