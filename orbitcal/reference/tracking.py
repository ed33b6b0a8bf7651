"""Whether the readings rise and fall with the reference, and if not, what they do follow."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats
from orbitcal.reference.reference import Reference
from orbitcal.reference.signatures import misfit, variation

Mismatch = tuple[Literal["time_zone", "orbit"], str]

#: Readings within this share of the reference follow it.
_CLOSE = 0.01
#: Another time or place is named only if it fits this many times better.
_CLEARLY = 2.0
#: The search uses this many samples. Its finalists are judged on all, with the channels.
_SEARCH_SAMPLES, _FINALISTS = 150, 2
_SAMPLES_PER_TERM = 8
#: Stamps ahead of UTC by whole hours, and by the half hours that are in use.
_ZONES_H = np.array([*range(-12, 0), *range(1, 15), -3.5, 3.5, 4.5, 5.5, 6.5, 9.5, 10.5])
#: Clock errors that the fit finds for itself, and so are no mistake.
_CLOCK_ERRORS_S = np.array([30, 60, 120, 180, 240, 300, 360, 420, 480, 540, 600.0])
_STEPS_PER_ORBIT = 48


class Witness(NamedTuple):
    """Some of one sensor's samples, in random order."""

    time_unix_s: Floats
    #: (n, 3): the readings less a rough bias.
    centred_nt: Floats
    field_nt: Floats
    #: (n, channels)
    channels: Floats

    def misfit(self, fields_nt: Floats) -> Floats:
        """The misfit of each magnitude (k, n), given as many channels as the samples can bear."""
        values = np.where(np.isfinite(self.channels), self.channels, np.nan)
        values = values[:, np.isfinite(values).any(axis=0)]
        values = np.nan_to_num(values - np.nanmedian(values, axis=0))
        values = values[:, values.any(axis=0)]
        room = max(len(values) // (3 * _SAMPLES_PER_TERM) - 3, 0)
        return misfit(self.centred_nt, fields_nt, (values / np.abs(values).max(axis=0))[:, :room])


class _Shift(NamedTuple):
    offset_s: float
    misfit: float


def explain_mismatch(witnesses: Sequence[Witness], reference: Reference) -> Mismatch | None:
    """Why no sensor follows the reference. If one does, the time and the orbit are right."""
    misfits = [float(witness.misfit(witness.field_nt[None])[0]) for witness in witnesses]
    stated, witness = min(misfits), witnesses[int(np.argmin(misfits))]
    if not stated > _CLOSE:
        return None
    seen = f"the readings miss the reference by {stated:.1%}"

    if reference.orbit is not None:
        clock = _best_shift(witness, reference, np.r_[-_CLOCK_ERRORS_S, _CLOCK_ERRORS_S])
        zone = _best_shift(witness, reference, -3600 * _ZONES_H)
        period_s = SECONDS_PER_DAY / reference.orbit.sets[0].revolutions_per_day
        leads_s = np.linspace(-period_s / 2, period_s / 2, _STEPS_PER_ORBIT, endpoint=False)
        lead = _best_shift(witness, reference, leads_s, along_track=True)
        innocent = min(stated, clock.misfit)
        if zone.misfit <= lead.misfit and _CLEARLY * zone.misfit < innocent:
            return "time_zone", _zone_message(seen, zone)
        if _CLEARLY * lead.misfit < innocent and innocent > 2 * _CLOSE:
            return "orbit", _lead_message(seen, lead)
        if _CLEARLY * clock.misfit < stated:
            return None

    # Noise alone cannot make a constant fit as well as a reference that varies by as much.
    constant = float(witness.misfit(np.ones((1, len(witness.field_nt))))[0])
    if stated > max(2 * _CLOSE, 0.9 * constant) and variation(witness.field_nt) > 0.6 * stated:
        remedy = (
            "the elements may be another satellite's: check them, norad_id and the time format"
            if reference.has_orbit
            else "check the fields under position: or reference: in the mission file"
        )
        return "orbit", f"{seen}, and do not rise and fall with it; {remedy}"
    return None


def _best_shift(
    witness: Witness, reference: Reference, offsets_s: Floats, *, along_track: bool = False
) -> _Shift:
    def fields_nt(time_unix_s: Floats, offsets_s: Floats) -> tuple[Floats, Floats]:
        """The offsets at which the field is known throughout, and the field (k, n) there."""
        shifts_s = offsets_s.repeat(len(time_unix_s))
        times_unix_s = np.tile(time_unix_s, len(offsets_s))
        found_nt = (
            reference.magnitude_ahead_nt(times_unix_s, shifts_s)
            if along_track
            else reference.magnitude_nt(times_unix_s + shifts_s)
        ).reshape(len(offsets_s), len(time_unix_s))
        known = np.isfinite(found_nt).all(axis=1)
        return offsets_s[known], found_nt[known]

    offsets_s, found_nt = fields_nt(witness.time_unix_s[:_SEARCH_SAMPLES], offsets_s)
    ranks = np.argsort(misfit(witness.centred_nt[:_SEARCH_SAMPLES], found_nt))
    offsets_s, found_nt = fields_nt(witness.time_unix_s, offsets_s[ranks[:_FINALISTS]])
    shifts = map(_Shift, offsets_s.tolist(), witness.misfit(found_nt).tolist())
    return min(shifts, key=lambda shift: shift.misfit, default=_Shift(0.0, np.inf))


def _zone_message(seen: str, zone: _Shift) -> str:
    hours = -zone.offset_s / 3600
    return (
        f"{seen}, but by only {zone.misfit:.1%} with their times {abs(hours):g} h "
        f"{'earlier' if hours > 0 else 'later'}; they look like local times of UTC{hours:+g}: "
        f"give them in UTC, or add {zone.offset_s:.0f} to time.offset_s in the mission file"
    )


def _lead_message(seen: str, lead: _Shift) -> str:
    return (
        f"{seen}, but by only {lead.misfit:.1%} for a satellite about "
        f"{abs(lead.offset_s) / 60:.0f} min {'ahead' if lead.offset_s > 0 else 'behind'} in the "
        "same orbit; the elements may be another satellite's, such as one of the same launch: "
        "check them, norad_id and the clock"
    )
