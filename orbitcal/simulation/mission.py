"""The mission file that describes a simulated flight's telemetry."""

from functools import cache

from orbitcal.arrays import AXES
from orbitcal.mission import Mission, load_mission
from orbitcal.simulation.scenario import Scenario

BASE_MISSION = "rax"


@cache
def base_mission() -> Mission:
    return load_mission(BASE_MISSION)


def noise_channel_names(scenario: Scenario) -> tuple[str, ...]:
    return tuple(f"noise_{number}" for number in range(1, scenario.noise_channels + 1))


def mission_for(scenario: Scenario) -> Mission:
    """The built-in mission, or a variant without frames for other sensors or channels."""
    base = base_mission()
    if set(scenario.sensors) == set(base.sensors) and not scenario.noise_channels:
        return base
    settings = base.model_dump(mode="json", exclude_unset=True, exclude={"frames"})
    settings["description"] = "A simulated spacecraft"
    settings["sensors"] = {
        name: settings["sensors"].get(name)
        or {"fields": [f"{name}_{axis}" for axis in AXES], "unit": "nT"}
        for name in scenario.sensors
    }
    for channel in settings["channels"].values():
        if channel.get("sensors"):
            # A thermometer whose own sensor is left out becomes the spacecraft's.
            kept = [name for name in channel["sensors"] if name in scenario.sensors]
            channel["sensors"] = kept or None
    for name in noise_channel_names(scenario):
        settings["channels"][name] = {"field": name, "unit": "A", "role": "other"}
    return Mission.model_validate(settings)
