"""Any method by name: from readings to a calibration with a verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbitcal.arrays import Floats, Mask
from orbitcal.errors import InputError
from orbitcal.estimation.assessment import assess_model, lack_of_data
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.samples import Samples, lengths
from orbitcal.estimation.statistics import rms
from orbitcal.preflight import arguments, checks
from orbitcal.preflight.adc import adc1, adc2
from orbitcal.preflight.als import als
from orbitcal.preflight.auto import auto
from orbitcal.preflight.estimate import Estimate, NoSolutionError
from orbitcal.preflight.geometric import geometric
from orbitcal.preflight.inertial import inertial
from orbitcal.preflight.rescale import with_field_times
from orbitcal.preflight.two_step import two_step
from orbitcal.preflight.twostep import twostep

_ESTIMATORS: dict[str, Callable[..., Estimate]] = {
    "two-step": two_step,
    "twostep": twostep,
    "geometric": geometric,
    "als": als,
    "adc1": adc1,
    "adc2": adc2,
    "inertial": inertial,
}
METHODS = ("auto", *_ESTIMATORS)
_FOR_VARYING_FIELDS = ("auto", "twostep")
#: Larger readings are a logger's mark for no value, and their fourth powers overflow.
_LARGEST_READING = 1e30


def fit_bench(
    readings_nt: ArrayLike,
    field_nt: ArrayLike | None = None,
    *,
    method: str = "auto",
    accelerations: ArrayLike | None = None,
    mirrored: bool = False,
    descent: str | None = None,
    noise_covariance_nt2: ArrayLike | None = None,
) -> Calibration:
    """Calibrate a sensor that was turned in a field of known, or at least steady, magnitude.

    Rows that are not finite or are all zero are left out. Data that cannot be fitted give a
    refused calibration, not an error. Other units serve as well as nT: the bias then has the
    readings' unit, and the calibrated field and its errors have the field's.

    Args:
        readings_nt: (n, 3), in the order in which they were taken.
        field_nt: The magnitude; for ``auto`` and ``twostep`` it may be (n). Without it the scale is
            undetermined, and is fixed by making the geometric mean of the three gains 1;
            ``details["assumed_field_nt"]`` is then the magnitude that this implies.
        method: One of ``METHODS``.
        accelerations: For ``inertial``: (n, 3) in any unit, pointing up at rest.
        mirrored: For ``inertial``: one triad is left-handed and the other right-handed.
        descent: For ``geometric``: ``newton``, the default, or ``gradient``.
        noise_covariance_nt2: For ``adc1``: (3, 3), from a static log.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    readings = arguments.vectors("readings_nt", readings_nt)
    options = arguments.method_options(
        method, len(readings), accelerations, mirrored, descent, noise_covariance_nt2
    )
    used = usable(readings)
    if method == "inertial":
        used &= usable(options["accelerations"])
        options["accelerations"] = options["accelerations"][used]
    field = arguments.magnitudes(1.0 if field_nt is None else field_nt, len(readings))[used]
    if len(field) and np.ptp(field) and method not in _FOR_VARYING_FIELDS:
        raise InputError(
            f"{method} needs a constant field; for one that varies use twostep or auto"
        )

    samples = Samples.constant_field(readings[used], field)
    if reason := lack_of_data(samples):
        return Calibration.refusal(reason)
    calibration = _fit(samples, method, options)
    if field_nt is None and calibration.verdict != "refused":
        return _with_unit_gain(calibration, samples)
    return calibration


def usable(vectors: Floats) -> Mask:
    """(n): the rows of (n, 3) that hold a reading."""
    return np.logical_and((np.abs(vectors) < _LARGEST_READING).all(axis=1), vectors.any(axis=1))


def _fit(samples: Samples, method: str, options: dict[str, Any]) -> Calibration:
    robust = auto(samples)
    # What the data cannot determine, no method can, however small its residual.
    if robust.verdict == "refused":
        return checks.refusal(samples, robust.reason)
    if method == "auto":
        return robust

    try:
        found = _assess(samples, method, options)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        cause = str(error) if isinstance(error, NoSolutionError) else "the fit collapsed"
        found = Calibration.refusal(
            cause if robust.verdict == "good" else f"{cause}. Also, {robust.reason}"
        )
    if found.verdict == "refused":
        advice = ". The method auto does fit these readings" if robust.verdict == "good" else ""
        return Calibration.refusal(found.reason + advice)
    found = checks.against_robust_fit(found, robust, samples)
    if method == "inertial":
        return checks.of_alignment(found, samples, options["accelerations"])
    return found


def _assess(samples: Samples, method: str, options: dict[str, Any]) -> Calibration:
    model, details = _estimate(samples, method, **options)
    # Magnitudes cannot see an alignment, so least squares stands in for inertial when blocks are
    # held out. No option moves the other methods' minima.
    refit = None if method == "inertial" else partial(_refit, method=method)
    return replace(assess_model(model, samples, refit), details=details)


def _estimate(samples: Samples, method: str, **options: Any) -> Estimate:
    field_nt = samples.field_nt if method in _FOR_VARYING_FIELDS else samples.typical_field_nt
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        return _ESTIMATORS[method](samples.readings_nt.T, field_nt, **options)


def _refit(samples: Samples, method: str) -> SensorModel:
    return _estimate(samples, method).model


def _with_unit_gain(calibration: Calibration, samples: Samples) -> Calibration:
    """From a fit to a field of 1, the one whose gains have a geometric mean of 1."""
    field_nt = float(np.cbrt(calibration.model.scale.prod()))
    sound = np.abs(samples.magnitude_error_nt(calibration.model)) <= calibration.outlier_limit_nt
    scaled = with_field_times(calibration, field_nt)
    return replace(
        scaled,
        details={**scaled.details, "assumed_field_nt": field_nt},
        rmse_raw_nt=rms(lengths(samples.readings_nt)[sound] - field_nt),
    )
