"""A small simulated station: a night takes about a second."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from typer.testing import CliRunner

import orbitcal
from benchmarks.operations_station import DAILY, day, deliver, entry, write_job
from orbitcal.cli import app

DAY_S = 86_400
STEADY = replace(DAILY, step_s=20, sensors={n: s.uncoupled() for n, s in DAILY.sensors.items()})
#: From the second day on, so that a fit of that day beats one of the first.
STEPPED = STEADY.with_sensor("pni", bias_step_nt=(0, 500, 0), bias_step_at_s=DAY_S)


def quick(inbox="inbox", **settings):
    return entry(inbox, **{"model": "constant", "report": False, "window_days": 1, **settings})


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def kinds(summary):
    return [alert["kind"] for alert in summary["alerts"]]


@dataclass
class Station:
    folder: Path

    def __post_init__(self):
        self.job, self.inbox = self.folder / "job.yaml", self.folder / "inbox"
        self.archive = self.folder / "archive"
        self.own = self.archive / "rax"
        self.current = self.own / "current.nc"

    def copy(self, folder):
        return Station(shutil.copytree(self.folder, folder / "station"))

    def configure(self, **settings):
        write_job(self.folder, quick(**settings))

    def night(self, number, scenario=None):
        """Run that day's night, after delivering the day of ``scenario``."""
        if scenario:
            deliver(self.inbox, scenario, number)
        return orbitcal.nightly(self.job, as_of=day(number))["spacecraft"]["rax"]

    def pass_file(self, scenario, days=1):
        """Twenty minutes of telemetry, outside the inbox."""
        short = replace(scenario, passes=None, duration_s=1200, step_s=10)
        return deliver(self.folder / "passes", short, days)

    def datasets(self):
        return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in self.archive.rglob("*.nc")}

    def log(self):
        return (self.archive / "orbitcal.log").read_text()
