"""From a fitted model to a calibration: its errors, its uncertainty and its verdict."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbitcal.arrays import Floats, Mask
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.coverage import describe_gap
from orbitcal.estimation.heldout import Refit, held_out_errors_nt, refit_from
from orbitcal.estimation.information import Information, measure_information
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.outliers import outlier_limit_nt
from orbitcal.estimation.pulses import currents_behind
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples, lengths
from orbitcal.estimation.solver import linearise
from orbitcal.estimation.statistics import rms, robust_sigma, sample_to_sample_noise
from orbitcal.estimation.terms import core_freedom
from orbitcal.estimation.verdict import (
    Finding,
    conclude,
    describe_good,
    error_findings,
    information_findings,
)

#: Nine parameters, and enough beside them to hold some out.
FEWEST_SAMPLES = 15
#: The stretches at the end of the data in which a change of state is looked for.
_LATEST_SHARES = (0.005, 0.02, 0.08)
#: As a share of the field. An error below this is no reason for alarm, however quiet the sensor.
_QUIET = 0.002


def lack_of_data(samples: Samples) -> str | None:
    """Why these samples cannot be fitted at all; None if they can."""
    if len(samples) < FEWEST_SAMPLES:
        return f"too few samples: {len(samples)} usable, and a fit needs {FEWEST_SAMPLES}; add data"
    if stuck := [a for a, row in zip("xyz", samples.readings_nt, strict=True) if not np.ptp(row)]:
        gap, remedy = describe_gap(samples.thinned().readings_nt)
        return (
            f"the reading never changes in {', '.join(stuck)}: the sensor is stuck, "
            f"or {gap}; add data with {remedy}"
        )
    return None


def assess_model(model: SensorModel, samples: Samples, refit: Refit | None = None) -> Calibration:
    """Judge the nine parameters that any method found, as the estimator judges its own.

    ``refit`` runs that method on part of the samples, for the held-out error. Without it, least
    squares from ``model`` stands in.
    """
    if reason := lack_of_data(samples):
        return Calibration.refusal(reason)
    if not np.isfinite(model.vector).all() or not np.linalg.cond(model.matrix) < 1e8:
        return Calibration.refusal("the fit collapsed: its parameters are not finite")
    freedom = core_freedom(model, samples.typical_field_nt)
    solution = linearise(MagnitudeProblem(samples), model.vector, freedom)
    information = measure_information(samples, solution)
    findings = information_findings(information, backed_by_prior=False)
    return assess(model, samples, information, refit or refit_from(solution, "robust"), findings)


def assess(
    model: SensorModel,
    samples: Samples,
    information: Information,
    refit: Refit,
    findings: Sequence[Finding],
) -> Calibration:
    """Score ``model`` on the samples and on held-out blocks, and add that to ``findings``."""
    field_nt = samples.typical_field_nt
    errors_nt = samples.magnitude_error_nt(model)
    limit_nt = outlier_limit_nt(errors_nt, field_nt)
    # Outliers are named by the final fit, so a fold that goes astray cannot excuse itself.
    sound = np.abs(errors_nt) <= limit_nt
    held_out_nt = held_out_errors_nt(samples, refit)
    rmse_heldout_nt = rms(held_out_nt[sound])

    scores = error_findings(
        rmse_heldout_nt / field_nt,
        1 - sound.mean(),
        _latest_error(errors_nt, field_nt),
        currents_behind(~sound, samples),
    )
    verdict, reason = conclude([*findings, *scores], describe_good(information))
    calibration = Calibration(
        model,
        information.covariance,
        verdict,
        reason,
        channels=samples.channels,
        channel_range=_ranges(samples.values, sound),
        span_unix_s=(float(samples.time_unix_s[0]), float(samples.time_unix_s[-1])),
        rmse_raw_nt=rms((lengths(samples.readings_nt) - samples.field_nt)[sound]),
        rmse_nt=rms(errors_nt[sound]),
        rmse_heldout_nt=rmse_heldout_nt,
        rmse_heldout_all_nt=rms(held_out_nt),
        noise_nt=sample_to_sample_noise(errors_nt[sound]),
        vector_sigma_nt=information.vector_sigma_nt,
        coverage=information.coverage,
        dilution=information.dilution,
        outlier_limit_nt=limit_nt,
        sample_count=int(sound.sum()),
        outlier_count=int((~sound).sum()),
    )
    return replace(calibration, channel_lag_s=np.where(calibration.coupled, samples.lag_s, 0.0))


def _latest_error(errors_nt: Floats, field_nt: float) -> float:
    """The typical error of the latest samples over that of them all."""
    counts = (max(FEWEST_SAMPLES, int(share * len(errors_nt))) for share in _LATEST_SHARES)
    latest_nt = max(robust_sigma(errors_nt[-count:]) for count in counts)
    return latest_nt / max(robust_sigma(errors_nt), _QUIET * field_nt)


def _ranges(values: Floats, sound: Mask) -> Floats:
    seen = values.compress(sound, axis=1)
    return np.column_stack([np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)])
