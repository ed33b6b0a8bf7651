"""``orbitcal simulate``."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from orbitcal.atomic import write_text
from orbitcal.errors import InputError
from orbitcal.mission import mission_to_yaml
from orbitcal.products.netcdf import PathLike
from orbitcal.products.parameters import PARAMETERS
from orbitcal.products.summary import plain
from orbitcal.simulation import Attitude, Flight, Scenario, simulate_flight
from orbitcal.simulation.attitude import Motion
from orbitcal.simulation.scenario import Moment


class SimulatedFiles(NamedTuple):
    """What ``simulate`` wrote."""

    mission: Path
    telemetry: Path
    tle: Path
    #: JSON: each sensor's true parameters, under the dataset's names.
    truth: Path


def simulate(
    output: PathLike,
    *,
    start: Moment = Scenario.start,
    duration_s: float = Scenario.duration_s,
    step_s: float = Scenario.step_s,
    seed: int = 0,
    motion: Motion = Attitude.motion,
    rate_deg_s: float = Attitude.rate_deg_s,
    clock_offset_s: float = 0.0,
    outlier_fraction: float = 0.0,
    table: bool = False,
) -> SimulatedFiles:
    """Write the telemetry of a simulated RAX-1, with its mission file, its TLEs and the truth.

    Args:
        output: The folder to write to.
        start: ISO 8601 text, a datetime or Unix seconds. The default is the paper's orbit.
        duration_s: The default is one orbit.
        step_s: The time between samples.
        seed: Sets the noise and the first pose.
        motion: ``tumble``, ``spin`` about z, or ``planar`` with the field in the x-y plane.
        rate_deg_s: How fast the spacecraft turns.
        clock_offset_s: True time less the spacecraft's clock.
        outlier_fraction: The share of readings that are gross errors.
        table: Write a CSV table in place of frames.
    """
    scenario = Scenario(
        start=start,
        duration_s=duration_s,
        step_s=step_s,
        seed=seed,
        attitude=Attitude(motion, rate_deg_s),
        clock_offset_s=clock_offset_s,
    )
    for name in scenario.sensors:
        scenario = scenario.with_sensor(name, outlier_fraction=outlier_fraction)
    flight = simulate_flight(scenario)

    names = ("mission.yaml", "telemetry.csv" if table else "frames.txt", "orbit.tle", "truth.json")
    files = SimulatedFiles(*(Path(output, name) for name in names))
    mission_text = mission_to_yaml(flight.mission)
    _spare_other_files(files, mission_text)
    write_text(files.truth, json.dumps(_truth(flight), indent=2) + "\n")
    write_text(files.mission, mission_text)
    write_text(files.tle, flight.tle_text)
    write_text(files.telemetry, flight.csv() if table else flight.frame_lines())
    return files


def _spare_other_files(files: SimulatedFiles, mission_text: str) -> None:
    """Only an earlier simulation is replaced, and only if nobody has edited its mission file."""
    if present := [path for path in files if path.exists()]:
        ours = files.truth.is_file() and files.mission.is_file()
        if not ours or files.mission.read_bytes() != mission_text.encode():
            raise InputError(f"{present[0]}: it would be replaced. Choose another folder.")


def _truth(flight: Flight) -> dict[str, Any]:
    sensors = {
        sensor: {
            **{name: getattr(model, attribute) for name, (attribute, _) in PARAMETERS.items()},
            "mounting": flight.mountings[sensor],
            "noise": flight.scenario.sensors[sensor].noise_nt,
        }
        for sensor, model in flight.models.items()
    }
    clock_s = flight.scenario.clock_offset_s
    return plain({"channel": list(flight.channels), "clock_offset": clock_s, "sensors": sensors})
