"""What a mission file may say. Unknown keys are refused."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from orbitcal.mission.base import BadKeyError, Section
from orbitcal.mission.document import suggest
from orbitcal.mission.frame_fields import PacketField
from orbitcal.mission.frames import Frames
from orbitcal.units import FieldUnit

Role = Literal["panel_current", "bus_current", "torquer_current", "temperature", "other"]

TIME_FORMATS = ("unix", "unix_ms", "unix_us", "unix_ns", "gps", "iso", "spreadsheet")

#: For each unit of temperature, the gain and the offset that give degrees Celsius.
TO_CELSIUS = {"degC": (1.0, 0.0), "K": (1.0, -273.15), "degF": (5 / 9, -160 / 9)}

_TEMPERATURE_SPELLINGS = {"C": "degC", "°C": "degC", "F": "degF", "°F": "degF"}
_FIELD_SPELLINGS = {"µT": "uT", "\N{GREEK SMALL LETTER MU}T": "uT", "gauss": "G"}


def _check_name(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", name):
        raise ValueError("a name needs printable characters, on one line")
    return name


def _check_scale(scale: float) -> float:
    if scale == 0:
        raise ValueError("a scale of 0 would erase the readings. Give the size of one count")
    return scale


def _check_interval(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("write it as [lowest, highest]")
    return interval


def _respell_field_unit(unit: Any) -> Any:
    return _FIELD_SPELLINGS.get(unit, unit) if isinstance(unit, str) else unit


_Name = Annotated[str, AfterValidator(_check_name)]
_Scale = Annotated[float, AfterValidator(_check_scale)]
_Interval = Annotated[tuple[float, float], AfterValidator(_check_interval)]
_FieldUnit = Annotated[FieldUnit, BeforeValidator(_respell_field_unit)]


class Time(Section):
    """Where each sample's time is, and how it is written."""

    field: _Name
    format: str = "unix"
    #: For tables that keep the date in a column of its own.
    date_field: _Name | None = None
    #: Added to every time: another epoch, or a clock that runs on local time.
    offset_s: float = 0.0
    #: A field of the frames that changes at every restart: the boot time, or a count of resets.
    boot_field: _Name | None = None

    @field_validator("format")
    @classmethod
    def _check_format(cls, form: str) -> str:
        if form in TIME_FORMATS:
            return form
        if "%" not in form:
            raise ValueError(
                f"unknown format {form!r}.{suggest(form, TIME_FORMATS)} Allowed: "
                f'{", ".join(TIME_FORMATS)}, or a pattern such as "%d/%m/%Y %H:%M:%S"'
            )
        codes = re.findall("%(.?)", form)
        if not set(codes) <= set("aAbBdfHIjmMpSyYzZ") or len(set(codes)) < len(codes):
            raise ValueError(
                "a pattern may hold, once each: %Y %y %m %b %B %d %j %a %A %H %I %p %M %S %f %z %Z"
            )
        if not {"y", "Y"} & set(codes):
            raise ValueError("the pattern needs a year (%Y): the field model depends on the date")
        return form


class Sensor(Section):
    """A three-axis magnetometer. A reading times ``scale`` is in ``unit``."""

    fields: tuple[_Name, _Name, _Name]
    unit: _FieldUnit
    scale: _Scale = 1.0
    #: Both in the fields' own numbers, before ``scale``.
    saturation: _Interval | None = None
    valid: _Interval | None = None

    @field_validator("fields")
    @classmethod
    def _check_fields(cls, fields: tuple[str, str, str]) -> tuple[str, str, str]:
        if len(set(fields)) < len(fields):
            raise ValueError("x, y and z need three different fields")
        return fields


class Channel(Section):
    """A current or temperature that may disturb the magnetometers.

    A reading times ``scale``, plus ``offset``, is in ``unit``.
    """

    field: _Name
    unit: str
    role: Role
    sensors: tuple[str, ...] | None = None
    scale: _Scale = 1.0
    offset: float = 0.0
    #: Both in the field's own numbers, before ``scale`` and ``offset``.
    saturation: _Interval | None = None
    valid: _Interval | None = None

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.role == "temperature" and self._temperature_unit not in TO_CELSIUS:
            raise BadKeyError(
                ("unit",),
                f"a temperature is in one of {', '.join(TO_CELSIUS)}, not {self.unit!r}. "
                "Convert counts with scale and offset, or give them the role 'other'",
            )
        return self

    @property
    def _temperature_unit(self) -> str:
        return _TEMPERATURE_SPELLINGS.get(self.unit, self.unit)

    @property
    def dataset_unit(self) -> str:
        """The unit of this channel in a dataset, where every temperature is in degC."""
        return "degC" if self.role == "temperature" else self.unit

    @property
    def conversion(self) -> tuple[float, float]:
        """The gain and the offset that take a reading to `dataset_unit`."""
        gain, shift = TO_CELSIUS[self._temperature_unit] if self.role == "temperature" else (1, 0)
        return gain * self.scale, gain * self.offset + shift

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

    fields: tuple[_Name, ...]
    unit: _FieldUnit

    @field_validator("fields")
    @classmethod
    def _check_fields(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        if len(fields) not in (1, 3):
            raise ValueError("give three components, or one magnitude")
        return fields


class Mission(Section):
    """One spacecraft's telemetry."""

    name: _Name
    description: str = ""
    norad_id: int | None = Field(default=None, gt=0)
    time: Time
    sensors: dict[_Name, Sensor] = Field(min_length=1)
    channels: dict[_Name, Channel] = {}
    position: Position | None = None
    reference: ReferenceField | None = None
    frames: Frames | None = None

    @property
    def value_fields(self) -> tuple[str, ...]:
        """The fields that the mission reads, other than the time, once each."""
        return tuple(dict.fromkeys(field for _, field in self._field_keys()))

    def declarations(self, field: str) -> list[PacketField]:
        """How each packet that holds ``field`` declares it. A mission of tables has none."""
        packets = self.frames.packets.values() if self.frames else ()
        return [packet.fields[field] for packet in packets if field in packet.fields]

    @field_validator("name")
    @classmethod
    def _check_folder_name(cls, name: str) -> str:
        if name.startswith(".") or {"/", "\\"} & set(name):
            raise ValueError("this also names a folder: use no slash and no leading dot")
        return name

    @field_validator("channels", mode="before")
    @classmethod
    def _allow_empty_section(cls, channels: Any) -> Any:
        # What is left when every channel is commented out.
        return {} if channels is None else channels

    @model_validator(mode="after")
    def _check_sensors(self) -> Self:
        for name, channel in self.channels.items():
            for sensor in channel.sensors or ():
                if sensor not in self.sensors:
                    raise BadKeyError(
                        ("channels", name, "sensors"),
                        f"there is no sensor {sensor!r}. Allowed: {', '.join(self.sensors)}",
                    )
        uses = Counter(field for sensor in self.sensors.values() for field in sensor.fields)
        for name, declared in reversed(self.sensors.items()):
            if shared := [field for field in declared.fields if uses[field] > 1]:
                raise BadKeyError(
                    ("sensors", name, "fields"),
                    f"another sensor also reads {shared[0]!r}. Give each sensor its own fields",
                )
        return self

    @model_validator(mode="after")
    def _check_reference(self) -> Self:
        if self.position and self.reference:
            raise BadKeyError(("reference",), "give either position or reference, not both")
        return self

    @model_validator(mode="after")
    def _check_frame_fields(self) -> Self:
        if self.frames is None:
            if self.time.boot_field:
                raise BadKeyError(("time", "boot_field"), "this needs a frames section")
            return self
        declared = list(self.frames.field_names)
        clock = [(("time", key), getattr(self.time, key)) for key in ("field", "boot_field")]
        for path, field in (*clock, *self._field_keys()):
            if field is not None and field not in declared:
                raise BadKeyError(
                    path,
                    f"the frames section declares no field {field!r}.{suggest(field, declared)} "
                    f"Declared: {', '.join(declared)}",
                )
        axes = [sensor.fields for sensor in self.sensors.values()]
        self.frames.check_use(self.time.field, axes, self.value_fields)
        return self

    def _field_keys(self) -> Iterator[tuple[tuple[str, ...], str]]:
        for name, sensor in self.sensors.items():
            yield from ((("sensors", name, "fields"), field) for field in sensor.fields)
        for name, channel in self.channels.items():
            yield ("channels", name, "field"), channel.field
        for key, value in self.position or ():
            if isinstance(value, str):
                yield ("position", key), value
        if self.reference:
            yield from ((("reference", "fields"), field) for field in self.reference.fields)
