"""How the simulated spacecraft turns."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.errors import InputError
from orbitcal.reference.earth import turn_axes

Motion = Literal["tumble", "spin", "planar"]

#: A tumble's three Euler rates. Their ratios are irrational, so that its path never closes.
_TUMBLE_RATES = np.array([np.sqrt(2) - 1, (np.sqrt(5) - 1) / 4, np.sqrt(3) / 2])


@dataclass(frozen=True)
class Attitude:
    """A rotation at about ``rate_deg_s``.

    ``tumble`` takes the field over the whole sphere. ``spin`` turns about the body's z axis, which
    stays fixed among the stars. ``planar`` keeps the field in the body's x-y plane, so that
    nothing can be learned about z.
    """

    motion: Motion = "tumble"
    rate_deg_s: float = 2.0

    def __post_init__(self) -> None:
        if self.motion not in get_args(Motion) or not np.isfinite(self.rate_deg_s):
            raise InputError(
                f"The attitude is {self.motion!r} at {self.rate_deg_s:g}°/s. "
                f"Give one of {', '.join(get_args(Motion))}, and a finite rate."
            )

    def to_body(
        self, field_teme_nt: Floats, sun_teme: Floats, elapsed_s: Floats, phases_rad: Floats
    ) -> tuple[Floats, Floats]:
        """The field and the Sun (n, 3) in body axes. ``phases_rad`` (3,) sets the first pose."""
        turned_rad = np.radians(self.rate_deg_s) * elapsed_s
        if self.motion == "planar":
            x, y, z = field_teme_nt.T
            angles = [np.arctan2(y, x), -np.arctan2(z, np.hypot(x, y)), phases_rad[2] + turned_rad]
        else:
            rates = _TUMBLE_RATES if self.motion == "tumble" else np.array([0.0, 0.0, 1.0])
            angles = list(phases_rad[:, None] + rates[:, None] * turned_rad)
        return _turn_zyz(field_teme_nt, angles), _turn_zyz(sun_teme, angles)


def _turn_zyz(vectors: Floats, angles_rad: list[Floats]) -> Floats:
    first, second, third = angles_rad
    vectors = turn_axes(vectors, first)
    vectors = turn_axes(vectors[:, [2, 0, 1]], second)[:, [1, 2, 0]]
    return turn_axes(vectors, third)
