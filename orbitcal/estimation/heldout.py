"""Error on samples that a fit has not seen."""

from collections.abc import Callable

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.estimation.blocks import FOLD_COUNT
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.residuals import Cost, MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom, Noise, Normal, Solution, solve
from orbitcal.estimation.statistics import inverse, solve_symmetric

#: Fits a model to some of the samples.
Refit = Callable[[Samples], SensorModel]

#: A gain counts if it stands out from how the blocks differ, is this share of the squared error,
WORTHWHILE = 0.005
#: and more than three parameters could gain by luck, in samples' worth of squared error.
LUCK = 12.0
#: Scoring is more tolerant than fitting, so that it stays close to the squared error.
_SCORE_WIDENING = 2.0


def held_out_errors_nt(samples: Samples, refit: Refit) -> Floats:
    """Each sample's magnitude error by a fit that left out its block, and every fifth with it.

    NaN where the rest of the data gave no fit.
    """
    errors_nt = np.full(len(samples), np.nan)
    few = samples.thinned()
    for fold in np.unique(samples.block % FOLD_COUNT):
        held = samples.block % FOLD_COUNT == fold
        try:
            model = refit(few[few.block % FOLD_COUNT != fold])
        except (ArithmeticError, ValueError):
            continue
        errors_nt[held] = samples[held].magnitude_error_nt(model)
    return errors_nt


def refit_from(solution: Solution, cost: Cost) -> Refit:
    """Solves again on other samples, with the same terms, prior and loss."""

    def refit(samples: Samples) -> SensorModel:
        problem = MagnitudeProblem(samples, cost)
        again = solve(
            problem,
            solution.vector,
            solution.freedom,
            noise=solution.noise,
            tolerance=0.2,
            warm=True,
        )
        return SensorModel().with_vector(again.vector)

    return refit


class Trial:
    """Scores many choices of terms on held-out blocks, from one linearisation.

    ``columns`` are the parameters that any of the choices may use, and ``jacobian`` has a row
    for each.
    """

    def __init__(
        self, solution: Solution, block: Ints, columns: Ints, jacobian: Floats, width: float
    ) -> None:
        self._vector = solution.vector[columns]
        self._columns = columns
        self._variance = solution.noise.effective_variance
        self._loss = Noise(_SCORE_WIDENING * width, 1.0).loss
        normal = Normal.build([jacobian], solution.residuals, block, solution.noise)
        _, block = np.unique(block, return_inverse=True)
        fold_of_block = np.arange(len(normal.hessians)) % FOLD_COUNT
        folds = np.unique(fold_of_block)
        self._hessians = np.array([normal.hessians[fold_of_block != f].sum(0) for f in folds])
        self._gradients = np.array([normal.gradients[fold_of_block != f].sum(0) for f in folds])
        held = [block % FOLD_COUNT == fold for fold in folds]
        self._held = [(solution.residuals[h], jacobian.compress(h, axis=1)) for h in held]
        self._block = np.concatenate([block[h] for h in held])
        self._hessian = normal.hessian
        self._own_loss = float(self._loss(solution.residuals).sum())

    def spread(self, freedom: Freedom, score: "Score") -> Floats:
        """The covariance of the free parameters, were the noise as low as ``score`` found it."""
        inside = np.searchsorted(self._columns, freedom.free)
        variance = self._variance * score.total / self._own_loss
        precision = self._hessian[np.ix_(inside, inside)] / variance + freedom.free_precision
        return inverse(precision)

    def score(self, freedom: Freedom) -> "Score":
        """The held-out loss with these parameters free and the other columns at zero."""
        inside = np.searchsorted(self._columns, freedom.free)
        steps = np.tile(-self._vector, (len(self._held), 1))
        steps[:, inside] = 0.0
        rows = self._hessians[:, inside]
        penalty = self._variance * freedom.free_precision
        pull = penalty @ (self._vector[inside] - freedom.mean[freedom.free])
        gradients = self._gradients[:, inside] + rows @ steps[0] + pull
        steps[:, inside] = -solve_symmetric(rows[:, :, inside] + penalty, gradients)
        residuals = [r + step @ j for (r, j), step in zip(self._held, steps, strict=True)]
        losses = np.bincount(self._block, self._loss(np.concatenate(residuals)))
        return Score(losses.astype(float), len(self._block))


class Score:
    """The held-out loss of each block."""

    def __init__(self, losses: Floats, size: int) -> None:
        self.losses = losses
        self.size = size
        self.total = float(losses.sum())

    @property
    def error_nt(self) -> float:
        """The root of the mean loss: the RMSE, with the largest errors softened."""
        return float(np.sqrt(self.total / self.size))

    def beats_by_more_than_luck(self, other: "Score") -> bool:
        return other.total - self.total > other.total * LUCK / self.size

    def clearly_beats(self, other: "Score", rivals: int = 1) -> bool:
        """Whether the gain is large enough to matter, and shared widely enough to be real.

        One standard error is asked for, and more of the best of several ``rivals``: the largest
        of m draws of pure noise is about sqrt(2 ln m).
        """
        gains = other.losses - self.losses
        standard_error = gains.std(ddof=1) * np.sqrt(len(gains))
        needed = max(WORTHWHILE * other.total, np.sqrt(1 + 2 * np.log(rivals)) * standard_error)
        return bool(gains.sum() > needed) and self.beats_by_more_than_luck(other)


def score_solution(problem: MagnitudeProblem, solution: Solution, width: float) -> Score:
    """The held-out loss of a fit as it stands. Compare scores only at the same ``width``."""
    free = solution.freedom.free
    jacobian = np.hstack(list(problem.jacobians(solution.vector, free)))
    return Trial(solution, problem.block, free, jacobian, width).score(solution.freedom)
