"""Starting from, and shrinking toward, an earlier calibration."""

from dataclasses import replace

import numpy as np

from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import DRIFT
from orbitcal.estimation.information import measure_information
from orbitcal.estimation.model import CORE, bias_coupling_index, gain_coupling_index
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.solver import Freedom, Solution, solve
from orbitcal.estimation.statistics import inverse, solve_symmetric
from orbitcal.estimation.terms import core_widths
from orbitcal.estimation.verdict import DILUTION

#: How far a sensor may have moved since its last calibration. Without this allowance a precise
#: prior would outvote any new pass.
AGEING = core_widths(scale=0.002, bias_nt=200.0, angle_deg=0.1)
#: Larger allowances, for when the data contradict the prior, as they do after a launch.
_WIDENINGS = (1.0, 3.0, 10.0, 30.0, 100.0)
#: Twice the log of the odds by which the data must prefer a larger allowance.
_EVIDENCE = 6.0
#: As a share of the field: about 60 nT.
_SMOOTH_ERROR = 0.002
_DISTRUSTS = (4.0, 16.0, 64.0, 256.0)
_SAFE_DILUTION = DILUTION.weak / 2


def fit_with_prior(problem: MagnitudeProblem, prior: Calibration) -> tuple[Solution, float]:
    """The fit of the prior's parameters, and the factor by which the data widened the allowance."""
    freedoms = [_freedom(prior, widening) for widening in _WIDENINGS]
    fit = solve(problem, freedoms[0].mean, freedoms[0])
    # A smooth error of the field model does not average out, and must not pass for a change.
    smooth_nt = _SMOOTH_ERROR * problem.samples.typical_field_nt
    variance = fit.noise.effective_variance + len(problem.samples) * smooth_nt**2
    surprises = np.array([_surprise(fit, freedom, variance) for freedom in freedoms])
    best = int(np.argmax(surprises <= surprises.min() + _EVIDENCE))
    if best:
        fit = solve(problem, fit.vector, freedoms[best])
    return _tempered(problem, fit), _WIDENINGS[best]


def _tempered(problem: MagnitudeProblem, fit: Solution) -> Solution:
    """``fit``, with the data distrusted until they move only what they see well.

    On a short pass a smooth error would drag the prior along the directions that it hardly sees.
    """
    for distrust in _DISTRUSTS:
        if measure_information(problem.samples, fit).dilution <= _SAFE_DILUTION:
            break
        fit = solve(problem, fit.vector, replace(fit.freedom, distrust=distrust))
    return fit


def _freedom(prior: Calibration, widening: float) -> Freedom:
    mean, spread = prior.model.vector, prior.covariance.copy()
    spread[CORE, CORE] += np.diag((widening * AGEING) ** 2)
    inherited = np.diag(spread) > 0
    for index, channel in enumerate(prior.channels):
        # A drift is zero at the end of its own data, and says nothing of later times.
        if channel.role == DRIFT:
            inherited[bias_coupling_index(index)] = inherited[gain_coupling_index(index)] = False
    free = np.flatnonzero(inherited)
    precision = np.zeros_like(spread)
    precision[np.ix_(free, free)] = inverse(spread[np.ix_(free, free)])
    return Freedom(free, np.where(inherited, mean, 0.0), precision)


def _surprise(fit: Solution, freedom: Freedom, variance: float) -> float:
    """Minus twice the log evidence for ``freedom``, up to a constant, linearised at ``fit``."""
    curvature = fit.normal.hessian / variance + freedom.free_precision
    slope = fit.normal.gradient / variance + freedom.pull(fit.vector)
    misfit = freedom.distance(fit.vector) - slope @ solve_symmetric(curvature, slope)
    return misfit + np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(freedom.free_precision)[1]
