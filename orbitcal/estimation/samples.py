"""The clean samples of one sensor, laid out for fitting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orbitcal.arrays import Floats, Ints, Mask
from orbitcal.estimation.blocks import equal_blocks, thinning, time_blocks
from orbitcal.estimation.channels import Channel, ChannelSeries
from orbitcal.estimation.model import SensorModel

#: Searching for a start and for terms needs no more; the last steps use every sample.
SEARCH_SAMPLES = 6000


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite samples in time order. The sample is the last axis of every array."""

    readings_nt: Floats  # (3, n)
    field_nt: Floats  # the true magnitude
    values: Floats  # (k, n): each channel less its origin, after its lag
    block: Ints
    #: NaN on the bench
    time_unix_s: Floats
    #: The channels at their own times, from which other lags are taken.
    series: ChannelSeries
    lag_s: Floats  # (k,)

    @classmethod
    def constant_field(cls, readings_nt: Floats, field_nt: float | Floats) -> Self:
        """Bench samples: finite readings (n, 3), and one magnitude or one for each."""
        size = len(readings_nt)
        time_unix_s, values = np.full(size, np.nan), np.zeros((0, size))
        return cls(
            np.ascontiguousarray(readings_nt.T, dtype=float),
            np.broadcast_to(np.asarray(field_nt, dtype=float), size),
            values,
            equal_blocks(size),
            time_unix_s,
            ChannelSeries((), time_unix_s, values),
            np.zeros(0),
        )

    @classmethod
    def on_orbit(
        cls, readings_nt: Floats, field_nt: Floats, series: ChannelSeries, clean: Mask
    ) -> Self:
        """The ``clean`` samples of readings (n, 3) at the times of ``series``."""
        time_unix_s = series.time_unix_s[clean]
        return cls(
            readings_nt.T.compress(clean, axis=1),
            field_nt[clean],
            series.centred().compress(clean, axis=1),
            time_blocks(time_unix_s),
            time_unix_s,
            series,
            np.zeros(len(series.channels)),
        )

    def __len__(self) -> int:
        return len(self.field_nt)

    def __getitem__(self, index: slice | Ints | Mask) -> Self:
        def take(array: Floats) -> Floats:
            return np.ascontiguousarray(array[..., index])

        return replace(
            self,
            readings_nt=take(self.readings_nt),
            field_nt=self.field_nt[index],
            values=take(self.values),
            block=self.block[index],
            time_unix_s=self.time_unix_s[index],
        )

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.series.channels

    @cached_property
    def typical_field_nt(self) -> float:
        return float(self.field_nt.mean())

    def thinned(self, count: int = SEARCH_SAMPLES) -> Self:
        """At most ``count`` samples, spread over all the data."""
        return self if len(self) <= count else self[thinning(len(self), count)]

    def with_lags(self, lag_s: Floats) -> Self:
        """These samples with each channel as it was ``lag_s`` earlier."""
        changed = np.flatnonzero(lag_s != self.lag_s)
        if not changed.size:
            return self
        values = self.values.copy()
        for index in changed:
            lagged = self.series.at(int(index), self.time_unix_s - lag_s[index])
            values[index] = np.where(np.isfinite(lagged), lagged, values[index])
        return replace(self, values=values, lag_s=lag_s)

    def calibrated_nt(self, model: SensorModel) -> Floats:
        """The field (3, n) by ``model``, in the frame of its matrix."""
        return model.invert(self.readings_nt, self.values).field_nt

    def magnitude_error_nt(self, model: SensorModel) -> Floats:
        """Calibrated magnitude less the true one."""
        return lengths(self.calibrated_nt(model)) - self.field_nt


def lengths(vectors: Floats) -> Floats:
    """The length of each column of (3, n)."""
    return np.sqrt(np.einsum("in,in->n", vectors, vectors))
