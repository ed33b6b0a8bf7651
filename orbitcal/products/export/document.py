"""The exported calibration as plain values. JSON is these; the C header is made from them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from orbitcal.arrays import Floats, format_utc
from orbitcal.estimation.calibration import Calibration
from orbitcal.estimation.channels import DRIFT, SUNLIGHT, Channel, ChannelSeries
from orbitcal.estimation.model import NONLINEARITY_SCALE_NT
from orbitcal.products.summary import plain
from orbitcal.version import FORMAT_VERSION, __version__

Document = dict[str, Any]

FORMULA = (
    "z = inputs - origin",
    "b = bias_nt + bias_linear_nt @ z + bias_quadratic_nt @ z^2",
    "g = gain + gain_linear @ z + gain_quadratic @ z^2",
    "u = (reading_nt - b) / g",
    f"s = u / {NONLINEARITY_SCALE_NT:.0f}",
    "field_nt = matrix @ (u * (1 + quadratic * s + cubic * s^2))",
    "@ is a matrix product, rows being x, y, z; the rest is element by element.",
)
_EXAMPLE_FIELD_NT = np.array([[20_000.0, -10_000.0, 30_000.0]])


def export_document(dataset: xr.Dataset, calibrations: Mapping[str, Calibration]) -> Document:
    """Everything needed to apply ``calibrations``, which were read from ``dataset``."""
    # A bench log may be in counts; everything else is in nT.
    reading_unit, field_unit = (dataset[name].attrs["units"] for name in ("bias", "rmse"))
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "orbitcal_version": __version__,
            "mission": dataset.attrs.get("mission"),
            "direction": f"From the raw reading, in {reading_unit}, to the field, in {field_unit}.",
            "reading_unit": reading_unit,
            "field_unit": field_unit,
            "formula": FORMULA,
            "sensors": {name: _sensor(fit, dataset) for name, fit in calibrations.items()},
        }
    )


def _sensor(fit: Calibration, dataset: xr.Dataset) -> Document:
    squared = {channel.source for channel in fit.coupled_channels}
    inputs = [
        index
        for index, channel in enumerate(fit.channels)
        if channel.name in squared or (fit.coupled[index] and _is_input(channel))
    ]
    aligned = not np.array_equal(fit.model.alignment, np.eye(3))
    return {
        "verdict": fit.verdict,
        "warnings": list(_warnings(fit, dataset)),
        "rmse_heldout_nt": fit.rmse_heldout_nt,
        "frame": "aligned on the bench"
        if aligned
        else "x along sensor x, y in the sensor's x-y plane",
        "inputs": [_input(fit, index) for index in inputs],
        **_coefficients(fit, inputs),
        "valid": _valid(fit, dataset),
        "example": _example(fit, inputs),
    }


def _is_input(channel: Channel) -> bool:
    return not channel.derived or channel.role == SUNLIGHT


def _warnings(fit: Calibration, dataset: xr.Dataset) -> Iterator[str]:
    if fit.verdict != "good":
        yield f"the calibration is {fit.verdict}: {fit.reason}"
    if dataset.attrs.get("scale_determined") == "no":
        yield (
            "its overall scale is undetermined, so it gives a direction and no magnitude "
            "(`ground --field` determines it)"
        )
    if any(channel.role == SUNLIGHT for channel in fit.coupled_channels):
        yield (
            "it has sunlight terms, which are computed from the orbit and not measured on board "
            "(a fixed --model has none)"
        )
    for channel, lag_s in zip(fit.channels, fit.channel_lag_s, strict=True):
        if lag_s and not channel.derived:
            yield (
                f"it needs {channel.name} as it was {lag_s:g} s before each reading "
                "(a fixed --model has no lags)"
            )


def _input(fit: Calibration, index: int) -> Document:
    channel = fit.channels[index]
    low, high = fit.channel_range[index] + channel.origin
    entry = {"name": channel.name, "unit": channel.unit, "origin": channel.origin}
    entry |= {"min": low, "max": high, "lag_s": fit.channel_lag_s[index]}
    if channel.role == SUNLIGHT:
        entry["sunlight_time_constant_s"] = channel.time_constant_s
    return entry


def _coefficients(fit: Calibration, inputs: list[int]) -> Document:
    model = fit.model
    # After its data a drift is held at its last value, so on board it is a constant.
    held = np.array(
        [
            high if coupled and channel.role == DRIFT else 0.0
            for channel, coupled, (_, high) in zip(
                fit.channels, fit.coupled, fit.channel_range, strict=True
            )
        ]
    )
    square_of = np.zeros((len(fit.channels), len(inputs)))
    for column, index in enumerate(inputs):
        square_of[:, column] = [c.source == fit.channels[index].name for c in fit.channels]
    return {
        "bias_nt": model.bias_nt + model.bias_coupling_nt @ held,
        "bias_linear_nt": model.bias_coupling_nt[:, inputs],
        "bias_quadratic_nt": model.bias_coupling_nt @ square_of,
        "gain": 1 + model.gain_coupling @ held,
        "gain_linear": model.gain_coupling[:, inputs],
        "gain_quadratic": model.gain_coupling @ square_of,
        "quadratic": model.nonlinearity[:, 0],
        "cubic": model.nonlinearity[:, 1],
        "matrix": model.alignment @ np.linalg.inv(model.matrix),
    }


def _valid(fit: Calibration, dataset: xr.Dataset) -> Document:
    """What the fit saw, also of the channels that it found no need for."""
    valid: Document = {
        "channels": {
            channel.name: {"unit": channel.unit, "range": seen + channel.origin}
            for channel, seen in zip(fit.channels, fit.channel_range, strict=True)
            if not channel.derived and np.isfinite(seen).all()
        }
    }
    if np.isfinite(fit.span_unix_s).all():
        valid["fitted_utc"] = [format_utc(time_unix_s) for time_unix_s in fit.span_unix_s]
    if dataset.attrs["product"] != "applied" and "b_ref" in dataset:
        valid["field_nt"] = [dataset["b_ref"].min(), dataset["b_ref"].max()]
    return valid


def _example(fit: Calibration, inputs: list[int]) -> Document:
    """Worked out by the library's own model, so that it checks the exported coefficients."""
    channels = tuple(fit.channels[index] for index in inputs)
    middles = fit.channel_range[inputs].mean(axis=1) + [channel.origin for channel in channels]
    given: Floats = np.array([float(f"{middle:.4g}") for middle in middles])
    after_unix_s = np.nan_to_num(np.array(fit.span_unix_s[1:]))
    series = ChannelSeries(channels, after_unix_s, given[:, None]).select(fit.channels, None)
    values = fit.channel_values(series).T
    reading_nt = fit.model.distort(_EXAMPLE_FIELD_NT, values).round()
    field_nt = fit.model.correct(reading_nt, values).round(2)
    return {"reading_nt": reading_nt[0], "inputs": given, "field_nt": field_nt[0]}
