"""A fit between its search and its finish."""

from dataclasses import dataclass, field

from orbitcal.arrays import Floats
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.heldout import Score, score_solution
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.omissions import weigh_omissions
from orbitcal.estimation.outliers import without_outliers
from orbitcal.estimation.residuals import Cost, MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom, Solution
from orbitcal.estimation.verdict import Finding, omission_doubt


@dataclass(frozen=True, eq=False)
class Draft:
    """The outcome of the search: which parameters to fit, and nearly where they will land."""

    #: The thinned samples that ``solution`` was fitted to, with the chosen lags.
    samples: Samples
    solution: Solution
    cost: Cost
    decisions: list[TermDecision] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    #: Some of the nine core parameters are held.
    reduced: bool = False
    backed_by_prior: bool = False
    #: The terms were chosen from the data, and not by the user.
    chosen: bool = False
    #: After a fallback, the parameters that were wanted.
    wanted: Freedom | None = None

    @property
    def lag_s(self) -> Floats:
        return self.samples.lag_s

    @property
    def leans_on_prior(self) -> bool:
        """On so thin a pass, a slow term, lag or clock offset would only stand in for a bias."""
        return self.solution.freedom.distrust > 1

    def sound(self, samples: Samples) -> Samples:
        """The samples to fit. The paper's cost takes them all."""
        model = SensorModel().with_vector(self.solution.vector)
        return without_outliers(samples, model) if self.cost == "robust" else samples

    def reviewed(self, calibration: Calibration) -> Calibration:
        """``calibration``, doubted if the currents that the search left out may matter."""
        # A good prior was fitted to more data, and has answered for the currents that it lacks.
        if not self.chosen or self.backed_by_prior or calibration.verdict != "good":
            return calibration
        omissions = weigh_omissions(MagnitudeProblem(self.samples, self.cost), self.solution)
        field_nt = self.samples.typical_field_nt
        doubt = omission_doubt(omissions, field_nt, calibration.rmse_heldout_nt)
        return calibration.doubted(doubt) if doubt else calibration

    def score(self, width: float) -> Score:
        return score_solution(MagnitudeProblem(self.samples, self.cost), self.solution, width)
