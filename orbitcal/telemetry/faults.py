"""Faults that only the run of a sensor's readings shows: a frozen value, a rail, a wrap."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orbitcal.arrays import Floats, Mask

#: A live sensor whose readings move by this many counts repeats all three axes once in 1,000.
_LIVELY_COUNTS = 6.0
_NEIGHBOURS = 9
_SHORTEST_FREEZE = 4
#: In this time a low orbit carries the sensor through thousands of nT.
_LONGEST_STILL_S = 600.0

_FEWEST_AT_RAIL = 10
_RAIL_EXCESS = 10
_VALUES_BELOW_RAIL = 5

#: More than a half turn in the strongest field of a low orbit can change a reading.
_LARGEST_TRUE_STEP_NT = 150_000.0


def find_stale(time_s: Floats, reading: Floats) -> Mask:
    """Which of the sorted (n, 3) readings repeat the one before where a live sensor would not.

    A coarse sensor that turns slowly repeats itself too. It is told by how it moves when it does
    move: a count or two at a time.
    """
    step = np.max([np.abs(np.diff(axis)) for axis in reading.T], axis=0)
    repeats = np.r_[False, step == 0][: len(reading)]
    if not repeats.any():
        return repeats
    first = np.flatnonzero(~repeats)
    last = np.r_[first[1:], len(reading)] - 1
    run = np.cumsum(~repeats) - 1
    frozen = time_s[last] - time_s[first] > _LONGEST_STILL_S
    if len(first) == 1:
        return repeats & frozen[run]

    # One entry for each change of the reading, which ends a run.
    counts = step[last[:-1]] / _count_size(reading[first])
    change_s = time_s[first[1:]] - time_s[last[:-1]]
    usual_counts, usual_s = _local_median(counts), _local_median(change_s)
    # A sensor that wakes up jumps to where the field has gone. So does one after a gap.
    woke = (counts > _LIVELY_COUNTS) & (change_s <= 2 * usual_s)
    frozen[:-1] |= woke & (last - first + 1 >= _SHORTEST_FREEZE)[:-1]

    near = np.minimum(run, len(counts) - 1)
    held_s = time_s - time_s[first][run]
    share_of_step = np.divide(
        held_s, usual_s[near], out=np.ones(len(run)), where=held_s < usual_s[near]
    )
    return repeats & (frozen[run] | (usual_counts[near] * share_of_step > _LIVELY_COUNTS))


def find_rails(reading: Floats) -> Mask:
    """Which (n, 3) readings have an axis at an extreme where far too many of them pile up."""
    at_rail = np.zeros(len(reading), dtype=bool)
    for axis in reading.T if len(reading) else ():
        for inward in (axis, -axis):
            at_end = inward == inward.min()
            if at_end.sum() < _FEWEST_AT_RAIL:
                continue
            # A frozen sensor piles up too, but on all three axes at once.
            piled = len(np.unique(reading[at_end], axis=0))
            below = np.unique(inward, return_counts=True)[1][1 : _VALUES_BELOW_RAIL + 1]
            if len(below) == _VALUES_BELOW_RAIL and piled >= _RAIL_EXCESS * below.max():
                at_rail |= at_end
    return at_rail


def find_wraps(axis_nt: Floats, ends_nt: tuple[float, float]) -> Mask:
    """Which readings of one axis lie around a leap from one end of its integer to the other.

    An integer that overflows wraps around instead of resting at a rail.
    """
    span_nt = abs(ends_nt[1] - ends_nt[0])
    near_end = np.abs(axis_nt - np.mean(ends_nt)) > 0.375 * span_nt
    leaps = np.abs(np.diff(axis_nt)) > max(span_nt / 2, _LARGEST_TRUE_STEP_NT)
    spell = np.cumsum(~near_end)
    return near_end & np.isin(spell, spell[1:][leaps & near_end[1:] & near_end[:-1]])


def _count_size(reading: Floats) -> float:
    """The finest step that the readings show."""
    return min(np.diff(np.unique(axis)).min(initial=np.inf) for axis in reading.T)


def _local_median(values: Floats) -> Floats:
    padded = np.pad(values, _NEIGHBOURS // 2, mode="reflect")
    return np.median(sliding_window_view(padded, _NEIGHBOURS), axis=1)
