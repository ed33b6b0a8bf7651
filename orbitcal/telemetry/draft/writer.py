"""The text of the draft. Whatever the table does not state is marked as a guess."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.errors import InputError
from orbitcal.mission.schema import TO_CELSIUS
from orbitcal.telemetry.draft.names import Name, Vector, find_vectors
from orbitcal.telemetry.draft.time_guess import guess_time
from orbitcal.telemetry.tables.cells import read_numbers
from orbitcal.telemetry.tables.reader import TableInput, open_tables, read_table
from orbitcal.telemetry.tables.table import Table
from orbitcal.telemetry.tables.time_column import holds_numbers
from orbitcal.units import NANOTESLA_PER

_USUAL_FIELD_NT = 35_000.0
#: A unit that leaves the field further than this from the usual is no better than a scale.
_UNIT_TOLERANCE = 4.0
_LINE_WIDTH = 98


def draft_mission(source: TableInput) -> str:
    """A commented mission file for a table, or for the first of several."""
    table = read_table(next(open_tables(source)), None)
    if not len(table):
        raise InputError(f"{table.name}: the table has no rows of numbers. Check the file.")
    parsed = {key: Name.parse(" ".join(str(key).split())) for key in table.columns}
    names = {key: name for key, name in parsed.items() if name.text.isprintable()}
    numbers = {name.text: v for key, name in names.items() if len(v := _numbers(table, key))}
    time = guess_time({name: table.columns[key] for key, name in names.items()}, numbers)
    if time is None:
        raise InputError(
            f"{table.name}: no column holds dates and times, which a calibration in orbit needs. "
            "Add one, or use `orbitcal ground` for readings taken in a steady field."
        )
    draft = _Draft(numbers, [n for n in names.values() if n.text not in time.settings.values()])
    lines = [
        *_comment(
            "A draft. Check each GUESS, then try it with `orbitcal decode THIS_FILE TABLE -o "
            "decoded.nc`."
        ),
        f"name: {_quote(_mission_name(table.name))}",
        "# norad_id: 12345   # picks the spacecraft from a TLE file that holds several",
        "",
        *_comment(f"GUESS: {time.note}"),
        f"time: {_flow(time.settings)}",
        "",
        *draft.sensors(table.name),
        "",
        *draft.channels(),
        "",
        *draft.whereabouts(),
    ]
    if draft.unused:
        lines += ["", *_comment(f"Columns not used: {', '.join(n.text for n in draft.unused)}")]
    return "\n".join(lines) + "\n"


class _Draft:
    """Writes one section after another, each from the columns that are left."""

    def __init__(self, numbers: Mapping[str, Floats], names: list[Name]) -> None:
        self.unused = names
        self._numbers = numbers
        self._vectors = find_vectors(self._numeric())
        self._unknown = [v for v in self._vectors if not (v.is_other or v.is_model)]

    def sensors(self, table_name: str) -> Iterator[str]:
        vectors = [v for v in self._vectors if v.is_magnetic and not v.is_model]
        vectors = vectors or [self._any_vector(table_name)]
        size = self._size(vectors[0])
        vectors += [v for v in self._unknown if v not in vectors and 0.5 < self._size(v) / size < 2]
        yield "sensors:"
        keys: set[str] = set()
        for vector in vectors:
            self._use(*vector.columns)
            unit, note = self._field_unit(vector)
            if not vector.is_magnetic:
                yield from _comment("GUESS: that these are a magnetometer's x, y and z.", 2)
            yield from _comment(note, 2)
            key = _unique(vector.stem.key if len(vector.stem.key) > 1 else "mag", keys)
            yield f"  {key}: {_flow({'fields': list(vector.columns), **unit})}"

    def channels(self) -> Iterator[str]:
        yield from _comment(
            "Currents and temperatures that may disturb the sensors. Roles: panel_current, "
            "bus_current, torquer_current, temperature, other."
        )
        yield "channels:"
        keys: set[str] = set()
        for name in self._numeric():
            if role := name.role:
                self._use(name.text)
                unit = self._channel_unit(name)
                entry = _flow({"field": name.text, "unit": unit, "role": role})
                guessed = "role" if unit == name.unit else "role, unit"
                yield f"  {_unique(name.key or role, keys)}: {entry}   # GUESS: {guessed}"
        if not keys:
            yield "  # bus: {field: COLUMN, unit: A, role: bus_current}"

    def whereabouts(self) -> Iterator[str]:
        latitude, longitude, altitude = (
            next((name for name in self._numeric() if name.has(words)), None)
            for words in ("lat|latitude", "lon|long|lng|longitude", "alt|altitude|height")
        )
        models = [vector for vector in self._vectors if vector.is_model]
        if latitude and longitude:
            yield from self._position(latitude, longitude, altitude)
        elif models:
            self._use(*models[0].columns)
            unit, note = self._field_unit(models[0])
            yield from _comment("GUESS: a field model, which is used if no --tle is given.")
            yield from _comment(note)
            yield f"reference: {_flow({'fields': list(models[0].columns), 'unit': unit['unit']})}"
        else:
            yield "# The table shows no position: give `orbitcal calibrate` the orbit with --tle."

    def _position(self, latitude: Name, longitude: Name, altitude: Name | None) -> Iterator[str]:
        self._use(latitude.text, longitude.text)
        entry = {"latitude": latitude.text, "longitude": longitude.text, "altitude_km": "HEIGHT"}
        if altitude and 100 < np.nanmedian(self._numbers[altitude.text]) < 50_000:
            self._use(altitude.text)
            yield from _comment("GUESS: geodetic degrees and km. Used if no --tle is given.")
            yield f"position: {_flow({**entry, 'altitude_km': altitude.text})}"
            return
        # A guessed height would pass unseen into the scale factors.
        yield from _comment(
            "GUESS: a position in degrees, but with no height in km. Give --tle, or put the "
            "orbit's height in km for HEIGHT and remove the # from the next line."
        )
        yield f"# position: {_flow(entry)}"

    def _any_vector(self, table_name: str) -> Vector:
        if self._unknown:
            return self._unknown[0]
        claimed = {column for vector in self._vectors for column in vector.columns}
        free = [name.text for name in self._numeric() if name.text not in claimed and not name.role]
        if len(free) < 3:
            raise InputError(
                f"{table_name}: no three columns look like a magnetometer's. Name them as in "
                "mag_x, mag_y, mag_z, or check that this is the right file."
            )
        return Vector(Name("", (), None), tuple(free[:3]))

    def _field_unit(self, vector: Vector) -> tuple[dict[str, object], str]:
        if vector.stem.unit in NANOTESLA_PER:
            return {"unit": vector.stem.unit}, "The unit is the header's."
        usual = self._size(vector)
        scale = _USUAL_FIELD_NT / usual
        unit = min(NANOTESLA_PER, key=lambda unit: abs(np.log(NANOTESLA_PER[unit] / scale)))
        rounded = float(f"{usual:.2g}")
        seen = f"GUESS: the unit, from readings of about {rounded:,g} in a field near 35 uT."
        if 1 / _UNIT_TOLERANCE < NANOTESLA_PER[unit] / scale < _UNIT_TOLERANCE:
            return {"unit": unit}, f"{seen} For counts, add scale: the size of one."
        note = f"{seen} They seem to be counts: take scale, the size of one, from the data sheet."
        return {"unit": "nT", "scale": float(f"{scale:.1g}")}, note

    def _size(self, vector: Vector) -> float:
        size = np.hypot.reduce([self._numbers[column] for column in vector.columns])
        return float(np.median(size[size > 0])) if (size > 0).any() else _USUAL_FIELD_NT

    def _channel_unit(self, name: Name) -> str:
        usual = np.nanpercentile(np.abs(self._numbers[name.text]), 90)
        if name.role != "temperature":
            return name.unit or ("mA" if usual > 20 else "A")
        return name.unit if name.unit in TO_CELSIUS else "K" if usual > 200 else "degC"

    def _numeric(self) -> list[Name]:
        return [name for name in self.unused if name.text in self._numbers]

    def _use(self, *columns: str) -> None:
        self.unused = [name for name in self.unused if name.text not in columns]


def _numbers(table: Table, column: str | int) -> Floats:
    """A column's numbers; none if it holds anything else."""
    try:
        return (
            read_numbers(table, [column])[column] if holds_numbers(table, column) else np.empty(0)
        )
    except InputError:
        # Its commas may mark decimals or thousands. `decode` will say so if the column is used.
        return read_numbers(Table(table.name, table.columns, delimiter=";"), [column])[column]


def _mission_name(table_name: str) -> str:
    stem = PurePosixPath(table_name).name.partition(".")[0]
    undated = re.sub(r"[-_ ]*\d{4}-?\d\d-?\d\d.*", "", stem)
    return re.sub(r"\W+", "-", undated).strip("-").lower() or "spacecraft"


def _unique(key: str, taken: set[str]) -> str:
    while key in taken:
        key += "_"
    taken.add(key)
    return _quote(key)


def _comment(text: str, indent: int = 0) -> list[str]:
    mark = " " * indent + "# "
    return textwrap.wrap(text, _LINE_WIDTH, initial_indent=mark, subsequent_indent=mark)


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return _quote(value) if isinstance(value, str) else f"{value:g}"


def _quote(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w/-]*", text) and text.lower() not in ("true", "false", "null")
    return text if plain else json.dumps(text, ensure_ascii=False)
