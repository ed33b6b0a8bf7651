"""``als``: adaptive least squares, as Renaudin, Afzal and Lachapelle (2010) apply it.

Noise of variance σ² biases the plain fit, because its normal matrix Ψ holds powers of noisy
readings. Markovsky, Kukush and Van Huffel ("Consistent least squares fitting of ellipsoids", 2004)
replace each power xᵏ by the Hermite polynomial whose mean is the noise-free power:

    1,  x,  x² − σ²,  x³ − 3 σ² x,  x⁴ − 6 σ² x² + 3 σ⁴

Noise-free readings make Ψ singular, so σ² is the variance at which the corrected Ψ becomes
singular, and the ellipsoid is its null vector.
"""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.preflight.estimate import Estimate
from orbitcal.preflight.quadric import POWERS, Cloud, mean_products, null_vector, to_ellipsoid

_BISECTIONS = 48


def als(readings_nt: Floats, field_nt: float) -> Estimate:
    """Fit readings (n, 3) whose noise is white and equal on the axes, and estimate that noise."""
    cloud = Cloud.of(readings_nt)
    products = mean_products(cloud.points)
    # The noise cannot exceed the spread of the readings along their thinnest direction.
    low, high = 0.0, float(np.linalg.eigvalsh(products[6:9, 6:9])[0])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if np.linalg.eigvalsh(without_noise(products, middle))[0] > 0:
            low = middle
        else:
            high = middle
    ellipsoid = to_ellipsoid(null_vector(without_noise(products, low)))
    return Estimate(cloud.model(ellipsoid, field_nt), {"method_noise_nt": cloud.size_nt * low**0.5})


def without_noise(products: Floats, variance: float) -> Floats:
    """Ψ (10, 10) as it would be, on average, without noise of this variance on each axis."""
    hermite = np.eye(5)
    hermite[(2, 3, 4), (0, 1, 2)] = -variance * np.array([1, 3, 6])
    hermite[4, 0] = 3 * variance**2
    powers = tuple(POWERS.T[:, :, None] + POWERS.T[:, None, :])
    moments = np.zeros((5, 5, 5))
    moments[powers] = products
    for _ in range(3):
        # Each pass corrects the last axis and moves it to the front.
        moments = (moments @ hermite.T).transpose(2, 0, 1)
    return moments[powers]
