"""Do two calibrated sensors see the same vector?

Each was fitted to the magnitude alone, so their agreement in direction is an independent check.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats, Ints, Mask
from orbitcal.estimation.blocks import equal_blocks, thinning
from orbitcal.estimation.channels import ChannelSeries
from orbitcal.estimation.rotation import fit_rotation, rotation_angle_deg
from orbitcal.estimation.samples import SEARCH_SAMPLES, lengths
from orbitcal.estimation.statistics import rms, sample_to_sample_noise

PairVerdict = Literal["consistent", "inconsistent", "unchecked"]
ILLUMINATIONS = ("sunlit", "eclipse")

FEWEST_SAMPLES = 20
#: The difference may be this many times what noise explains: overall, and in one window.
NOISE_RATIO = 1.5
WINDOW_NOISE_RATIO = 2.0
#: The share of samples in which one sensor alone may be a gross outlier.
LONE_OUTLIER_SHARE = 0.02
#: A smaller turn between windows is not worth a word.
NOTABLE_CREEP_DEG = 1.0
#: A channel must explain this share of the difference to be named.
_FOLLOWS = 0.2
_WINDOWS = 12
_DAILY_FROM_DAYS = 4
_MOST_WINDOWS = 60
#: Directions must spread this far, in variance, for a window to fix a rotation about them.
_LEAST_SPREAD = 0.02


@dataclass(frozen=True, eq=False)
class Track:
    """One sensor's calibrated field over time."""

    name: str
    field_nt: Floats  # (3, n)
    #: Passed screening, and has a calibration.
    clean: Mask
    outlier: Mask
    #: Calibrated magnitude less the reference; NaN without a reference.
    residual_nt: Floats


@dataclass(frozen=True, eq=False)
class PairCheck:
    """The comparison of two sensors. Differences are in the first one's frame."""

    first: str
    second: str
    verdict: PairVerdict
    reason: str
    difference_nt: Floats  # (3, n): the second, rotated, less the first
    window_rms_nt: Floats
    window_mean_nt: Floats  # (window, 3)
    #: How far each window's own rotation is from that of the first window.
    window_turn_deg: Floats
    #: Takes the second sensor's vectors into the first one's frame.
    rotation: Floats = field(default_factory=lambda: np.full((3, 3), np.nan))
    angle_deg: float = np.nan
    mirror: bool = False
    rms_nt: float = np.nan
    #: What ``rms_nt`` would be from the two sensors' noise alone.
    expected_nt: float = np.nan
    #: (illumination, 3)
    axis_rms_nt: Floats = field(default_factory=lambda: np.full((2, 3), np.nan))
    creep_deg: float = np.nan
    #: The sensor that leaves the reference, or "both"; and the channel that the difference follows.
    blamed: str = ""
    follows: str = ""


def window_numbers(time_unix_s: Floats) -> Ints:
    """A window for each sample: UTC days for a long span, else twelve equal parts."""
    day = (time_unix_s // SECONDS_PER_DAY).astype(np.int64)
    days = int(day[-1] - day[0]) + 1
    if days < _DAILY_FROM_DAYS:
        return equal_blocks(len(day), int(np.clip(len(day) // (2 * FEWEST_SAMPLES), 1, _WINDOWS)))
    return np.unique((day - day[0]) // -(-days // _MOST_WINDOWS), return_inverse=True)[1]


def check_pair(
    first: Track, second: Track, window: Ints, sunlit: Floats, series: ChannelSeries
) -> PairCheck:
    """Compare two sensors. ``sunlit`` is 1, 0, or NaN where unknown."""
    both = first.clean & second.clean
    use = np.flatnonzero(both & ~first.outlier & ~second.outlier)
    lone = {
        own.name: np.sum(both & own.outlier & ~other.outlier) / max(both.sum(), 1)
        for own, other in ((first, second), (second, first))
    }
    blank = np.full(window[-1] + 1, np.nan)
    check = PairCheck(
        first.name,
        second.name,
        "unchecked",
        f"only {len(use)} samples are clean and calibrated in both sensors",
        np.full_like(first.field_nt, np.nan),
        blank,
        np.full((len(blank), 3), np.nan),
        blank,
    )
    if len(use) >= FEWEST_SAMPLES:
        check = _compare(check, first, second, use, window, sunlit)
    faults = _faults(check, lone) if both.sum() >= FEWEST_SAMPLES else []
    if not faults and len(use) < FEWEST_SAMPLES:
        return check
    notes = faults or [
        f"they differ by {check.rms_nt:,.0f} nT, and their noise explains {check.expected_nt:,.0f}"
    ]
    if faults:
        blamed, why = _blame(first, second, both)
        follows, share = _followed_channel(check.difference_nt, use, series)
        notes += [why, *([f"{share:.0%} of the difference follows {follows}"] if follows else [])]
        check = replace(check, blamed=blamed, follows=follows)
    if check.mirror:
        notes.append("one sensor's axes are a mirror image of the other's")
    return replace(
        check, verdict="inconsistent" if faults else "consistent", reason="; ".join(notes)
    )


def _compare(
    check: PairCheck, first: Track, second: Track, use: Ints, window: Ints, sunlit: Floats
) -> PairCheck:
    few = use[thinning(len(use), SEARCH_SAMPLES)]
    rotation = fit_rotation(second.field_nt[:, few], first.field_nt[:, few])
    mirror = bool(np.linalg.det(rotation) < 0)
    difference_nt = rotation @ second.field_nt - first.field_nt
    used_nt = difference_nt.take(use, axis=1)

    rms_nt, mean_nt = check.window_rms_nt.copy(), check.window_mean_nt.copy()
    turn_deg, start = check.window_turn_deg.copy(), None
    edges = np.searchsorted(window[use], np.arange(len(rms_nt) + 1))
    for index, part in enumerate(map(slice, edges[:-1], edges[1:])):
        inside = use[part]
        if len(inside) < FEWEST_SAMPLES:
            continue
        rms_nt[index], mean_nt[index] = rms(lengths(used_nt[:, part])), used_nt[:, part].mean(1)
        inside = inside[thinning(len(inside), 1000)]
        target = first.field_nt[:, inside]
        moments = np.linalg.eigvalsh(target @ target.T)
        if moments[:2].sum() > _LEAST_SPREAD * moments.sum():
            own = fit_rotation(second.field_nt[:, inside], target, mirror=mirror)
            start = own if start is None else start
            turn_deg[index] = rotation_angle_deg(own @ start.T)

    lit = sunlit[use]
    return replace(
        check,
        difference_nt=difference_nt,
        window_rms_nt=rms_nt,
        window_mean_nt=mean_nt,
        window_turn_deg=turn_deg,
        rotation=rotation,
        angle_deg=rotation_angle_deg(rotation),
        mirror=mirror,
        rms_nt=rms(lengths(used_nt)),
        expected_nt=_expected_nt(first, second, use),
        axis_rms_nt=np.array([[rms(row[lit == state]) for row in used_nt] for state in (1, 0)]),
        creep_deg=float(np.fmax.reduce(turn_deg)),
    )


def _expected_nt(first: Track, second: Track, use: Ints) -> float:
    """Each sensor's noise shows in its own magnitude; without a reference, in their difference."""
    noise_nt = math.hypot(*(sample_to_sample_noise(t.residual_nt[use]) for t in (first, second)))
    if np.isnan(noise_nt):
        noise_nt = sample_to_sample_noise((lengths(first.field_nt) - lengths(second.field_nt))[use])
    return float(np.sqrt(3) * noise_nt)


def _faults(check: PairCheck, lone: dict[str, float]) -> list[str]:
    faults = []
    worst_nt = np.fmax.reduce(check.window_rms_nt)
    explained = f"where their noise explains {check.expected_nt:,.0f}"
    if check.rms_nt > NOISE_RATIO * check.expected_nt:
        faults.append(f"they differ by {check.rms_nt:,.0f} nT {explained}")
    elif worst_nt > WINDOW_NOISE_RATIO * check.expected_nt:
        faults.append(f"in one window they differ by {worst_nt:,.0f} nT {explained}")
    if faults and check.creep_deg > NOTABLE_CREEP_DEG:
        faults.append(f"their rotation changes by {check.creep_deg:.1f}° between windows")
    return faults + [
        f"{name} alone is a gross outlier in {share:.0%} of the samples"
        for name, share in lone.items()
        if share > LONE_OUTLIER_SHARE
    ]


def _blame(first: Track, second: Track, both: Mask) -> tuple[str, str]:
    """Which sensor's magnitude strays from the reference by more than its own noise."""
    use = both & ~(first.outlier & second.outlier) & np.isfinite(first.residual_nt)
    if use.sum() < FEWEST_SAMPLES:
        return "", "the reference cannot tell which is at fault"
    excess_nt = {}
    for track in (first, second):
        residual_nt = track.residual_nt[use]
        noise_nt = sample_to_sample_noise(residual_nt)
        beyond_nt = np.sqrt(max(rms(residual_nt) ** 2 - noise_nt**2, 0.0))
        if beyond_nt > noise_nt / 2:
            excess_nt[track.name] = beyond_nt
    if not excess_nt:
        return "", "both keep to the reference, so they differ in direction: a mounting has moved"
    worst = max(excess_nt, key=excess_nt.__getitem__)
    if len(excess_nt) == 2 and excess_nt[worst] < 2 * min(excess_nt.values()):
        return "both", "both leave the reference"
    return worst, f"{worst} leaves the reference by {excess_nt[worst]:,.0f} nT beyond its noise"


def _followed_channel(difference_nt: Floats, use: Ints, series: ChannelSeries) -> tuple[str, float]:
    """The channel that explains most of the difference's variance, and that share."""
    few = use[thinning(len(use), SEARCH_SAMPLES)]
    shares = {"": _FOLLOWS}
    for channel, values in zip(series.channels, series.values[:, few], strict=True):
        known = np.isfinite(values)
        if channel.derived or known.sum() < FEWEST_SAMPLES or not np.ptp(values[known]):
            continue
        change = values[known] - values[known].mean()
        target = difference_nt[:, few[known]]
        target = target - target.mean(axis=1, keepdims=True)
        shares[channel.name] = np.sum((target @ change) ** 2) / (
            change @ change * np.sum(target**2)
        )
    best = max(shares, key=shares.__getitem__)
    return best, float(shares[best])
