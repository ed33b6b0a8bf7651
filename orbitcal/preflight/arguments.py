"""Checks on what callers pass to the array functions."""

from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from orbitcal.arrays import Floats
from orbitcal.errors import InputError
from orbitcal.preflight.geometric import Descent

_METHOD_OF_OPTION = {
    "accelerations": "inertial",
    "mirrored": "inertial",
    "descent": "geometric",
    "noise_covariance_nt2": "adc1",
}


def vectors(name: str, values: ArrayLike, count: int | None = None) -> Floats:
    """``values`` as an array (n, 3), of ``count`` rows if that is given."""
    array = _numbers(name, values)
    if array.ndim != 2 or array.shape[1] != 3 or count not in (None, len(array)):
        raise InputError(f"{name} must have the shape ({count or 'n'}, 3), not {array.shape}")
    return array


def magnitudes(values: ArrayLike, count: int) -> Floats:
    """(count) field magnitudes, from one or from that many."""
    array = _numbers("field_nt", values)
    if array.shape not in ((), (count,)):
        raise InputError(f"field_nt must be one magnitude or {count}, not of shape {array.shape}")
    if not (np.isfinite(array) & (array > 0)).all():
        raise InputError("field_nt must be finite and above zero")
    return np.broadcast_to(array, count)


def method_options(
    method: str,
    count: int,
    accelerations: ArrayLike | None,
    mirrored: bool,
    descent: str | None,
    noise_covariance_nt2: ArrayLike | None,
) -> dict[str, Any]:
    """The keyword arguments of ``method``. One that it would ignore is an error."""
    options: dict[str, Any] = {}
    if accelerations is not None:
        options["accelerations"] = vectors("accelerations", accelerations, count)
    elif method == "inertial":
        raise InputError("the method inertial needs accelerations, one for each reading")
    if mirrored:
        options["mirrored"] = True
    if descent is not None:
        if descent not in get_args(Descent):
            raise InputError(f"unknown descent {descent!r}; choose newton or gradient")
        options["descent"] = descent
    if noise_covariance_nt2 is not None:
        options["noise_covariance_nt2"] = _covariance(noise_covariance_nt2)
    for name in options:
        if (owner := _METHOD_OF_OPTION[name]) != method:
            raise InputError(f"{name} is an option of the method {owner}, not of {method}")
    return options


def _covariance(values: ArrayLike) -> Floats:
    matrix = vectors("noise_covariance_nt2", values, 3)
    symmetric = np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)
    if not (symmetric and np.linalg.eigvalsh(matrix)[0] > 0):
        raise InputError("noise_covariance_nt2 must be symmetric and positive definite")
    return matrix


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
