"""Currents that rest for most samples and are strong for the others, as a torquer's are.

To a robust fit that lacks their terms those samples are strays, and it never looks at them again.
So the fit is tried once more, from a loss that is wide enough to see them.
"""

import numpy as np

from orbitcal.arrays import Floats, Mask
from orbitcal.estimation.outliers import OUTLIER_SIGMAS
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import (
    CAUCHY_WIDTH,
    Freedom,
    Noise,
    Solution,
    descend,
    linearise,
    solve,
)
from orbitcal.estimation.statistics import robust_sigma
from orbitcal.estimation.terms import CURRENTS, Plan, Term

#: Fewer strays than this show no pattern.
_FEWEST_STRAYS = 8
#: The second fit has to bring in this share of them.
_EXPLAINED = 0.15
#: The width of these terms' prior, as in ``Plan``.
_PULSE_NT = 10_000.0
#: The loss starts this wide, as a share of the field.
_FIRST_WIDTH = 0.5


def every_current(terms: list[Term]) -> Plan:
    """The currents among ``terms``, hardly shrunk."""
    return {term: _PULSE_NT for term in terms if term.role in CURRENTS}


def explain_strays(problem: MagnitudeProblem, fit: Solution, freedom: Freedom) -> Solution | None:
    """A fit of ``freedom`` that explains samples which ``fit`` leaves far out, if there is one."""
    sigma_nt = robust_sigma(fit.residuals)
    stray = _stands_out(fit.residuals)
    if not problem.robust or stray.sum() < _FEWEST_STRAYS or not sigma_nt > 0:
        return None
    vector, width_nt = fit.vector, _FIRST_WIDTH * problem.samples.typical_field_nt
    while width_nt > 4 * CAUCHY_WIDTH * sigma_nt:
        here = linearise(problem, vector, freedom, noise=Noise(width_nt, sigma_nt**2))
        vector, width_nt = descend(problem, here, 0.0)[0], width_nt / 2
    wider = solve(problem, vector, freedom, tolerance=0.5)
    explained = np.sum(np.abs(wider.residuals[stray]) < 3 * sigma_nt)
    return wider if explained >= max(_FEWEST_STRAYS, _EXPLAINED * stray.sum()) else None


def currents_behind(outlier: Mask, samples: Samples) -> list[str]:
    """The currents that are on for most of the outliers, and seldom otherwise."""
    if outlier.sum() < _FEWEST_STRAYS:
        return []
    names = []
    for channel, values in zip(samples.channels, samples.values, strict=True):
        if channel.role in CURRENTS:
            on = _stands_out(values - np.median(values))
            if on[outlier].mean() > max(0.5, 3 * on[~outlier].mean()):
                names.append(channel.name)
    return names


def _stands_out(values: Floats) -> Mask:
    return np.abs(values) > OUTLIER_SIGMAS * robust_sigma(values)
