"""The report's plots. Each takes a result, or the path of its file, and returns a new figure.

They use neither pyplot nor Matplotlib's global settings. ``sensor``, ``channel`` and ``pair``
pick one by name. If a result lacks what a plot shows, ``InputError`` says what is missing.
"""

from orbitcal.products.plots.directions import coverage, sphere
from orbitcal.products.plots.history import trend
from orbitcal.products.plots.model import correlation, ladder
from orbitcal.products.plots.pairs import differences, windows
from orbitcal.products.plots.residuals import channels, ground_track, histogram
from orbitcal.products.plots.series import magnitude, readings, residuals

__all__ = [
    "channels",
    "correlation",
    "coverage",
    "differences",
    "ground_track",
    "histogram",
    "ladder",
    "magnitude",
    "readings",
    "residuals",
    "sphere",
    "trend",
    "windows",
]
