"""Robust, penalised Levenberg-Marquardt that keeps its normal equations block by block.

The blocks give held-out error and an honest covariance at almost no further cost.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.estimation.statistics import rms, robust_sigma, solve_symmetric

#: The Cauchy loss's scale in standard deviations; 95% efficient on Gaussian noise.
CAUCHY_WIDTH = 2.385
MAX_ITERATIONS = 60
#: Stop when the next step's squared length, in units of its own uncertainty, is below this.
TOLERANCE = 0.02
_SMALLEST_SIGMA = 1e-6


class Problem(Protocol):
    """Residuals in block order, and their derivatives."""

    block: Ints
    robust: bool

    def residuals(self, vector: Floats) -> Floats: ...

    def jacobians(self, vector: Floats, free: Ints) -> Iterator[Floats]:
        """(len(free), rows) for successive runs of rows."""


@dataclass(frozen=True, eq=False)
class Freedom:
    """Which parameters are fitted, and the Gaussian prior that holds them."""

    free: Ints
    mean: Floats  # of every parameter
    precision: Floats  # of every parameter
    #: Against the prior, the data count as this many times fewer than they seem to be.
    distrust: float = 1.0

    @property
    def free_precision(self) -> Floats:
        return self.precision[np.ix_(self.free, self.free)]

    def pull(self, vector: Floats) -> Floats:
        """The prior's gradient in the free parameters."""
        return self.free_precision @ (vector - self.mean)[self.free]

    def distance(self, vector: Floats) -> float:
        """The squared distance from the prior's mean, in its standard deviations."""
        return float((vector - self.mean)[self.free] @ self.pull(vector))


@dataclass(frozen=True)
class Noise:
    """How much the residuals can be trusted."""

    #: The Cauchy loss's scale; infinite for plain least squares.
    width: float
    #: The variance that white residuals would give to the gradient, per unit of Hessian.
    variance: float
    #: How many samples are worth one independent sample.
    inflation: float = 1.0

    @property
    def effective_variance(self) -> float:
        return self.variance * self.inflation

    def weights(self, residuals: Floats) -> Floats:
        return 1 / (1 + (residuals / self.width) ** 2)

    def loss(self, residuals: Floats) -> Floats:
        if np.isinf(self.width):
            return residuals**2
        return self.width**2 * np.log1p((residuals / self.width) ** 2)


@dataclass(frozen=True, eq=False)
class Normal:
    """The normal equations of each block."""

    hessians: Floats  # (block, p, p)
    gradients: Floats  # (block, p)

    @classmethod
    def build(
        cls, jacobians: Iterable[Floats], residuals: Floats, block: Ints, noise: Noise
    ) -> "Normal":
        weights = noise.weights(residuals)
        curvature = _curvature(weights) / weights.mean()
        hessians, gradients = [], []
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        first = 0
        for jacobian in jacobians:
            last = first + jacobian.shape[1]
            root = np.sqrt(weights[first:last])
            weighted, target = jacobian * root, residuals[first:last] * root
            edges = np.unique([first, *starts[(starts > first) & (starts < last)], last]) - first
            for begin, end in pairwise(edges):
                part = weighted[:, begin:end]
                if begin + first in starts:
                    hessians.append(np.zeros((len(part), len(part))))
                    gradients.append(np.zeros(len(part)))
                hessians[-1] += part @ part.T
                gradients[-1] += part @ target[begin:end]
            first = last
        return cls(curvature * np.array(hessians), np.array(gradients))

    @property
    def hessian(self) -> Floats:
        return self.hessians.sum(axis=0)

    @property
    def gradient(self) -> Floats:
        return self.gradients.sum(axis=0)

    def jackknife(self, penalty: Floats) -> tuple[Floats, Floats]:
        """Each block's gradient at the data's optimum, and the shift on leaving that block out."""
        total = self.hessian + penalty
        gradients = self.gradients - self.hessians @ solve_symmetric(total, self.gradient)
        return gradients, solve_symmetric(total - self.hessians, gradients)

    def inflation(self, variance: float) -> float:
        """How far the blocks disagree beyond what white noise explains; 1 for white noise."""
        hessian = self.hessian
        gradients, shifts = self.jackknife(1e-9 * np.diag(np.diag(hessian)))
        return max(1.0, float(np.sum(gradients * shifts)) / (variance * len(hessian)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A minimum, and the data's normal equations there."""

    vector: Floats
    freedom: Freedom
    residuals: Floats
    noise: Noise
    normal: Normal
    converged: bool

    @property
    def penalty(self) -> Floats:
        """The prior's precision, in the units of the data's Hessian."""
        return self.noise.effective_variance * self.freedom.free_precision

    @property
    def gradient(self) -> Floats:
        """Of the data's loss and the prior together."""
        pull = self.noise.effective_variance * self.freedom.pull(self.vector)
        return self.normal.gradient + pull

    def step(self, damping: float = 0.0) -> Floats:
        """The Gauss-Newton step in the free parameters, with Marquardt's damping."""
        hessian = self.normal.hessian + self.penalty
        return -solve_symmetric(hessian + damping * np.diag(np.diag(hessian)), self.gradient)


def _curvature(weights: Floats) -> float:
    """The mean second derivative of the loss. The floor keeps a step from overshooting."""
    return max(float(np.mean(weights * (2 * weights - 1))), 0.5 * float(weights.mean()))


def measure_noise(residuals: Floats, fitted: int, robust: bool, widen: float = 1.0) -> Noise:
    """The residuals' noise, allowing for what ``fitted`` parameters took out of them."""
    lost = len(residuals) / max(len(residuals) - fitted, 1)
    sigma = max(robust_sigma(residuals) * lost, _SMALLEST_SIGMA)
    noise = Noise(CAUCHY_WIDTH * sigma * widen if robust else np.inf, 1.0)
    weights = noise.weights(residuals)
    variance = rms(weights * residuals) ** 2 * lost / _curvature(weights)
    return replace(noise, variance=max(variance, _SMALLEST_SIGMA**2))


def linearise(
    problem: Problem,
    vector: Floats,
    freedom: Freedom,
    residuals: Floats | None = None,
    noise: Noise | None = None,
    widen: float = 1.0,
) -> Solution:
    """The normal equations at ``vector``, measuring the noise unless it is given."""
    residuals = problem.residuals(vector) if residuals is None else residuals
    measured = noise or measure_noise(residuals, len(freedom.free), problem.robust, widen)
    jacobians = problem.jacobians(vector, freedom.free)
    normal = Normal.build(jacobians, residuals, problem.block, measured)
    if noise is None:
        inflation = max(normal.inflation(measured.variance), freedom.distrust)
        measured = replace(measured, inflation=inflation)
    return Solution(vector, freedom, residuals, measured, normal, converged=True)


def solve(
    problem: Problem,
    start: Floats,
    freedom: Freedom,
    *,
    noise: Noise | None = None,
    tolerance: float = TOLERANCE,
    warm: bool = False,
) -> Solution:
    """Minimise the loss plus the prior. Raises ``FloatingPointError`` if it cannot start.

    Unless the start is ``warm``, the first step takes a wide loss, so that the samples that
    a new term will explain are not written off as outliers.
    """
    residuals = problem.residuals(start)
    if not np.isfinite(residuals).all():
        raise FloatingPointError("the starting values give no finite residual")
    vector, damping = start, 0.0
    for iteration in range(MAX_ITERATIONS):
        opening = iteration == 0 and not warm and problem.robust
        here = linearise(problem, vector, freedom, residuals, noise, 4.0 if opening else 1.0)
        remaining = -here.gradient @ here.step() / here.noise.effective_variance
        if remaining < tolerance and not opening:
            return here
        vector, residuals, damping = descend(problem, here, damping)
        if vector is here.vector and not opening:
            return replace(here, converged=bool(remaining < 1))
    return replace(here, converged=bool(remaining < 1))


def descend(problem: Problem, here: Solution, damping: float) -> tuple[Floats, Floats, float]:
    """One step that lowers the cost, damped as far as it must be; no step if none does."""

    def cost(vector: Floats, residuals: Floats) -> float:
        prior = here.noise.effective_variance * here.freedom.distance(vector)
        return float(here.noise.loss(residuals).sum()) + prior

    current = cost(here.vector, here.residuals)
    while damping < 1e4:
        vector = here.vector.copy()
        vector[here.freedom.free] += here.step(damping)
        # A trial step may leave the domain; its cost is then not finite, and it is refused.
        with np.errstate(all="ignore"):
            residuals = problem.residuals(vector)
            if cost(vector, residuals) <= current:
                return vector, residuals, damping / 10
        damping = max(10 * damping, 1e-7)
    return here.vector, here.residuals, 0.0
