"""The mission file, validated."""

from orbitcal.mission.files import (
    builtin_missions,
    load_mission,
    mission_from_yaml,
    mission_to_yaml,
)
from orbitcal.mission.schema import Mission

__all__ = ["Mission", "builtin_missions", "load_mission", "mission_from_yaml", "mission_to_yaml"]
