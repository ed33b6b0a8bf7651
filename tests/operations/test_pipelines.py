import base64
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import orbitcal
from benchmarks.operations_station import day, deliver, write_job
from orbitcal.operations.job import Job
from tests.operations.station import STEADY, quick

PIPELINES = Path(__file__).parents[2] / "pipelines"
SCRIPT = PIPELINES / "satnogs_post_observation.py"


def test_the_example_job_under_the_cron_line(tmp_path):
    """With no LightSail frames the run has an alert, so cron has something to mail."""
    job = Path(shutil.copy(PIPELINES / "job.yaml", tmp_path))
    orbitcal.simulate(tmp_path / "inbox/simulated", step_s=10)
    line = (PIPELINES / "orbitcal.cron").read_text().splitlines()[-1].split(maxsplit=6)[-1]
    line = line.replace("/opt/orbitcal/bin/", f"{shlex.quote(sys.executable)} -m ")
    line = line.replace("/var/lib/orbitcal", shlex.quote(str(tmp_path)))
    mailed = subprocess.run(["sh", "-c", line], capture_output=True, text=True).stdout

    assert "no_data" in mailed
    assert "failure" not in mailed
    history = orbitcal.history(job, spacecraft="simulated")
    assert (history["verdict"] == "good").all()
    folder = tmp_path / "archive/simulated/calibrations" / history.attrs["in_force"]
    files = {path.name for path in folder.iterdir()}
    assert files == {"calibration.nc", "report.html", "summary.json", "elements.json"}
    assert Job.load(job).spacecraft[0].mission.norad_id == 44420


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(tmp_path):
    for unit in PIPELINES.glob("orbitcal-nightly.*"):
        text = unit.read_text().replace("/opt/orbitcal/bin/orbitcal", sys.executable)
        (tmp_path / unit.name).write_text(text)
    check = ["systemd-analyze", "verify", *tmp_path.iterdir()]
    done = subprocess.run(check, capture_output=True, text=True)
    assert (done.returncode, "orbitcal" in done.stderr) == (0, False), done.stderr


@pytest.fixture
def observed(station):
    """Runs the hook as the client does, on a pass that is half uploaded. Also gives the inbox."""
    file = deliver(station.folder / "passes", STEADY, 1, frames=True)
    folders = {
        f"SATNOGS_{part}OUTPUT_PATH": station.folder / f"{part}data"
        for part in ("", "COMPLETE_", "INCOMPLETE_")
    }
    waiting, uploaded, _ = folders.values()
    for folder in folders.values():
        folder.mkdir()
    for index, line in enumerate(file.read_text().splitlines()[:60]):
        time, frame = line[:19], bytes.fromhex(line.partition("|")[2])
        wrapped = json.dumps({"pdu": base64.b64encode(frame).decode()}).encode()
        name = f"data_77_{time.replace(' ', 'T').replace(':', '-')}"
        ((waiting if index > 30 else uploaded) / name).write_bytes(wrapped if index % 2 else frame)
    (waiting / "data_770_2024-03-02T00-00-00").write_bytes(b"another observation")
    (waiting / "data_77_2024-03-02T00-00-00.png").write_bytes(b"a picture")
    first, second = file.with_suffix(".tle").read_text().splitlines()[-2:]
    tle = json.dumps({"tle0": "O'SAT $(1)", "tle1": first, "tle2": second})
    inbox = station.inbox / str(int(second[2:7]))
    write_job(station.folder, quick(f"inbox/{inbox.name}"), quick("other", name="other"))

    def run():
        command = [sys.executable, SCRIPT, station.job, "77", tle]
        return subprocess.run(command, env=os.environ | folders, capture_output=True, text=True)

    return run, inbox


def test_the_satnogs_hook_checks_a_pass(station, observed):
    run, inbox = observed
    inbox.mkdir()
    before = sorted(station.folder.glob("*data/*"))
    done = run()
    assert done.returncode == 0, done.stdout + done.stderr
    assert "60 of 60 frames used" in done.stdout
    assert "pni-imu is consistent" in done.stdout
    assert any(station.own.glob(f"telemetry/*/{day(1)}.nc"))
    assert sorted(path.name for path in inbox.iterdir()) == ["77.tle", "77.txt"]
    assert sorted(station.folder.glob("*data/*")) == before


def test_the_satnogs_hook_passes_over_other_satellites(observed):
    run, inbox = observed
    done = run()
    assert (done.returncode, done.stdout, done.stderr, inbox.exists()) == (0, "", "", False)
