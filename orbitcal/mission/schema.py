"""What a mission file may say. Unknown keys are refused."""

from typing import Literal

from pydantic import Field

from orbitcal.mission.base import Section
from orbitcal.mission.frames import Frames
from orbitcal.units import FieldUnit

Role = Literal["panel_current", "bus_current", "torquer_current", "temperature", "other"]


class Time(Section):
    """Where each sample's time is, and how it is written."""

    field: str
    format: str = "unix"


class Sensor(Section):
    """A three-axis magnetometer. A reading times ``scale`` is in ``unit``."""

    fields: tuple[str, str, str]
    unit: FieldUnit
    scale: float = 1.0


class Channel(Section):
    """A current or temperature that may disturb the magnetometers."""

    field: str
    unit: str
    role: Role
    sensors: tuple[str, ...] | None = None

    def reaches(self, sensor: str) -> bool:
        """Whether this channel may enter the calibration of ``sensor``."""
        return self.sensors is None or sensor in self.sensors


class Position(Section):
    """Geodetic position in the telemetry: each a field's name, or a number."""

    latitude: str | float
    longitude: str | float
    altitude_km: str | float


class ReferenceField(Section):
    """A field model that the spacecraft computes itself: three components, or one magnitude."""

    fields: tuple[str, ...]
    unit: FieldUnit


class Mission(Section):
    """One spacecraft's telemetry."""

    name: str
    description: str = ""
    norad_id: int | None = None
    time: Time
    sensors: dict[str, Sensor] = Field(min_length=1)
    channels: dict[str, Channel] = {}
    position: Position | None = None
    reference: ReferenceField | None = None
    frames: Frames | None = None
