"""Fewer parameters, for data too thin to determine all nine."""

from dataclasses import dataclass, replace

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.information import measure_information
from orbitcal.estimation.model import BIAS, CORE, SCALE, SensorModel
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom, Solution, linearise, solve
from orbitcal.estimation.start import linear_start
from orbitcal.estimation.statistics import inverse
from orbitcal.estimation.terms import core_freedom, core_widths
from orbitcal.estimation.uncertainty import covariance
from orbitcal.estimation.verdict import is_determined

#: How far an uncalibrated sensor is typically from a perfect one.
TYPICAL_SCALE_ERROR = 0.1
TYPICAL_ANGLE_DEG = 3.0
_TIED = 1e-6


@dataclass(frozen=True)
class _Rung:
    description: str
    first_free: int
    common_scale: bool = False


_LADDER = (
    _Rung("the scales and biases, with the axes taken as orthogonal", SCALE.start),
    _Rung("the biases and one scale for all axes", SCALE.start, common_scale=True),
    _Rung("the biases, with the scales taken as 1", BIAS.start),
)


def fall_back(problem: MagnitudeProblem) -> tuple[Solution, str] | None:
    """The fullest reduced fit that the data determine, and what it fitted; None if none."""
    samples = problem.samples
    sphere = linear_start(samples, ellipsoid=False)
    for rung in _LADDER:
        start = sphere if rung.first_free == SCALE.start else replace(sphere, scale=np.ones(3))
        solution = solve(problem, start.vector, _freedom(rung, start, samples.typical_field_nt))
        if is_determined(measure_information(samples, solution)):
            return solution, rung.description
    return None


def _freedom(rung: _Rung, start: SensorModel, field_nt: float) -> Freedom:
    freedom = core_freedom(start, field_nt)
    precision = freedom.precision.copy()
    if rung.common_scale:
        precision[SCALE, SCALE] += (np.eye(3) - 1 / 3) / (_TIED * start.scale[0]) ** 2
    return Freedom(np.arange(rung.first_free, BIAS.stop), freedom.mean, precision)


def covariance_with_held(samples: Samples, solution: Solution) -> Floats:
    """The covariance of a reduced fit, counting what it assumed as the guess that it is.

    The held parameters are as far off as is typical, and the free ones have absorbed that.
    """
    model = SensorModel().with_vector(solution.vector)
    everything = core_freedom(model, samples.typical_field_nt)
    problem = MagnitudeProblem(samples)
    hessian = linearise(problem, solution.vector, everything, noise=solution.noise).normal.hessian
    free = solution.freedom.free
    carried = np.eye(CORE.stop)
    carried[free] -= inverse(hessian[np.ix_(free, free)] + solution.penalty) @ hessian[free]
    typical = core_widths(TYPICAL_SCALE_ERROR * model.scale.mean(), 0.0, TYPICAL_ANGLE_DEG)
    result = covariance(solution)
    result[CORE, CORE] += carried * typical**2 @ carried.T
    return result
