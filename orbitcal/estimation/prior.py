"""Starting from, and shrinking toward, an earlier calibration."""

import numpy as np

from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import DRIFT
from orbitcal.estimation.model import CORE, bias_coupling_index, gain_coupling_index
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.solver import Freedom, Solution, solve
from orbitcal.estimation.statistics import inverse
from orbitcal.estimation.terms import core_widths

#: How far a sensor may have moved since its last calibration. Without this allowance a precise
#: prior would outvote any new pass.
AGEING = core_widths(scale=0.002, bias_nt=200.0, angle_deg=0.1)
#: Larger allowances, for when the data contradict the prior, as they do after a launch.
_WIDENINGS = (1.0, 3.0, 10.0, 30.0, 100.0)
#: Twice the log of the odds by which the data must prefer a larger allowance.
_EVIDENCE = 6.0


def fit_with_prior(problem: MagnitudeProblem, prior: Calibration) -> tuple[Solution, float]:
    """The fit of the prior's parameters, and the factor by which the data widened the allowance."""
    fits: list[Solution] = []
    for widening in _WIDENINGS:
        freedom = _freedom(prior, widening)
        fits.append(solve(problem, fits[-1].vector if fits else freedom.mean, freedom))
    # One measure of the noise for all, or a fit would be rewarded for declaring the data poor.
    surprises = np.array([_surprise(fit, fits[-1]) for fit in fits])
    best = int(np.argmax(surprises <= surprises.min() + _EVIDENCE))
    return fits[best], _WIDENINGS[best]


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


def _surprise(fit: Solution, loosest: Solution) -> float:
    """Minus twice the log evidence, up to a constant, by Laplace's approximation."""
    variance = loosest.noise.effective_variance
    precision = fit.freedom.free_precision
    volume = np.linalg.slogdet(loosest.normal.hessian / variance + precision)[1]
    misfit = loosest.noise.loss(fit.residuals).sum() / variance
    return misfit + fit.freedom.distance(fit.vector) + volume - np.linalg.slogdet(precision)[1]
