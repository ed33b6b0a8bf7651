"""What the bench adds to the verdict of the on-orbit estimator."""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.coverage import describe_gap, sphere_directions
from orbitcal.estimation.samples import Samples, lengths
from orbitcal.estimation.statistics import rms
from orbitcal.estimation.verdict import Limit

#: Readings this thin, across over along, were taken while turning about one axis.
_FLAT = 0.1
#: How much the distance from the middle varies: by 0.42 in a cloud of noise, and little on a shell.
_SOLID = 0.3
#: Two fits agree within this share of the field, or within this many standard deviations.
_AGREED_SHARE, _AGREED_SIGMAS = 0.005, 3.0
#: The half-width of the alignment's 99% interval.
_ALIGNMENT_DEG = Limit(2.0, 15.0)
#: How much the angle between the calibrated field and the vertical may scatter.
_DIP_SCATTER_DEG = Limit(6.0, 15.0)


def refusal(samples: Samples, cause: str) -> Calibration:
    """Refuse the readings, for what their own shape shows or else for ``cause``.

    A fit to a ring or to a cloud of noise is arbitrary, and so is what it says is missing.
    """
    readings_nt = samples.thinned().readings_nt
    offsets_nt = readings_nt - readings_nt.mean(axis=1, keepdims=True)
    _, (widest, _, thinnest), whitened = np.linalg.svd(offsets_nt, full_matrices=False)
    if thinnest < _FLAT * widest:
        gap, remedy = describe_gap(offsets_nt)
        return Calibration.refusal(f"the readings fit no one ellipsoid: {gap}; add {remedy}")
    radii = lengths(whitened)
    if radii.std() > _SOLID * radii.mean():
        return Calibration.refusal(
            "the readings fit no ellipsoid: the sensor hardly turned, or the field was not "
            "steady; add turns about all three axes, away from iron and currents"
        )
    return Calibration.refusal(cause)


def against_robust_fit(found: Calibration, robust: Calibration, samples: Samples) -> Calibration:
    """Doubt a method that outliers or its own bias drew away from the robust fit.

    The covariance describes what the data determine, and cannot show either.
    """
    if "good" not in (found.verdict, robust.verdict):
        return found
    field_nt = samples.typical_field_nt
    true_nt = field_nt * sphere_directions(200)
    readings_nt = robust.model.distort(true_nt.T).T
    seen_nt = found.model.invert(readings_nt, np.zeros((0, 1))).field_nt
    apart_nt = rms(lengths(seen_nt - true_nt))
    if apart_nt <= max(_AGREED_SHARE * field_nt, _AGREED_SIGMAS * robust.vector_sigma_nt):
        return found
    return found.doubted(
        f"this fit is {apart_nt / field_nt:.1%} of the field away from that of the method auto, "
        "which resists outliers; prefer auto"
    )


def of_alignment(found: Calibration, samples: Samples, accelerations: Floats) -> Calibration:
    """Judge the alignment to an accelerometer (n, 3), of which magnitudes say nothing."""
    field_nt = found.model.correct(samples.readings_nt.T)
    across = np.linalg.norm(np.cross(field_nt, accelerations), axis=1)
    scatter_deg = np.degrees(np.arctan2(across, np.sum(field_nt * accelerations, axis=1)).std())
    interval_deg = found.details["alignment_interval_deg"]
    findings = [
        (
            _DIP_SCATTER_DEG.grade(scatter_deg),
            f"the angle between the field and the vertical scatters by {scatter_deg:.0f}°; "
            "check the accelerometer's columns, and turn the sensor slowly",
        ),
        (
            _ALIGNMENT_DEG.grade(interval_deg),
            f"the alignment to the accelerometer is uncertain by {interval_deg:.1f}°; "
            "add turns that bring each axis to the vertical",
        ),
    ]
    for verdict, reason in findings:
        if verdict == "refused":
            return Calibration.refusal(reason)
        if verdict == "weak":
            found = found.doubted(reason)
    return found
