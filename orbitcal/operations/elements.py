"""The archive's orbital elements, as one OMM file a month.

Stations overwrite one file with the latest TLE, and a window needs the earlier ones too.
"""

import json
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from orbitcal import atomic
from orbitcal.arrays import Floats, from_unix_s
from orbitcal.errors import InputError
from orbitcal.operations.job import Spacecraft
from orbitcal.reference.elements import Catalogue, ElementSet
from orbitcal.reference.omm import find_messages, read_omm
from orbitcal.reference.orbit import Orbit, parse_elements
from orbitcal.reference.tle import read_tle
from orbitcal.telemetry.sources import open_sources
from orbitcal.text import decode_text


def orbit_folder(spacecraft: Spacecraft) -> Path:
    """Named for the catalogue number, which is often reassigned in the weeks after a launch."""
    return spacecraft.folder / "orbit" / str(spacecraft.mission.norad_id or "unnumbered")


def store_elements(spacecraft: Spacecraft, path: Path) -> None:
    """Keep the spacecraft's sets from a TLE or OMM file. Other satellites' are passed over."""
    by_month = defaultdict(list)
    for elements in _own_sets(path, spacecraft.mission.norad_id):
        by_month[_month(elements.epoch_unix_s)].append(elements)
    for month, sets in by_month.items():
        file = orbit_folder(spacecraft) / f"{month}.json"
        stored = _read([file]) if file.exists() else []
        if len({elements.norad_id for elements in stored + sets} - {None}) > 1:
            raise InputError(
                f"{path}: with it there would be elements of several satellites. "
                "Set norad_id in the job or the mission file."
            )
        # Through the text, so that each epoch is rounded as the stored ones were.
        merged = Orbit(stored + parse_elements([(path.name, format_omm(sets))], None)).sets
        if merged != stored:
            atomic.write_text(file, format_omm(merged))


def nearest_elements(spacecraft: Spacecraft, time_unix_s: Floats) -> list[ElementSet]:
    """Each stored set that is the nearest to one of these sorted times."""
    files = sorted(orbit_folder(spacecraft).glob("????-??.json"))
    if not files:
        return []
    months = [file.stem for file in files]
    first = bisect_left(months, _month(time_unix_s[0]))
    last = bisect_right(months, _month(time_unix_s[-1]))
    orbit = Orbit(_read(files[max(first - 1, 0) : last + 1]))
    return [orbit.sets[index] for index in np.unique(orbit.nearest(time_unix_s))]


def format_omm(sets: Iterable[ElementSet]) -> str:
    """OMM in JSON, a set a line. A TLE would round the numbers."""
    lines = [
        json.dumps(
            {
                "NORAD_CAT_ID": elements.norad_id,
                "EPOCH": np.datetime_as_string(from_unix_s(np.array(elements.epoch_unix_s)), "us"),
                "MEAN_MOTION": elements.revolutions_per_day,
                "ECCENTRICITY": elements.eccentricity,
                "INCLINATION": elements.inclination_deg,
                "RA_OF_ASC_NODE": elements.node_deg,
                "ARG_OF_PERICENTER": elements.perigee_deg,
                "MEAN_ANOMALY": elements.mean_anomaly_deg,
                "BSTAR": elements.bstar,
            }
        )
        for elements in sets
    ]
    return "[\n" + ",\n".join(lines) + "\n]\n"


def _own_sets(path: Path, norad_id: int | None) -> list[ElementSet]:
    catalogue = Catalogue(norad_id)
    for source in open_sources(path):
        text = decode_text(source.data, source.name)
        if messages := find_messages(text, source.name):
            read_omm(messages, catalogue)
        else:
            read_tle(text, source.name, catalogue)
    if not catalogue.sets and not catalogue.others:
        raise InputError(f"{path}: it holds no orbital elements. Give TLEs or an OMM.")
    return catalogue.sets


def _month(time_unix_s: float) -> str:
    return str(from_unix_s(np.array(time_unix_s)).astype("datetime64[M]"))


def _read(files: Iterable[Path]) -> list[ElementSet]:
    return parse_elements(((str(file), file.read_text("utf-8")) for file in files), None)
