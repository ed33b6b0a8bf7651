"""Springmann and Cutler's ladder of models, scored on held-out blocks of a calibration's data."""

import json
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import xarray as xr

from orbitcal.estimation.assessment import lack_of_data
from orbitcal.estimation.fit import fit_fixed_terms
from orbitcal.estimation.heldout import Refit, held_out_errors_nt, refit_from
from orbitcal.estimation.inputs import measured_series, sensor_samples
from orbitcal.estimation.residuals import Cost, MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.start import linear_start
from orbitcal.estimation.statistics import rms
from orbitcal.estimation.terms import MODEL_ROLES, available_terms, core_freedom
from orbitcal.mission import mission_from_yaml

RAW, FITTED = "raw", "this fit"
RUNGS = (RAW, *MODEL_ROLES, FITTED)
#: More would move a rung by only a percent or two.
_FITTED_SAMPLES, _SCORED_SAMPLES = 2500, 15_000


def ladder_nt(dataset: xr.Dataset, sensor: str) -> dict[str, float]:
    """One sensor's RMSE on each rung, without the calibration's gross outliers.

    A model is left out if it has no channel beyond the one before, or if it gives no fit.
    """
    mission = mission_from_yaml(dataset.attrs["mission_file"], "the calibration")
    cost = json.loads(dataset.attrs["options"])["cost"]
    stored = measured_series(dataset)
    measured = stored.select([c for c in stored.channels if not c.derived], None)
    samples, _ = sensor_samples(dataset, measured, mission, sensor, "full", None, None)
    own = dataset.sel(sensor=sensor)
    errors_nt = {RAW: own["rmse_raw"].item()}
    if not lack_of_data(samples):
        with suppress(FloatingPointError, np.linalg.LinAlgError):
            errors_nt.update(_climb(samples.thinned(_SCORED_SAMPLES), cost))
    errors_nt[FITTED] = own["rmse_heldout"].item()
    return {rung: error_nt for rung, error_nt in errors_nt.items() if np.isfinite(error_nt)}


def _climb(samples: Samples, cost: Cost) -> Iterator[tuple[str, float]]:
    """Each model with all its terms, even where ``calibrate`` would fall back to fewer."""
    few = samples.thinned(_FITTED_SAMPLES)
    problem, start = MagnitudeProblem(few, cost), linear_start(few)
    core, vector, count = core_freedom(start, few.typical_field_nt), start.vector, -1
    for model, roles in MODEL_ROLES.items():
        terms, _ = available_terms(few, roles)
        if len(terms) > count:
            solution = fit_fixed_terms(problem, vector, core, terms)
            vector, count = solution.vector, len(terms)
            yield model, rms(held_out_errors_nt(samples, _on_few(refit_from(solution, cost))))


def _on_few(refit: Refit) -> Refit:
    return lambda samples: refit(samples.thinned(_FITTED_SAMPLES))
