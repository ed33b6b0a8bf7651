"""What a set of samples can and cannot determine."""

from dataclasses import dataclass

import numpy as np

from orbitcal.arrays import AXES, SECONDS_PER_DAY, Floats
from orbitcal.estimation.coverage import coverage, describe_gap, spin_axis
from orbitcal.estimation.model import CORE, SensorModel
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Solution
from orbitcal.estimation.statistics import inverse
from orbitcal.estimation.uncertainty import covariance, vector_metric

_CORE_NAMES = (
    *(f"{axis} scale" for axis in AXES),
    *(f"{axis} bias" for axis in AXES),
    *("the x-y angle", "the y-z angle", "the x-z angle"),
)
_DIRECTION_SAMPLES = 2000
#: Samples that the loss weighs less than this show nothing about the sensor.
_TRUSTED_WEIGHT = 0.1
#: In this time the Earth turns under the orbit, and the field along a spin axis stops repeating.
_SPIN_AVERAGES_OUT_S = SECONDS_PER_DAY / 2


@dataclass(frozen=True, eq=False)
class Information:
    """The measures behind a verdict. None of them rewards a small residual alone."""

    covariance: Floats
    vector_sigma_nt: float
    #: ``vector_sigma_nt`` as a share of the field.
    relative_sigma: float
    dilution: float
    coverage: float
    #: The largest gain over the smallest, in any direction.
    anisotropy: float
    #: The mean of the three scales.
    gain: float
    converged: bool
    #: The core parameters that the data pin down least.
    weakest: tuple[str, ...]
    #: What the field never did, and the turns that would make up for it.
    gap: str
    remedy: str
    #: The only axis that the spacecraft turned about, if the data are too short to make up for it.
    spin_axis: str | None


def measure_information(
    samples: Samples, solution: Solution, parameter_covariance: Floats | None = None
) -> Information:
    """Measure ``solution``, which was fitted to ``samples``, or a covariance found elsewhere."""
    model = SensorModel().with_vector(solution.vector)
    spread = covariance(solution) if parameter_covariance is None else parameter_covariance
    free = solution.freedom.free
    metric = vector_metric(model, samples, np.flatnonzero(np.diag(spread) > 0))
    vector_sigma_nt = float(np.sqrt(max(np.sum(metric * spread), 0.0)))

    trusted = solution.noise.weights(solution.residuals) > _TRUSTED_WEIGHT
    few = samples[trusted].thinned(_DIRECTION_SAMPLES)
    steps = model.invert(few.readings_nt, few.values)
    # A collapsed fit blows noise up into a whole sphere, so the readings must show coverage too.
    seen = min((steps.unbiased_nt, steps.field_nt), key=coverage)

    free_metric = metric[np.ix_(free, free)]
    looseness = inverse(solution.normal.hessian + solution.penalty)
    shares = np.zeros(len(spread))
    shares[free] = np.sqrt(np.abs(np.diag(looseness) * np.diag(free_metric)))
    ranked = np.argsort(-shares[CORE])[:4]
    gain = float(np.abs(model.scale).mean())
    short = np.ptp(few.time_unix_s) < _SPIN_AVERAGES_OUT_S
    return Information(
        spread,
        vector_sigma_nt,
        vector_sigma_nt / samples.typical_field_nt,
        _dilution(solution, looseness, free_metric) * gain,
        coverage(seen),
        float(np.linalg.cond(model.matrix)),
        gain,
        solution.converged,
        tuple(_CORE_NAMES[i] for i in sorted(ranked) if shares[i] >= 0.1 * shares[ranked[0]]),
        *describe_gap(seen),
        spin_axis(steps.field_nt, few.time_unix_s) if short else None,
    )


def _dilution(solution: Solution, looseness: Floats, metric: Floats) -> float:
    """The most vector error that a magnitude error of unit RMS can cause.

    A smooth error in the reference leaves no trace in the residual of a poorly conditioned
    fit, and so none in its covariance. This measure does not depend on the residual.
    """
    hessian = solution.normal.hessian
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-300))
    levels, modes = np.linalg.eigh(hessian / np.outer(scale, scale))
    root = scale[:, None] * modes * np.sqrt(np.maximum(levels, 0))
    response = looseness @ root
    worst = np.linalg.eigvalsh(response.T @ metric @ response)[-1]
    return float(np.sqrt(max(worst, 0) * len(solution.residuals)))
