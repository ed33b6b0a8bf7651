"""The fixed rotation between two sets of vectors."""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.samples import lengths

#: Vectors near one plane fit a mirror about as well as a rotation; it must fit this much better.
_MIRROR_ADVANTAGE = 0.5
_REWEIGHTINGS = 3


def fit_rotation(source: Floats, target: Floats, *, mirror: bool | None = None) -> Floats:
    """The orthogonal R for which R @ source is nearest to target, both (3, n), despite outliers.

    ``mirror`` says whether R reverses handedness; with None the data decide.
    """
    if mirror is None:
        proper, improper = (fit_rotation(source, target, mirror=m) for m in (False, True))
        misfits = [np.median(lengths(r @ source - target)) for r in (proper, improper)]
        return improper if misfits[1] < _MIRROR_ADVANTAGE * misfits[0] else proper
    weights = np.ones(source.shape[1])
    for _ in range(_REWEIGHTINGS):
        left, _, right = np.linalg.svd((target * weights) @ source.T)
        left[:, 2] *= np.sign(np.linalg.det(left @ right)) * (-1 if mirror else 1)
        rotation = left @ right
        misfit = lengths(rotation @ source - target)
        weights = 1 / (1 + (misfit / (3 * np.median(misfit) + 1e-300)) ** 2)
    return rotation


def rotation_angle_deg(rotation: Floats) -> float:
    """The angle of a rotation; of a mirror, the least angle left after reversing one axis."""
    trace = np.trace(rotation)
    if np.linalg.det(rotation) < 0:
        trace -= 2 * np.diag(rotation).min()
    return float(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))


def rotation_from_vector(vector_rad: Floats) -> Floats:
    """Rodrigues' formula: the rotation about ``vector_rad`` by its length."""
    angle = np.linalg.norm(vector_rad)
    cross = np.cross(np.eye(3), vector_rad)
    half_sinc = np.sinc(angle / (2 * np.pi))
    return np.eye(3) + np.sinc(angle / np.pi) * cross + half_sinc**2 / 2 * cross @ cross
