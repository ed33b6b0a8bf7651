"""The archive's decoded telemetry, as one netCDF file a UTC day."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from orbitcal.mission import Mission
from orbitcal.operations.job import Spacecraft
from orbitcal.products.metadata import describe
from orbitcal.products.netcdf import open_dataset, write_dataset
from orbitcal.telemetry import merge_telemetry

_NOT_DECODING = {"name", "description", "norad_id"}


def samples_digest(telemetry: xr.Dataset) -> str:
    """Equal for equal samples, whichever files brought them."""
    digest = hashlib.sha256()
    for name in ("time", "b_raw", "flag", "channel_value"):
        values = telemetry[name].values
        # NaN has several bit patterns, and times come in several units.
        plain = values.astype("datetime64[us]") if name == "time" else np.nan_to_num(values)
        digest.update(plain.tobytes())
    return digest.hexdigest()


def _decoding_digest(mission: Mission) -> str:
    settings = mission.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_DECODING)
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]


class Store:
    """A change to the mission file starts a new store, so that two decodings never mix."""

    def __init__(self, spacecraft: Spacecraft) -> None:
        self._mission = spacecraft.mission
        self.folder = spacecraft.folder / "telemetry" / _decoding_digest(self._mission)

    def days(self) -> list[date]:
        """The days that have samples, in order."""
        return sorted(date.fromisoformat(file.stem) for file in self.folder.glob("????-??-??.nc"))

    def read(self, days: Sequence[date]) -> xr.Dataset:
        return merge_telemetry((open_dataset(self._file(day)) for day in days), self._mission)

    def add(self, telemetry: xr.Dataset, files: Sequence[xr.Dataset]) -> int:
        """Merge ``telemetry`` in, and count the new samples. ``files`` has each input read alone.

        A day that gains nothing is not written.
        """
        added = 0
        for day, samples in _by_day(telemetry):
            own = [file for file in files if _touches(file, day)]
            inputs = [entry for file in own for entry in json.loads(file.attrs["inputs"])]
            parts = [samples.assign_attrs(inputs=json.dumps(inputs))]
            stored = open_dataset(self._file(day)) if self._file(day).exists() else None
            if stored is not None and (kept := _without_rewritten(stored, own)).sizes["time"]:
                parts.append(kept)
            merged = merge_telemetry(parts, self._mission)
            if stored is None or samples_digest(merged) != samples_digest(stored):
                write_dataset(describe(merged, "decoded", {}), self._file(day))
                added += merged.sizes["time"] - (0 if stored is None else stored.sizes["time"])
        return added

    def has_receipt(self, sha256: str) -> bool:
        """Whether a file with this content has been taken in."""
        receipts = self._receipts(sha256)
        return receipts.exists() and sha256.encode() in receipts.read_bytes()

    def add_receipt(self, sha256: str) -> None:
        """A line that is cut short matches nothing, and only has the file read again."""
        receipts = self._receipts(sha256)
        receipts.parent.mkdir(parents=True, exist_ok=True)
        with receipts.open("ab") as file:
            file.write(f"{sha256}\n".encode())

    def _receipts(self, sha256: str) -> Path:
        return self.folder / "receipts" / f"{sha256[:2]}.txt"

    def _file(self, day: date) -> Path:
        return self.folder / f"{day}.nc"


def _by_day(telemetry: xr.Dataset) -> Iterator[tuple[date, xr.Dataset]]:
    days, starts = np.unique(telemetry["time"].values.astype("datetime64[D]"), return_index=True)
    for day, start, stop in zip(days, starts, [*starts[1:], None], strict=True):
        yield day.item(), telemetry.isel(time=slice(start, stop))


def _touches(telemetry: xr.Dataset, day: date) -> bool:
    return bool((telemetry["time"].values.astype("datetime64[D]") == np.datetime64(day)).any())


def _without_rewritten(stored: xr.Dataset, files: Sequence[xr.Dataset]) -> xr.Dataset:
    """Drop what a file now tells again: read while half written, it may have ended mid-number."""
    known = {entry["name"] for entry in json.loads(stored.attrs["inputs"])}
    for file in files:
        if any(entry["name"] in known for entry in json.loads(file.attrs["inputs"])):
            stored = stored.isel(time=~np.isin(stored["time"].values, file["time"].values))
    return stored
