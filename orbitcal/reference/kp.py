"""The planetary Kp index, from CelesTrak's space-weather CSV."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats, Ints
from orbitcal.errors import InputError
from orbitcal.reference.rows import find_header, parse_number, read_rows

#: From 5- up, a geomagnetic storm: fields that no internal model holds reach 100 nT and more.
DISTURBED_KP = 4.5
_COLUMNS = tuple(f"KP{slot}" for slot in range(1, 9))
_SLOT_S = SECONDS_PER_DAY / len(_COLUMNS)
_UNIX_EPOCH = date(1970, 1, 1)
_REMEDY = "Give CelesTrak's SW-All.csv or SW-Last5Years.csv as it was downloaded."


@dataclass(frozen=True, eq=False)
class KpHistory:
    """Observed Kp for each three hours of some days."""

    name: str
    #: Days since 1970, sorted.
    days: Ints
    #: (day, 8); NaN where a cell is empty.
    kp: Floats

    def at(self, time_unix_s: Floats) -> Floats:
        """Kp at each time; NaN where none was observed."""
        day, slot = np.divmod(np.floor(time_unix_s / _SLOT_S).astype(np.int64), len(_COLUMNS))
        row = np.searchsorted(self.days, day).clip(max=len(self.days) - 1)
        return np.where(self.days[row] == day, self.kp[row, slot], np.nan)


def parse_kp(texts: Iterable[tuple[str, str]]) -> KpHistory:
    """The observed days in the (name, text) of space-weather files. Forecasts are left out."""
    by_day: dict[int, list[float]] = {}
    names = []
    for name, text in texts:
        names.append(name)
        lines = text.splitlines()
        if not (header := find_header(lines, "KP1")):
            raise InputError(f"{name}: has no header with DATE and KP1 to KP8. {_REMEDY}")
        for where, row in read_rows(lines, header, name):
            if not row.get("F10.7_DATA_TYPE", "").strip().upper().startswith("PR"):
                by_day[_day(row, where)] = [_kp(row, column, where) for column in _COLUMNS]
    if not by_day:
        raise InputError(f"{', '.join(names)}: holds no observed Kp. {_REMEDY}")
    days = sorted(by_day)
    return KpHistory(", ".join(names), np.array(days), np.array([by_day[day] for day in days]))


def _day(row: dict[str, str], where: str) -> int:
    text = row.get("DATE", "").strip()
    try:
        return (date.fromisoformat(text[:10].replace("/", "-")) - _UNIX_EPOCH).days
    except ValueError:
        raise InputError(
            f"{where}: DATE is {text[:40]!r}, not a date such as 2024-03-01. {_REMEDY}"
        ) from None


def _kp(row: dict[str, str], column: str, where: str) -> float:
    if column not in row:
        raise InputError(f"{where}: has no {column} column. {_REMEDY}")
    if not (text := row[column].strip()):
        return np.nan
    try:
        tenths = parse_number(text)
    except ValueError:
        tenths = np.nan
    # This also catches a file of plain Kp, which would read as always quiet.
    if not (tenths in (0, 3, 7) or (10 <= tenths <= 90 and tenths.is_integer())):
        raise InputError(
            f"{where}: {column} is {text[:40]!r}, not ten times a Kp (0, 3, 7, 10, ... 90). "
            + _REMEDY
        )
    return tenths / 10
