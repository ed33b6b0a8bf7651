"""Calibrations as dataset variables, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from orbitcal.arrays import AXES, Floats, from_unix_s, to_unix_s
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.channels import Channel
from orbitcal.estimation.model import ANGLES, ORDERS, SensorModel, parameter_names

#: The field strengths at which Springmann and Cutler quote an angular uncertainty.
FIELD_LEVELS_NT = (20_000.0, 50_000.0)

#: Variable: the attribute of ``SensorModel``, and its dimensions after ``sensor``.
PARAMETERS = {
    "scale": ("scale", ("axis",)),
    "bias": ("bias_nt", ("axis",)),
    "nonorthogonality": ("nonorthogonality_deg", ("angle",)),
    "nonlinearity": ("nonlinearity", ("axis", "order")),
    "bias_coupling": ("bias_coupling_nt", ("axis", "channel")),
    "gain_coupling": ("gain_coupling", ("axis", "channel")),
}
#: Variable: the attribute of ``Calibration`` that holds one value a sensor.
_SCALARS = {
    "verdict": "verdict",
    "verdict_reason": "reason",
    "rmse_raw": "rmse_raw_nt",
    "rmse": "rmse_nt",
    "rmse_heldout": "rmse_heldout_nt",
    "rmse_heldout_all": "rmse_heldout_all_nt",
    "noise": "noise_nt",
    "vector_sigma": "vector_sigma_nt",
    "coverage": "coverage",
    "dilution": "dilution",
    "outlier_limit": "outlier_limit_nt",
    "sample_count": "sample_count",
    "outlier_count": "outlier_count",
}
#: Variable: the attribute of ``Channel``, and its type.
_CHANNEL_FACTS = {
    "channel": ("name", str),
    "channel_unit": ("unit", str),
    "channel_role": ("role", str),
    "channel_origin": ("origin", float),
    "channel_source": ("source", str),
    "channel_time_constant": ("time_constant_s", float),
}


def calibration_variables(calibrations: Mapping[str, Calibration]) -> xr.Dataset:
    """The calibrations by sensor. They must be laid out over the same channels."""
    fits = list(calibrations.values())
    channels = fits[0].channels
    data: dict[str, Any] = {}
    for name, (attribute, dims) in PARAMETERS.items():
        data[name] = ("sensor", *dims), [getattr(fit.model, attribute) for fit in fits]
        data[f"{name}_sigma"] = ("sensor", *dims), [getattr(fit.sigma, attribute) for fit in fits]
    for name, attribute in _SCALARS.items():
        data[name] = "sensor", [getattr(fit, attribute) for fit in fits]
    for name, (attribute, kind) in _CHANNEL_FACTS.items():
        data[name] = "channel", np.array([getattr(c, attribute) for c in channels], dtype=kind)

    ranges = np.array([fit.channel_range for fit in fits]) + data["channel_origin"][1][:, None]
    spans = np.array([fit.span_unix_s for fit in fits])
    angles_rad = np.arctan2.outer([fit.rmse_heldout_nt for fit in fits], FIELD_LEVELS_NT)
    data |= {
        "alignment": (("sensor", "axis", "from_axis"), [fit.model.alignment for fit in fits]),
        "covariance": (("sensor", "parameter", "with_parameter"), [f.covariance for f in fits]),
        "channel_lag": (("sensor", "channel"), [fit.channel_lag_s for fit in fits]),
        "channel_min": (("sensor", "channel"), ranges[..., 0]),
        "channel_max": (("sensor", "channel"), ranges[..., 1]),
        "fit_start": ("sensor", _times(spans[:, 0])),
        "fit_end": ("sensor", _times(spans[:, 1])),
        "angular_uncertainty": (("sensor", "field_level"), np.degrees(angles_rad)),
        **_decision_variables(fits),
    }
    labels = parameter_names(tuple(channel.name for channel in channels))
    coords = {
        "sensor": list(calibrations),
        "axis": list(AXES),
        "from_axis": list(AXES),
        "angle": list(ANGLES),
        "order": np.array(ORDERS, dtype=np.int32),
        "field_level": list(FIELD_LEVELS_NT),
        "parameter": labels,
        "with_parameter": labels,
    }
    return xr.Dataset(data, coords)


def _times(time_unix_s: Floats) -> Any:
    known = np.isfinite(time_unix_s)
    return np.where(known, from_unix_s(np.nan_to_num(time_unix_s)), np.datetime64("NaT", "ns"))


def _decision_variables(fits: list[Calibration]) -> dict[str, Any]:
    names = list(dict.fromkeys(d.name for fit in fits for d in fit.decisions))
    by_name = [{decision.name: decision for decision in fit.decisions} for fit in fits]
    table = [[own.get(name, TermDecision(name, False, "")) for name in names] for own in by_name]

    def column(attribute: str, kind: type) -> tuple[tuple[str, str], Any]:
        cells = [[getattr(decision, attribute) for decision in row] for row in table]
        return ("sensor", "term"), np.array(cells, dtype=kind)

    return {
        "term": ("term", np.array(names, dtype=str)),
        "term_kept": column("kept", np.int8),
        "term_gain": column("gain_nt", float),
        "term_note": column("note", str),
    }


def read_channels(dataset: xr.Dataset) -> tuple[Channel, ...]:
    """The channels that a dataset's calibrations are laid out over."""
    facts = {
        attribute: dataset[name].values.tolist() for name, (attribute, _) in _CHANNEL_FACTS.items()
    }
    return tuple(
        Channel(**{attribute: column[index] for attribute, column in facts.items()})
        for index in range(dataset.sizes["channel"])
    )


def read_calibrations(dataset: xr.Dataset) -> dict[str, Calibration]:
    """Each sensor's calibration, from an orbit or a ground dataset."""
    channels = read_channels(dataset)
    return {
        str(sensor): _read_calibration(dataset.isel(sensor=index), channels)
        for index, sensor in enumerate(dataset["sensor"].values)
    }


def _read_calibration(own: xr.Dataset, channels: tuple[Channel, ...]) -> Calibration:
    model = SensorModel(
        alignment=own["alignment"].values,
        **{attribute: own[name].values for name, (attribute, _) in PARAMETERS.items()},
    )
    ranges = np.column_stack([own["channel_min"].values, own["channel_max"].values])
    columns = (
        own[name].values.tolist() for name in ("term", "term_kept", "term_note", "term_gain")
    )
    first_s, last_s = (float(to_unix_s(own[name].values)) for name in ("fit_start", "fit_end"))
    return Calibration(
        model,
        own["covariance"].values,
        channels=channels,
        channel_lag_s=own["channel_lag"].values,
        channel_range=ranges - own["channel_origin"].values[:, None],
        span_unix_s=(first_s, last_s),
        decisions=tuple(
            TermDecision(name, bool(kept), note, gain_nt)
            for name, kept, note, gain_nt in zip(*columns, strict=True)
            if note
        ),
        **{attribute: own[name].item() for name, attribute in _SCALARS.items()},
    )
