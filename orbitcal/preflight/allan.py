"""The Allan deviation of a static log, by which Renaudin characterises a sensor's noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbitcal.arrays import Floats
from orbitcal.errors import InputError

_POINTS_PER_DECADE = 10


class AllanDeviation(NamedTuple):
    """The deviation, in the readings' unit, at each averaging time."""

    tau_s: Floats  # (m)
    deviation: Floats  # (m) or (m, axes)


def allan_deviation(
    readings: ArrayLike, rate_hz: float, *, tau_s: ArrayLike | None = None
) -> AllanDeviation:
    """The overlapping Allan deviation of evenly spaced readings, (n) or (n, axes).

    σ²(τ) is half the mean square difference between the means of adjacent spans of length τ (NIST
    Special Publication 1065). White noise of density N gives σ = N / √τ. Each τ is rounded to
    whole samples; by default there are ten a decade, up to half the log.
    """
    values = np.asarray(readings, dtype=float)
    if values.ndim not in (1, 2) or len(values) < 2:
        raise InputError(f"readings must be (n) or (n, axes) with n above 1, not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("the readings have gaps: give one unbroken stretch of the log")
    if not 0 < rate_hz < np.inf:
        raise InputError(f"rate_hz must be above zero, not {rate_hz}")

    longest = len(values) // 2
    if tau_s is None:
        spans = np.geomspace(1, longest, int(_POINTS_PER_DECADE * np.log10(longest)) + 1)
        spans = np.unique(np.rint(spans))
    else:
        spans = np.rint(np.atleast_1d(np.asarray(tau_s, dtype=float)) * rate_hz)
        if not ((spans >= 1) & (spans <= longest)).all():
            raise InputError(
                f"tau_s must lie between one sample, {1 / rate_hz:g} s, and half the log, "
                f"{longest / rate_hz:g} s"
            )

    # Without the mean, the running sum of a long log keeps its digits.
    total = np.insert(np.cumsum(values - values.mean(axis=0), axis=0), 0, 0.0, axis=0)
    deviation = []
    for span in spans.astype(int):
        change = (total[2 * span :] - 2 * total[span:-span] + total[: -2 * span]) / span
        deviation.append(np.sqrt(np.mean(change**2, axis=0) / 2))
    return AllanDeviation(spans / rate_hz, np.array(deviation))
