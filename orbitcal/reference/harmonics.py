"""The gradient of a spherical-harmonic potential, in Earth-fixed Cartesian axes.

Each Cartesian derivative of an outer solid harmonic of degree n is a sum of harmonics of degree
n + 1 (Cunningham, Celestial Mechanics 2, 1970). So the field is a fixed linear map of

    Y[n, m] = (a / r)^(n + 1) sqrt((n - m)! / (n + m)!) P[n, m](cos colatitude) exp(i m longitude)

and these follow from x, y and z by recurrence. No angle is formed, so the poles are ordinary
points.
"""

import numpy as np
from numpy.typing import NDArray

from orbitcal.arrays import Floats

REFERENCE_RADIUS_KM = 6371.2
#: Harmonics held at once. Few enough to stay in the processor's cache.
_CHUNK_VALUES = 2**18


def synthesise(gauss_nt: NDArray[np.complex128], position_itrs_km: Floats) -> Floats:
    """The field (models, n, 3) in nT of several models, at positions (n, 3).

    ``gauss_nt`` is (models, degree + 1, degree + 1) and holds g - ih at [model, n, m], Schmidt
    semi-normalised.
    """
    weights = _field_weights(gauss_nt)
    size = weights.shape[0]
    count = len(position_itrs_km)
    chunk = max(_CHUNK_VALUES // size**2, 64)
    recurrence = _Recurrence(size, min(chunk, count))
    field_nt = np.empty((3 * len(gauss_nt), count))
    for start in range(0, count, chunk):
        part = slice(start, start + chunk)
        meridional, azimuthal = recurrence.factors(position_itrs_km[part])
        by_order = (weights @ meridional).reshape(2 * size, len(field_nt), -1)
        np.einsum("mkn,mn->kn", by_order, azimuthal, out=field_nt[:, part])
    return field_nt.reshape(len(gauss_nt), 3, count).transpose(0, 2, 1)


def _field_weights(gauss_nt: NDArray[np.complex128]) -> Floats:
    """(order, real or imaginary × model × axis, degree): what each Y adds to the field."""
    models, size, _ = gauss_nt.shape
    n, m = np.indices((size, size))
    scaled = gauss_nt * np.where(m == 0, 1.0, np.sqrt(0.5))
    raised = scaled * np.sqrt((n + m + 1) * (n + m + 2))
    lowered = (scaled * np.sqrt((n - m + 1) * (n - m + 2)))[:, :, 1:]
    level = gauss_nt * np.sqrt(np.where(m == 0, 1, 2) * (n + m + 1) * (n - m + 1).clip(0))

    weights = np.zeros((3, models, size + 1, size + 1), dtype=complex)
    x, y, z = weights[:, :, 1:]
    x[:, :, 1:] += raised
    x[:, :, :-2] -= lowered
    y[:, :, 1:] -= 1j * raised
    y[:, :, :-2] -= 1j * lowered
    z[:, :, :-1] += level
    parts = np.stack([weights.real, -weights.imag])
    return parts.transpose(4, 0, 2, 1, 3).reshape(size + 1, 6 * models, size + 1)


class _Recurrence:
    """Splits Y[n, m] into a real factor of n and m and a complex factor of m alone."""

    def __init__(self, size: int, chunk: int) -> None:
        self._table = np.zeros((size, size, chunk))
        self._diagonal = np.empty((size, chunk), dtype=complex)
        self._steps = []
        for n in range(1, size):
            m = np.arange(n)[:, None]
            norm = np.sqrt(n**2 - m**2)
            self._steps.append(((2 * n - 1) / norm, np.sqrt((n - 1) ** 2 - m**2) / norm))

    def factors(self, position_km: Floats) -> tuple[Floats, Floats]:
        """The real factors (order, degree, n) and the complex ones (order × 2, n)."""
        count = len(position_km)
        table, diagonal = self._table[:, :, :count], self._diagonal[:, :count]
        scale = REFERENCE_RADIUS_KM / np.einsum("ni,ni->n", position_km, position_km)
        x, y, z = position_km.T * scale
        ratio_squared = REFERENCE_RADIUS_KM * scale
        turn = x + 1j * y

        table[0, 0] = 1.0
        diagonal[0] = np.sqrt(ratio_squared)
        for n, (first, second) in enumerate(self._steps, start=1):
            np.multiply(table[n - 1, :n], z, out=table[n, :n])
            table[n, :n] *= first
            if n > 1:
                older = table[n - 2, : n - 1] * ratio_squared
                older *= second[:-1]
                table[n, : n - 1] -= older
            table[n, n] = table[n - 1, n - 1, 0] * np.sqrt(1 - 0.5 / n)
            np.multiply(diagonal[n - 1], turn, out=diagonal[n])
        azimuthal = np.stack([diagonal.real, diagonal.imag], axis=1).reshape(-1, count)
        return table.transpose(1, 0, 2), azimuthal
