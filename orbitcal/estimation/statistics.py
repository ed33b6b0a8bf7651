"""Small robust statistics."""

import numpy as np

from orbitcal.arrays import Floats

_MAD_TO_SIGMA = 1.4826


def rms(values: Floats) -> float:
    """Root mean square; NaN for no values."""
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else np.nan


def robust_sigma(residuals: Floats) -> float:
    """The standard deviation about zero of the bulk of ``residuals``."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(residuals)))


def sample_to_sample_noise(residuals: Floats) -> float:
    """The part of time-ordered residuals that does not carry over to the next sample."""
    return robust_sigma(np.diff(residuals)) / np.sqrt(2) if residuals.size > 1 else np.nan


def student_widening(degrees_of_freedom: float) -> float:
    """Student's 97.5% point over the normal one (Cornish-Fisher; 1% off at 4 degrees)."""
    z2, nu = 1.96**2, max(degrees_of_freedom, 1.0)
    return 1 + (z2 + 1) / (4 * nu) + (5 * z2**2 + 16 * z2 + 3) / (96 * nu**2)


def inverse(matrix: Floats) -> Floats:
    """Invert symmetric positive matrices (..., p, p) whose entries span many magnitudes."""
    scale = 1 / np.sqrt(np.maximum(np.diagonal(matrix, axis1=-2, axis2=-1), 1e-300))
    outer = scale[..., :, None] * scale[..., None, :]
    return np.linalg.inv(matrix * outer + 1e-13 * np.eye(matrix.shape[-1])) * outer


def solve_symmetric(matrix: Floats, vector: Floats) -> Floats:
    """``inverse(matrix) @ vector`` for stacks (..., p, p) and (..., p)."""
    scale = 1 / np.sqrt(np.maximum(np.diagonal(matrix, axis1=-2, axis2=-1), 1e-300))
    scaled = matrix * scale[..., :, None] * scale[..., None, :] + 1e-13 * np.eye(scale.shape[-1])
    return np.linalg.solve(scaled, (vector * scale)[..., None])[..., 0] * scale
