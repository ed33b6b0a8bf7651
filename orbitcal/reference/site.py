"""The field at a place on the ground."""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.errors import InputError
from orbitcal.reference.earth import ALTITUDE_RANGE_KM, enu_from_itrs, is_place, itrs_from_geodetic
from orbitcal.reference.shc import igrf


def site_field_enu_nt(
    latitude_deg: float | Floats,
    longitude_deg: float | Floats,
    altitude_km: float | Floats,
    time_unix_s: float | Floats,
) -> Floats:
    """The IGRF's east, north and up components (..., 3) at WGS 84 geodetic coordinates.

    The arguments broadcast. The declination is ``arctan2(east, north)``.
    """
    arrays = np.broadcast_arrays(latitude_deg, longitude_deg, altitude_km, time_unix_s)
    latitude, longitude, altitude, time = (np.ravel(array).astype(float) for array in arrays)
    if not (is_place(latitude, longitude, altitude) & np.isfinite(time)).all():
        raise InputError(
            "The site needs a latitude within ±90°, a longitude within ±360°, an altitude of "
            f"{ALTITUDE_RANGE_KM[0]:g} to {ALTITUDE_RANGE_KM[1]:,g} km and a date. "
            "Check their order and units."
        )
    field_nt = igrf().field_itrs_nt(itrs_from_geodetic(latitude, longitude, altitude), time)
    return enu_from_itrs(field_nt, latitude, longitude).reshape(*arrays[0].shape, 3)
