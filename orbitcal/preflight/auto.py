"""``auto``: the on-orbit estimator, in the field of the bench."""

import numpy as np

from orbitcal.estimation.assessment import assess_model
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.fit import fit_sensor
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import solve
from orbitcal.estimation.start import linear_start
from orbitcal.estimation.terms import core_freedom


def auto(samples: Samples) -> Calibration:
    """Fit all nine parameters, with a loss that resists outliers.

    On orbit, thin data are fitted with some parameters held at their nominal values. A bench run
    can be repeated and may have no nominal gain, so here the nine are fitted and judged as found.
    """
    calibration = fit_sensor(samples)
    reduced = any(decision.name == "fallback" for decision in calibration.decisions)
    if calibration.verdict != "refused" and not reduced:
        return calibration
    try:
        start = linear_start(samples)
        freedom = core_freedom(start, samples.typical_field_nt)
        solution = solve(MagnitudeProblem(samples), start.vector, freedom)
        return assess_model(start.with_vector(solution.vector), samples)
    except (FloatingPointError, np.linalg.LinAlgError):
        return Calibration.refusal(calibration.reason)
