"""Files to frames to fields to one screened time series.

The names below load on first use: opening files with `sources` needs neither pandas nor xarray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbitcal.telemetry.read import TelemetryInputs, merge_telemetry, read_telemetry

__all__ = ["TelemetryInputs", "merge_telemetry", "read_telemetry"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("orbitcal.telemetry.read"), name)
