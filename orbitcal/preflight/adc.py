"""``adc1`` and ``adc2``: Nguyen and Müller's artificial data creation, their algorithm 1.

A linear fit gives each reading h a field direction m. With the directions held fixed, T and b
minimise the sum of eᵀ W e, where e = h − T m − b. ADC1 takes W as the inverse of the noise
covariance; ADC2 takes the identity.

The problem is linear, so it is solved here in one step where the paper iterates. All three axes
have the same regressors, so W cancels: both methods have the same minimiser. What ADC1 adds is
the covariance.
"""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.preflight.estimate import Estimate
from orbitcal.preflight.quadric import (
    Cloud,
    Ellipsoid,
    least_squares_ellipsoid,
    monomials,
    quadratic_form,
    surface_distances,
)

#: Few readings can give a direction a negative variance. It is raised to this share of the mean.
_LEAST_VARIANCE = 0.01


def adc1(
    readings_nt: Floats, field_nt: float, *, noise_covariance_nt2: Floats | None = None
) -> Estimate:
    """Fit readings (n, 3), weighted by a noise covariance (3, 3).

    The paper measures the covariance on a static log. Without one, it comes from the readings.
    """
    cloud = Cloud.of(readings_nt)
    start = least_squares_ellipsoid(cloud.points)
    if noise_covariance_nt2 is None:
        noise_covariance_nt2 = _noise_covariance(start, cloud.points) * cloud.size_nt**2
    weight = np.linalg.inv(noise_covariance_nt2 / np.trace(noise_covariance_nt2))
    model = cloud.model(_refit(start, cloud.points, weight), field_nt)
    return Estimate(model, {"noise_covariance_nt2": noise_covariance_nt2})


def adc2(readings_nt: Floats, field_nt: float) -> Estimate:
    """Fit readings (n, 3) with no weights."""
    cloud = Cloud.of(readings_nt)
    start = least_squares_ellipsoid(cloud.points)
    return Estimate(cloud.model(_refit(start, cloud.points, np.eye(3)), field_nt), {})


def _refit(start: Ellipsoid, points: Floats, weight: Floats) -> Ellipsoid:
    """Steps 2 to 4: create the directions, then solve the normal equations for [T b]."""
    pulled = start.pull_back(points)
    regressors = np.vstack([pulled / np.linalg.norm(pulled, axis=0), np.ones(points.shape[1])])
    normal = np.kron(weight, regressors @ regressors.T)
    solution = (np.linalg.inv(normal) @ (weight @ (points @ regressors.T)).ravel()).reshape(3, 4)
    return Ellipsoid(solution[:, :3], solution[:, 3])


def _noise_covariance(ellipsoid: Ellipsoid, points: Floats) -> Floats:
    """Only the noise along the surface's normal n shows, with variance nᵀ Σ n: regress on that."""
    distances, normals = surface_distances(ellipsoid, points)
    terms = monomials(normals)[:6]
    coefficients = np.linalg.pinv(terms @ terms.T) @ (terms @ distances**2)
    values, axes = np.linalg.eigh(quadratic_form(coefficients))
    least = _LEAST_VARIANCE * np.mean(distances**2) + np.finfo(float).eps ** 2
    return axes * np.maximum(values, least) @ axes.T
