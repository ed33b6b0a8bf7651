"""Giving samples the channels that come in other packets."""

from collections.abc import Sequence

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.telemetry.records import Records
from orbitcal.telemetry.times import is_plausible


def join_field(name: str, samples: Records, donors: Sequence[tuple[Records, float]]) -> None:
    """Fill ``name`` in ``samples`` from the sound value nearest in time.

    Each donor comes with its tolerance in seconds. A sample with none that near is left alone.
    """
    time_unix_s = _joining_time(samples)
    best_gap_s = np.full(len(time_unix_s), np.inf)
    for donor, tolerance_s in donors:
        donor_unix_s = _joining_time(donor)
        sound = donor.checksum_ok & ~donor.invalid[name] & np.isfinite(donor.values[name])
        usable = np.flatnonzero(sound & np.isfinite(donor_unix_s))
        if not len(usable):
            continue
        usable = usable[np.argsort(donor_unix_s[usable], kind="stable")]
        nearest = usable[_nearest(donor_unix_s[usable], time_unix_s)]
        gap_s = np.abs(donor_unix_s[nearest] - time_unix_s)
        closer = (gap_s <= tolerance_s) & (gap_s < best_gap_s)
        best_gap_s[closer] = gap_s[closer]
        samples.values[name][closer] = donor.values[name][nearest[closer]]
        samples.at_limit[name][closer] = donor.at_limit[name][nearest[closer]]


def _joining_time(records: Records) -> Floats:
    # A clock that was reset shows the same times after every reset.
    trusted = is_plausible(records.time_unix_s)
    return np.where(trusted, records.time_unix_s, records.received_unix_s)


def _nearest(ascending: Floats, wanted: Floats) -> Ints:
    """The index of the nearest value; the earlier of two that are as near."""
    return np.searchsorted(ascending[:-1] + np.diff(ascending) / 2, wanted)
