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
    """(3, 3) or (n, 3, 3), for axes (3) or (n, 3) whose lengths are angles in radians."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_rotvec(rotation_vectors).as_matrix()


def nearest_orthogonal(matrices: Floats, *, allow_mirror: bool) -> Floats:
    """The orthogonal matrix nearest to each of (..., 3, 3): the Procrustes solution U Vᵀ."""
    left, _, right = np.linalg.svd(matrices)
    if not allow_mirror:
        left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
