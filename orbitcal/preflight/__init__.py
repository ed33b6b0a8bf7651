"""Calibration on the bench, before launch, as functions on arrays."""

from orbitcal.preflight.alignment import align
from orbitcal.preflight.allan import allan_deviation
from orbitcal.preflight.fit import fit_bench
from orbitcal.preflight.geometric import principal_axes
from orbitcal.preflight.heading import heading_deg
from orbitcal.preflight.methods import METHODS, estimate_sensor

__all__ = [
    "METHODS",
    "align",
    "allan_deviation",
    "estimate_sensor",
    "fit_bench",
    "heading_deg",
    "principal_axes",
]
