"""Starting values from linear fits, so that the solver needs no guess."""

from collections.abc import Iterator

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples, lengths
from orbitcal.estimation.statistics import robust_sigma

_START_SAMPLES = 1000
_REWEIGHTINGS = 4
#: Readings this many times further from the middle than is usual would bend a linear fit.
_FAR = 3.0


def linear_start(samples: Samples, *, ellipsoid: bool = True) -> SensorModel:
    """The best of several linear fits, judged by the median residual so as to pass over outliers.

    Each half of the data gives fits of its own, in case the sensor misbehaved in the other.
    """
    few = samples.thinned(_START_SAMPLES)
    problem = MagnitudeProblem(few)
    count = len(few.channels)
    candidates = [SensorModel()]
    for part in (few, few[: len(few) // 2], few[len(few) // 2 :]):
        candidates += _linear_fits(part, ellipsoid)
    models = [model.with_channels(count) for model in candidates]
    return min(models, key=lambda model: robust_sigma(problem.residuals(model.vector)))


def _linear_fits(samples: Samples, ellipsoid: bool) -> Iterator[SensorModel]:
    middle_nt = np.median(samples.readings_nt, axis=1)
    offsets_nt: Floats = samples.readings_nt - middle_nt[:, None]
    distances_nt = lengths(offsets_nt)
    size_nt = float(np.median(distances_nt))
    if size_nt == 0:
        return
    near = distances_nt < _FAR * size_nt
    points, field_nt = offsets_nt[:, near] / size_nt, samples.field_nt[near]
    for spherical in (True, False) if ellipsoid else (True,):
        shape, centre = _quadric(points, field_nt / field_nt.mean(), spherical)
        if np.linalg.eigvalsh(shape)[0] < 1e-3:
            continue
        distortion = np.linalg.cholesky(np.linalg.inv(shape))
        gain = np.median(lengths(np.linalg.inv(distortion) @ (points - centre[:, None])) / field_nt)
        if gain > 0:
            bias_nt = middle_nt + size_nt * centre
            yield SensorModel.from_matrix(distortion * gain * size_nt, bias_nt)


def _quadric(points: Floats, field: Floats, spherical: bool) -> tuple[Floats, Floats]:
    """Q and c of (p - c)ᵀ Q (p - c) = k F². Fixing Q's trace also serves a constant F."""
    x, y, z = points
    columns = [2 * x, 2 * y, 2 * z, np.ones_like(x), field**2 - np.mean(field**2)]
    if not spherical:
        columns += [z * z - x * x, z * z - y * y, -2 * x * y, -2 * x * z, -2 * y * z]
    design, target = np.array(columns), x * x + y * y + z * z
    weights = np.ones_like(x)
    for _ in range(_REWEIGHTINGS):
        weighted = design * weights
        normal = weighted @ design.T + 1e-9 * len(x) * np.eye(len(design))
        solution = np.linalg.solve(normal, weighted @ target)
        misfit = target - solution @ design
        weights = 1 / (1 + (misfit / (2 * robust_sigma(misfit) + 1e-12)) ** 2)
    xx, yy, xy, xz, yz = np.zeros(5) if spherical else solution[5:]
    shape = np.eye(3) + np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
    return shape, np.linalg.lstsq(shape, solution[:3])[0]
