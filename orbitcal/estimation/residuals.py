"""The attitude-independent residual and its analytic derivatives.

In sensor space the residual is (|B| - F) / |d|B|/dm|: to first order, the distance from the
reading to the nearest reading that would have the right magnitude. Without the divisor, a fit
can shrink the residual by shrinking the gain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.estimation.model import (
    BIAS,
    FIRST_COUPLING,
    NONLINEARITY,
    NONLINEARITY_SCALE_NT,
    SCALE,
    Inversion,
    SensorModel,
)
from orbitcal.estimation.samples import Samples, lengths

#: ``robust``: sensor-space residual, Cauchy loss. ``paper``: |B|² - F², plain least squares.
Cost = Literal["robust", "paper"]

#: Work in pieces that stay in the processor's cache.
CHUNK_SAMPLES = 8192
_TINY_NT = 1e-9


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Derivatives of one number a sample. Couplings follow by multiplying with their channel."""

    matrix: Floats  # (6, n): by each scale and angle
    bias: Floats  # (3, n)
    gain: Floats  # (3, n)
    nonlinearity: tuple[Floats, Floats] | None

    def jacobian(self, free: Ints, values: Floats) -> Floats:
        """(len(free), n): the derivatives by the parameters ``free``."""
        rows = np.empty((len(free), self.bias.shape[1]))
        for row, index in zip(rows, free.tolist(), strict=True):
            if index >= FIRST_COUPLING:
                channel, slot = divmod(index - FIRST_COUPLING, 6)
                source = self.bias[slot] if slot < 3 else self.gain[slot - 3]
                np.multiply(source, values[channel], out=row)
            elif index >= NONLINEARITY.start:
                assert self.nonlinearity is not None
                order, axis = divmod(index - NONLINEARITY.start, 3)
                row[:] = self.nonlinearity[order][axis]
            elif BIAS.start <= index < BIAS.stop:
                row[:] = self.bias[index - BIAS.start]
            else:
                row[:] = self.matrix[index if index < SCALE.stop else index - 3]
        return rows


def has_nonlinearity(free: Ints) -> bool:
    return bool(((free >= NONLINEARITY.start) & (free < NONLINEARITY.stop)).any())


def linear_sensitivity(
    model: SensorModel, steps: Inversion, weights: Floats, *, nonlinear: bool
) -> Sensitivity:
    """The derivatives of ``weights`` · (C B) at a fixed C, for weights (3, n) or (3, 1).

    With weights = C⁻ᵀ e, these are the derivatives of e · B.
    """
    weights = np.broadcast_to(weights, steps.field_nt.shape)
    bias = weights * (-steps.slope / steps.gain)
    nonlinearity = None
    if nonlinear:
        size = steps.unbiased_nt / NONLINEARITY_SCALE_NT
        quadratic = weights * steps.unbiased_nt * size
        nonlinearity = quadratic, quadratic * size
    matrix = -_by_matrix(model, weights, steps.field_nt)
    return Sensitivity(matrix, bias, bias * steps.unbiased_nt, nonlinearity)


def _by_matrix(model: SensorModel, left: Floats, right: Floats) -> Floats:
    """(6, n): leftᵀ dC right, for each scale and angle. Each of them moves one row of C."""
    rows = [0, 1, 2, 1, 2, 2]
    return left[rows] * (model.matrix_derivatives[range(6), rows] @ right)


class _Geometry:
    """What the residual and its derivatives share."""

    def __init__(self, model: SensorModel, samples: Samples) -> None:
        self.model = model
        self.steps = model.invert(samples.readings_nt, samples.values)
        self.inverse = np.linalg.inv(model.matrix)
        self.magnitude_nt = np.maximum(lengths(self.steps.field_nt), _TINY_NT)
        self.direction = self.steps.field_nt / self.magnitude_nt
        self.normal = self.inverse.T @ self.direction
        self.gradient = self.normal * (self.steps.slope / self.steps.gain)
        self.gradient_length = np.maximum(lengths(self.gradient), _TINY_NT)
        self.residual_nt = (self.magnitude_nt - samples.field_nt) / self.gradient_length

    def sensitivity(self, nonlinear: bool) -> Sensitivity:
        """The quotient rule: first through B, then the divisor's own dependence."""
        model, steps, direction = self.model, self.steps, self.direction
        ratio = self.residual_nt / self.gradient_length**2
        pull = self.inverse @ (self.gradient * (steps.slope / steps.gain) * ratio)
        turn = pull - direction * np.einsum("in,in->n", direction, pull)
        by_field = direction / self.gradient_length - turn / self.magnitude_nt
        result = linear_sensitivity(model, steps, self.inverse.T @ by_field, nonlinear=nonlinear)

        share = ratio * self.gradient**2
        result.matrix[...] += _by_matrix(model, self.normal, pull)
        result.gain[...] += share / steps.gain
        if nonlinear or model.nonlinearity.any():
            size = steps.unbiased_nt / NONLINEARITY_SCALE_NT
            q2, q3 = model.nonlinearity.T[:, :, None]
            by_slope = share / steps.slope
            bend = by_slope * (2 * q2 + 6 * q3 * size) / (NONLINEARITY_SCALE_NT * steps.gain)
            result.bias[...] += bend
            result.gain[...] += bend * steps.unbiased_nt
            if result.nonlinearity:
                result.nonlinearity[0][...] -= 2 * by_slope * size
                result.nonlinearity[1][...] -= 3 * by_slope * size**2
        return result


class MagnitudeProblem:
    """One sensor's readings against the true magnitude, as the solver sees them."""

    def __init__(self, samples: Samples, cost: Cost = "robust") -> None:
        self.samples = samples
        self.cost = cost
        self.robust = cost == "robust"
        self.block = samples.block
        starts = range(0, len(samples), CHUNK_SAMPLES)
        self._chunks = [samples[start : start + CHUNK_SAMPLES] for start in starts]

    def residuals(self, vector: Floats) -> Floats:
        model = SensorModel().with_vector(vector)
        return np.concatenate([self._residuals(_Geometry(model, c), c) for c in self._chunks])

    def jacobians(self, vector: Floats, free: Ints) -> Iterator[Floats]:
        model = SensorModel().with_vector(vector)
        for chunk in self._chunks:
            sensitivity = self._sensitivity(_Geometry(model, chunk), has_nonlinearity(free))
            yield sensitivity.jacobian(free, chunk.values)

    def sensitivity(self, vector: Floats) -> tuple[Sensitivity, Floats]:
        """The residual's derivatives by the parameters, and by the true magnitude."""
        geometry = _Geometry(SensorModel().with_vector(vector), self.samples)
        return self._sensitivity(geometry, False), -1 / geometry.gradient_length

    def _residuals(self, geometry: _Geometry, chunk: Samples) -> Floats:
        if self.robust:
            return geometry.residual_nt
        # The constant divisor leaves the paper's minimum where it is, and the residual in nT.
        return (geometry.magnitude_nt**2 - chunk.field_nt**2) / (2 * self.samples.typical_field_nt)

    def _sensitivity(self, geometry: _Geometry, nonlinear: bool) -> Sensitivity:
        if self.robust:
            return geometry.sensitivity(nonlinear)
        weights = geometry.normal * (geometry.magnitude_nt / self.samples.typical_field_nt)
        return linear_sensitivity(geometry.model, geometry.steps, weights, nonlinear=nonlinear)
