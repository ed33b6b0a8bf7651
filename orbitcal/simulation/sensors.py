"""A simulated magnetometer: its true model, its noise and its faults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats
from orbitcal.errors import InputError
from orbitcal.estimation.model import SensorModel, bias_coupling_index, gain_coupling_index
from orbitcal.simulation.spacecraft import CHANNELS

Vector = tuple[float, float, float]
_ZERO = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class SimulatedSensor:
    """The default is a perfect sensor. Times are seconds from the scenario's origin."""

    #: Its coupling columns follow CHANNELS, per A or per °C from 20 °C. See ``coupled``.
    model: SensorModel = field(default_factory=SensorModel)
    #: The rotation from body to sensor coordinates: an axis whose length is the angle.
    mounting_deg: Vector = _ZERO
    #: The mounting turns further by this each day.
    creep_deg_per_day: Vector = _ZERO
    #: The z axis is wired the other way round.
    mirrored: bool = False
    #: White noise on each axis of the reading.
    noise_nt: float = 0.0
    #: First-order autoregressive noise on each axis, and its time constant.
    correlated_noise_nt: float = 0.0
    correlation_time_s: float = 60.0
    #: The share of readings that are gross errors, and their size on each axis.
    outlier_fraction: float = 0.0
    outlier_nt: float = 10_000.0
    bias_step_nt: Vector = _ZERO
    bias_step_at_s: float = 0.0
    bias_drift_nt_per_day: Vector = _ZERO
    #: By channel: the sensor feels what the telemetry showed this long before.
    channel_delay_s: Mapping[str, float] = field(default_factory=dict)
    #: From then on, every axis reads zero.
    dead_from_s: float | None = None

    def __post_init__(self) -> None:
        sizes_nt = (self.noise_nt, self.correlated_noise_nt, self.outlier_nt)
        if not all(0 <= size_nt < np.inf for size_nt in sizes_nt):
            raise InputError("A sensor's noise is a standard deviation. Give zero or more nT.")
        if not self.correlation_time_s > 0:
            raise InputError("correlation_time_s is a time constant. Give a positive number.")
        if not 0 <= self.outlier_fraction <= 1:
            raise InputError(f"outlier_fraction is {self.outlier_fraction:g}. Give 0 to 1.")
        for channel in self.channel_delay_s:
            channel_index(channel)

    def coupled(
        self, channel: str, *, bias_nt: Vector | None = None, gain: Vector | None = None
    ) -> Self:
        """This sensor with its bias or gain coupling to ``channel`` replaced."""
        vector = self.full_model(len(CHANNELS)).vector
        if bias_nt is not None:
            vector[bias_coupling_index(channel_index(channel))] = bias_nt
        if gain is not None:
            vector[gain_coupling_index(channel_index(channel))] = gain
        return replace(self, model=self.model.with_vector(vector))

    def uncoupled(self) -> Self:
        """This sensor with no coupling to any channel."""
        return replace(self, model=self.model.with_channels(0))

    def full_model(self, channel_count: int) -> SensorModel:
        """The model, with zero couplings added up to ``channel_count`` channels."""
        added = 6 * (channel_count - self.model.channel_count)
        return self.model.with_vector(np.pad(self.model.vector, (0, added)))

    def mounting(self, elapsed_s: float = 0.0) -> Floats:
        """The matrix (3, 3) that takes the field in body axes to the field in the sensor's."""
        return self._mount(np.eye(3), np.full(3, elapsed_s)).T

    def read(
        self, field_body_nt: Floats, channels: Floats, elapsed_s: Floats, rng: np.random.Generator
    ) -> Floats:
        """Readings (n, 3) in nT, from the field (n, 3) and channels (n, k) less their origins."""
        model = self.full_model(channels.shape[1])
        readings_nt = model.distort(self._mount(field_body_nt, elapsed_s), channels)
        readings_nt += np.outer(elapsed_s / SECONDS_PER_DAY, self.bias_drift_nt_per_day)
        readings_nt[elapsed_s >= self.bias_step_at_s] += self.bias_step_nt

        # A stream each, so that turning one on leaves the others as they were.
        white, correlated, gross = rng.spawn(3)
        readings_nt += self.noise_nt * white.standard_normal(readings_nt.shape)
        if self.correlated_noise_nt:
            wander = _autoregressive(elapsed_s / self.correlation_time_s, correlated)
            readings_nt += self.correlated_noise_nt * wander
        struck = gross.random(len(elapsed_s)) < self.outlier_fraction
        readings_nt[struck] += self.outlier_nt * gross.standard_normal((struck.sum(), 3))
        if self.dead_from_s is not None:
            readings_nt[elapsed_s >= self.dead_from_s] = 0.0
        return readings_nt

    def _mount(self, vectors: Floats, elapsed_s: Floats) -> Floats:
        vectors = _rotate(vectors, self.mounting_deg, np.ones(1))
        vectors = _rotate(vectors, self.creep_deg_per_day, elapsed_s / SECONDS_PER_DAY)
        return vectors * [1, 1, -1] if self.mirrored else vectors


def channel_index(channel: str) -> int:
    """A channel's column in the coupling matrices."""
    if channel not in CHANNELS:
        raise InputError(f"No channel {channel!r} is simulated. Allowed: {', '.join(CHANNELS)}.")
    return CHANNELS.index(channel)


def _rotate(vectors: Floats, rotation_deg: Vector, multiple: Floats) -> Floats:
    """Rodrigues's formula: each of ``vectors`` (n, 3), turned by its multiple of the rotation."""
    if not (size_deg := np.linalg.norm(rotation_deg)):
        return vectors
    axis = np.array(rotation_deg) / size_deg
    angle_rad = np.radians(size_deg) * multiple[:, None]
    along = np.outer(vectors @ axis, axis)
    return (
        along + (vectors - along) * np.cos(angle_rad) + np.cross(axis, vectors) * np.sin(angle_rad)
    )


def _autoregressive(time_constants: Floats, rng: np.random.Generator) -> Floats:
    """Stationary noise (n, 3) of unit variance, whose correlation is exp(-|difference in time|)."""
    memory = np.exp(-np.diff(time_constants, prepend=-np.inf))[:, None]
    noise = np.sqrt(1 - memory**2) * rng.standard_normal((len(memory), 3))
    # x[i] = memory[i] x[i - 1] + noise[i], by doubling the span that each entry has summed.
    span = 1
    while memory.max() > 1e-12:
        noise[span:] += memory[span:] * noise[:-span]
        memory[span:] = memory[span:] * memory[:-span]
        span *= 2
    return noise
