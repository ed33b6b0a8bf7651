"""The covariance of the parameters, and what it means for the calibrated vector."""

from collections.abc import Iterator

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.estimation.blocks import thinning
from orbitcal.estimation.coverage import sphere_directions
from orbitcal.estimation.model import Inversion, SensorModel
from orbitcal.estimation.residuals import CHUNK_SAMPLES, has_nonlinearity, linear_sensitivity
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Solution
from orbitcal.estimation.statistics import inverse, student_widening

_PROBES = 256


def covariance(solution: Solution) -> Floats:
    """The covariance of every parameter, allowing for correlated residuals.

    Leaving out one block at a time shows how far each direction really moves, but a few blocks
    give a noisy matrix of low rank. So it is averaged with the white-noise covariance scaled to
    the blocks' disagreement, and widened by Student's factor for the number of blocks.
    """
    normal, noise, free = solution.normal, solution.noise, solution.freedom.free
    spread = inverse(normal.hessian + solution.penalty)
    scaled_white = noise.effective_variance * spread
    _, shifts = normal.jackknife(solution.penalty)
    blocks = len(shifts)
    # What the data leave to the prior does not move when a block is left out.
    left_to_prior = scaled_white @ solution.penalty @ spread
    jackknife = (blocks - 1) / blocks * shifts.T @ shifts + left_to_prior
    from_data = (scaled_white + jackknife) / 2 - left_to_prior
    result = np.zeros((len(solution.vector),) * 2)
    result[np.ix_(free, free)] = from_data * student_widening(blocks - 1) ** 2 + left_to_prior
    return (result + result.T) / 2


def _field_jacobians(
    model: SensorModel, steps: Inversion, values: Floats, free: Ints
) -> Iterator[Floats]:
    """For each axis of the calibrated field, its derivatives (len(free), n)."""
    for row in model.alignment @ np.linalg.inv(model.matrix):
        sensitivity = linear_sensitivity(
            model, steps, row[:, None], nonlinear=has_nonlinearity(free)
        )
        yield sensitivity.jacobian(free, values)


def vector_metric(model: SensorModel, samples: Samples, free: Ints) -> Floats:
    """M such that an error d in the parameters ``free`` gives a mean squared vector error dᵀ M d.

    The mean is over the whole sphere, seen or not, at the samples' magnitudes and channels.
    """
    chosen = np.resize(np.arange(len(samples))[thinning(len(samples), _PROBES)], _PROBES)
    # Shuffled, so that no direction is tied to a time.
    chosen = np.random.default_rng(0).permutation(chosen)
    values = np.nan_to_num(samples.values[:, chosen])
    field_nt = sphere_directions(_PROBES) * samples.field_nt[chosen]
    steps = model.invert(model.distort(field_nt.T, values.T).T, values)
    stacked = np.hstack(list(_field_jacobians(model, steps, values, free)))
    metric = np.zeros((len(model.vector),) * 2)
    metric[np.ix_(free, free)] = stacked @ stacked.T / _PROBES
    return metric


def field_sigma_nt(
    model: SensorModel, covariance: Floats, error_nt: float, readings_nt: Floats, values: Floats
) -> Floats:
    """(n, 3): one standard deviation of each calibrated component.

    It adds the parameters' uncertainty, at each reading (n, 3) and channel value (k, n), to
    the error ``error_nt`` that the calibration leaves in any one component.
    """
    free = np.flatnonzero(np.diag(covariance) > 0)
    # Single precision halves the work, and is ample for a standard deviation.
    sigma = np.sqrt(np.diag(covariance)[free])
    levels, modes = np.linalg.eigh(covariance[np.ix_(free, free)] / np.outer(sigma, sigma))
    root = (np.sqrt(np.maximum(levels, 0))[:, None] * modes.T * sigma).astype(np.float32)
    variance = np.empty((3, len(readings_nt)))
    for start in range(0, len(readings_nt), CHUNK_SAMPLES):
        part = slice(start, start + CHUNK_SAMPLES)
        steps = model.invert(np.ascontiguousarray(readings_nt[part].T), values[:, part])
        for axis, jacobian in enumerate(_field_jacobians(model, steps, values[:, part], free)):
            spread = root @ jacobian.astype(np.float32)
            variance[axis, part] = np.einsum("pn,pn->n", spread, spread)
    return np.sqrt(variance.T + error_nt**2)
