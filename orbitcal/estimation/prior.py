"""Starting from, and shrinking toward, an earlier calibration."""

from dataclasses import replace

import numpy as np

from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import DRIFT
from orbitcal.estimation.information import measure_information
from orbitcal.estimation.model import CORE, bias_coupling_index, gain_coupling_index
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom, Solution, solve
from orbitcal.estimation.statistics import inverse, sample_to_sample_noise, solve_symmetric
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
#: An error is unexpected at this many times the expected one, and this share of the field.
_UNEXPECTED, _NOTABLE = 3.0, 0.01
_DISTRUSTS = (4.0, 16.0, 64.0, 256.0)
_SAFE_DILUTION = DILUTION.weak / 2


def fit_with_prior(problem: MagnitudeProblem, prior: Calibration) -> tuple[Solution, float]:
    """The fit of the prior's parameters, and the factor by which the data widened the allowance."""
    freedoms = [_freedom(prior, widening) for widening in _WIDENINGS]
    fit = solve(problem, freedoms[0].mean, freedoms[0])
    # A smooth error, of the field model or the prior's, must not pass for a change.
    # The fit's own residuals would not do as the measure, since a change swells them too.
    noise_nt2 = sample_to_sample_noise(fit.residuals) ** 2
    known_nt2 = np.nan_to_num(prior.rmse_heldout_nt**2 - prior.noise_nt**2)
    smooth_nt2 = max((_SMOOTH_ERROR * problem.samples.typical_field_nt) ** 2, known_nt2)
    variance = noise_nt2 + len(problem.samples) * smooth_nt2
    surprises = np.array([_surprise(fit, freedom, variance) for freedom in freedoms])
    best = int(np.argmax(surprises <= surprises.min() + _EVIDENCE))
    if best:
        fit = solve(problem, fit.vector, freedoms[best])
    return _tempered(problem, fit), _WIDENINGS[best]


def unexpected_error_nt(samples: Samples, prior: Calibration) -> float:
    """The prior's typical error on ``samples`` if it is far more than expected, or else zero."""
    errors_nt = samples.magnitude_error_nt(prior.model.with_vector(_freedom(prior, 1.0).mean))
    expected_nt = np.fmax(prior.rmse_heldout_nt, sample_to_sample_noise(errors_nt))
    limit_nt = max(_UNEXPECTED * expected_nt, _NOTABLE * samples.typical_field_nt)
    error_nt = float(np.median(np.abs(errors_nt)))
    return error_nt if error_nt > limit_nt else 0.0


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
