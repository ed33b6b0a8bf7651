"""Has a sensor moved away from a calibration?

Two calibrations' parameters cannot be compared directly, since each chose its own terms. So the
calibrated field is itself calibrated: a sensor that has not changed comes out as a perfect one.
"""

from dataclasses import dataclass

import numpy as np

from orbitcal.arrays import AXES, Floats
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.fit import fit_sensor
from orbitcal.estimation.model import ANGLE, ANGLES, BIAS, CORE, SCALE, SensorModel
from orbitcal.estimation.rotation import fit_rotation, rotation_angle_deg
from orbitcal.estimation.samples import Samples, lengths

#: Fewer samples than this raise no alert and win no promotion.
FEWEST_SAMPLES = 30
#: A robust fit would set a late step aside as outliers, so the latest parts are also fitted alone.
_TAIL_SHARES = (1, 1 / 4, 1 / 16)
_FEWEST_IN_TAIL = 100
#: A turn counts if the old rotation leaves this many times the misfit of the new one.
_TURN_EVIDENCE = 1.5
_LABELS = (
    *(f"the {axis} scale has moved by {{:+.2%}} ± {{:.2%}}" for axis in AXES),
    *(f"the {axis} bias has moved by {{:+,.0f}} ± {{:,.0f}} nT" for axis in AXES),
    *(f"the angle {angle} has moved by {{:+.2f}} ± {{:.2f}}°" for angle in ANGLES),
)


@dataclass(frozen=True)
class Change:
    """The move of one of the nine core parameters."""

    parameter: int
    value: float
    sigma: float

    def __str__(self) -> str:
        return _LABELS[self.parameter].format(self.value, self.sigma)


def find_change(
    calibrated: Samples, calibration: Calibration, sigmas: float, least_nt: float
) -> Change | None:
    """The clearest move beyond ``sigmas`` that also shifts the field by ``least_nt``.

    The readings of ``calibrated`` are the field according to ``calibration``.
    """
    changes = []
    for share in _TAIL_SHARES:
        count = int(share * len(calibrated))
        if count >= (FEWEST_SAMPLES if share == 1 else _FEWEST_IN_TAIL):
            changes += _changes(calibrated[-count:].thinned(), calibration, least_nt)
    clearest = max(changes, key=lambda change: abs(change.value) / change.sigma, default=None)
    return clearest if clearest and abs(clearest.value) > sigmas * clearest.sigma else None


def _changes(calibrated: Samples, calibration: Calibration, least_nt: float) -> list[Change]:
    correction = fit_sensor(calibrated)
    if correction.verdict == "refused":
        return []
    nt_per_unit = np.ones(CORE.stop)
    nt_per_unit[SCALE] = calibrated.typical_field_nt
    nt_per_unit[ANGLE] = np.radians(calibrated.typical_field_nt)
    own_sigma = np.nan_to_num(calibration.vector_sigma_nt) / np.sqrt(3) / nt_per_unit
    sigma = np.hypot(correction.sigma.vector[CORE], own_sigma)
    move = (correction.model.vector - SensorModel().vector)[CORE]
    # A bias is quoted in the sensor's readings.
    move[BIAS] = calibration.model.matrix @ move[BIAS]
    sigma[BIAS] *= calibration.model.scale
    large = np.flatnonzero(np.abs(move) * nt_per_unit > least_nt)
    return [Change(int(index), move[index], sigma[index]) for index in large]


def find_turn_deg(first_nt: Floats, second_nt: Floats, rotation: Floats) -> float:
    """How far two sensors (3, n) have turned from ``rotation``; 0 if the data cannot show it.

    A short pass leaves the turn about the field free, so the angle alone proves nothing.
    """
    now = fit_rotation(second_nt, first_nt, mirror=bool(np.linalg.det(rotation) < 0))
    before_nt, after_nt = (np.median(lengths(r @ second_nt - first_nt)) for r in (rotation, now))
    return rotation_angle_deg(now @ rotation.T) if before_nt > _TURN_EVIDENCE * after_nt else 0.0
