"""Rotations, many at a time."""

import numpy as np

from orbitcal.arrays import Floats


def cross_matrices(vectors: Floats) -> Floats:
    """(..., 3, 3): for each vector v (..., 3), the matrix that takes w to v × w."""
    result = np.zeros((*vectors.shape, 3))
    result[..., (2, 0, 1), (1, 2, 0)] = vectors
    result[..., (1, 2, 0), (2, 0, 1)] = -vectors
    return result


def rotation_matrices(rotation_vectors: Floats) -> Floats:
    """(..., 3, 3): Rodrigues's formula, for axes (..., 3) whose lengths are angles in radians."""
    turns = np.linalg.norm(rotation_vectors, axis=-1)[..., None, None] / np.pi
    cross = cross_matrices(rotation_vectors)
    return np.eye(3) + np.sinc(turns) * cross + np.sinc(turns / 2) ** 2 / 2 * (cross @ cross)


def nearest_orthogonal(matrices: Floats, *, allow_mirror: bool) -> Floats:
    """The orthogonal matrix nearest to each of (..., 3, 3): the Procrustes solution U Vᵀ."""
    left, _, right = np.linalg.svd(matrices)
    if not allow_mirror:
        left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def rotation_angle_deg(orthogonal: Floats) -> float:
    """The angle of a rotation (3, 3). A mirror counts as a rotation with every axis reversed."""
    rotation = orthogonal * np.sign(np.linalg.det(orthogonal))
    sine = np.linalg.norm(rotation - rotation.T) / np.sqrt(8)
    return float(np.degrees(np.arctan2(sine, (np.trace(rotation) - 1) / 2)))
