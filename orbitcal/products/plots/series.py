"""Plots over time."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from orbitcal.arrays import AXES, Floats
from orbitcal.estimation.samples import lengths
from orbitcal.products.netcdf import Stored
from orbitcal.products.plots.canvas import (
    FULL,
    INK,
    dot_key,
    label,
    legend,
    line_key,
    new_plot,
    zero_line,
)
from orbitcal.products.plots.timeline import Timeline
from orbitcal.products.plots.view import View, residual_reach

_RAW = "#a3acb9"


def magnitude(result: Stored, sensor: str | None = None) -> Figure:
    """The raw and the calibrated magnitude over time, against the reference. A panel a sensor."""
    view = View(result, sensor)
    sensors, dataset = view.with_readings(), view.dataset
    timeline = Timeline(dataset)
    figure, panels = new_plot(FULL, 1.75 if len(sensors) > 1 else 2.4, len(sensors), sharex=True)
    keys: dict[str, Artist] = {}
    for own, axes in zip(sensors, panels, strict=True):
        main = "b_cal" if own.calibrated else "b_raw"
        unit, factor = view.field_unit(main)
        layers = {"calibrated" if own.calibrated else "raw": (lengths(own[main].T), own.colour)}
        if own.calibrated and view.unit("b_raw") == view.unit("b_cal"):
            layers = {"raw": (lengths(own["b_raw"].T), _RAW), **layers}
        # On the bench, the field may be in nT and a refused sensor's readings in counts.
        comparable = "b_ref" in dataset and view.unit("b_ref") == view.unit(main)
        reference = factor * own["b_ref"] if comparable else np.full(len(own.read), np.nan)

        limits = _span(reference, *(factor * values[own.read] for values, _ in layers.values()))
        for name, (values, colour) in layers.items():
            timeline.draw_within(axes, factor * values, own.read, colour, limits)
            if colour == _RAW or len(sensors) == 1:
                keys[name] = dot_key(colour)
            else:
                keys[f"{own.name}{'' if own.calibrated else ', raw'}"] = dot_key(colour)
        if np.isfinite(reference).any():
            timeline.draw(axes, reference, np.isfinite(reference), INK, weight=0.5)
            keys["reference"] = keys.pop("reference", line_key(INK))
        label(axes, y=f"|B| ({unit})", title=own.name, colour=own.colour)
    legend(figure, keys | timeline.finish(panels), columns=5)
    return figure


def readings(result: Stored, sensor: str | None = None) -> Figure:
    """The three components over time: calibrated where there is a calibration, or else raw."""
    view = View(result, sensor)
    sensors = view.with_readings()
    timeline = Timeline(view.dataset)
    figure, panels = new_plot(FULL, 1.2, len(AXES), sharex=True)
    variables = ["b_cal" if own.calibrated else "b_raw" for own in sensors]
    unit, factor = view.field_unit(variables[0])
    for index, axes in enumerate(panels):
        tracks = [factor * own[v][:, index] for own, v in zip(sensors, variables, strict=True)]
        limits = _span(*(track[own.read] for own, track in zip(sensors, tracks, strict=True)))
        for own, track in zip(sensors, tracks, strict=True):
            timeline.draw_within(axes, track, own.read, own.colour, limits)
        label(axes, y=f"{AXES[index]} ({unit})")
    keys = {
        f"{own.name}{'' if own.calibrated else ', raw'}": dot_key(own.colour) for own in sensors
    }
    legend(figure, keys | timeline.finish(panels))
    return figure


def residuals(result: Stored, sensor: str | None = None) -> Figure:
    """The calibrated magnitude less the reference over time, with eclipses shaded."""
    view = View(result, sensor)
    sensors = view.with_residuals()
    timeline = Timeline(view.dataset)
    figure, panels = new_plot(FULL, 1.5, len(sensors), sharex=True)
    limit = residual_reach(sensors)
    for own, axes in zip(sensors, panels, strict=True):
        timeline.draw_within(axes, own["residual"], own.scored, own.colour, (-limit, limit))
        zero_line(axes)
        label(axes, y=f"Residual ({view.unit('residual')})", title=own.name, colour=own.colour)
    legend(figure, timeline.finish(panels))
    return figure


def _span(*series: Floats) -> tuple[float, float]:
    """Limits that hold every series, but not a few wild values that would flatten the rest."""
    lows, highs = [], []
    for values in series:
        if (finite := values[np.isfinite(values)]).size:
            least, low, high, most = np.quantile(finite, [0, 0.03, 0.97, 1])
            lows.append(max(least, low - (high - low) / 2))
            highs.append(min(most, high + (high - low) / 2))
    low, high = min(lows), max(highs)
    return (low, high) if high > low else (low - 1, high + 1)
