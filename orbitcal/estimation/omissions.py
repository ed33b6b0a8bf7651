"""How wrong a fit could be because of the currents that it left out.

"No clear gain on held-out data" does not show that a current is harmless. On a short or slow arc
it may follow the attitude so closely that the other parameters absorb it.
"""

from dataclasses import dataclass

import numpy as np

from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.solver import Solution, solve
from orbitcal.estimation.terms import CURRENTS, available_terms, not_in, with_terms
from orbitcal.estimation.uncertainty import covariance, vector_metric

#: The field that one standard deviation of a current may cause, for all that is known beforehand.
PLAUSIBLE_NT = 1000.0


@dataclass(frozen=True)
class Omissions:
    """The currents left out, and the vector error to expect of leaving them out."""

    channels: tuple[str, ...] = ()
    error_nt: float = 0.0


def weigh_omissions(problem: MagnitudeProblem, solution: Solution) -> Omissions:
    """Fit again with every current, and see how far that fit is, or could be, from this one."""
    samples = problem.samples
    terms, _ = available_terms(samples, CURRENTS)
    if not (terms := not_in(solution.freedom, terms)):
        return Omissions()
    freedom = with_terms(solution.freedom, dict.fromkeys(terms, PLAUSIBLE_NT))
    rival = solve(problem, solution.vector, freedom, tolerance=0.5)
    metric = vector_metric(SensorModel().with_vector(rival.vector), samples, freedom.free)
    shift = rival.vector - solution.vector
    error_nt = np.sqrt(shift @ metric @ shift + np.sum(metric * covariance(rival)))
    return Omissions(tuple(term.name for term in terms), float(error_nt))
