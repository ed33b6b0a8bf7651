"""Springmann and Cutler's ladder of models, scored on held-out blocks of a calibration's data."""

import json

import numpy as np
import xarray as xr

from orbitcal.estimation.fit import Draft, search
from orbitcal.estimation.heldout import held_out_errors_nt, refit_from
from orbitcal.estimation.inputs import measured_series, sensor_samples
from orbitcal.estimation.residuals import Cost
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.statistics import rms
from orbitcal.estimation.terms import MODEL_ROLES, ModelName
from orbitcal.mission import mission_from_yaml

RAW, FITTED = "raw", "this fit"
_MODELS: tuple[ModelName, ...] = ("constant", "panels", "currents", "full")
RUNGS = (RAW, *_MODELS, FITTED)
#: The samples that each rung is fitted to. It is scored on them all.
_FITTED_SAMPLES = 3000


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
    errors_nt, coupled = {RAW: own["rmse_raw"].item()}, -1
    for model in _MODELS:
        count = sum(channel.role in MODEL_ROLES[model] for channel in samples.channels)
        if count > coupled:
            errors_nt[model], coupled = _held_out_nt(samples, model, cost), count
    errors_nt[FITTED] = own["rmse_heldout"].item()
    return {rung: error_nt for rung, error_nt in errors_nt.items() if np.isfinite(error_nt)}


def _held_out_nt(samples: Samples, model: ModelName, cost: Cost) -> float:
    draft = search(samples.thinned(_FITTED_SAMPLES), model, cost, None)
    if not isinstance(draft, Draft):
        return np.nan
    return rms(held_out_errors_nt(samples, refit_from(draft.solution, cost)))
