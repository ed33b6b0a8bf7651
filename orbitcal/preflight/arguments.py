"""Checks on what callers pass to the array functions."""

from typing import Any, NamedTuple, Self, TypedDict, get_args

import numpy as np
from numpy.typing import ArrayLike

from orbitcal.arrays import Floats, Mask
from orbitcal.errors import InputError
from orbitcal.preflight.geometric import Descent
from orbitcal.preflight.screening import usable

FOR_VARYING_FIELDS = ("auto", "twostep")
_METHOD_OF_OPTION = {
    "accelerations": "inertial",
    "mirrored": "inertial",
    "descent": "geometric",
    "noise_covariance_nt2": "adc1",
}


class Options(TypedDict, total=False):
    """The arguments that one method alone takes. ``fit_bench`` describes them."""

    accelerations: ArrayLike | None
    mirrored: bool
    descent: Descent | None
    noise_covariance_nt2: ArrayLike | None


class Run(NamedTuple):
    """The usable rows of a bench run, and the keyword arguments of its method."""

    readings_nt: Floats  # (n, 3)
    field_nt: Floats  # (n)
    options: dict[str, Any]

    @classmethod
    def checked(
        cls,
        readings_nt: ArrayLike,
        field_nt: ArrayLike,
        method: str,
        methods: tuple[str, ...],
        options: Options,
    ) -> Self:
        """From a caller's arguments, where ``method`` must be one of ``methods``."""
        if method not in methods:
            raise InputError(f"unknown method {method!r}; choose from {', '.join(methods)}")
        readings = vectors("readings_nt", readings_nt)
        field = _magnitudes(field_nt, len(readings))
        if len(field) and np.ptp(field) and method not in FOR_VARYING_FIELDS:
            raise InputError(
                f"{method} needs a constant field; for one that varies use twostep or auto"
            )
        run = cls(readings, field, _method_options(method, len(readings), options))
        return run.only(usable(readings) & usable(run.options.get("accelerations", readings)))

    def only(self, rows: Mask) -> Self:
        """This run with the other rows left out."""
        options = {
            name: value[rows] if name == "accelerations" else value
            for name, value in self.options.items()
        }
        return type(self)(self.readings_nt.compress(rows, axis=0), self.field_nt[rows], options)


def vectors(name: str, values: ArrayLike, count: int | None = None) -> Floats:
    """``values`` as an array (n, 3), of ``count`` rows if that is given."""
    array = _numbers(name, values)
    if array.ndim != 2 or array.shape[1] != 3 or count not in (None, len(array)):
        raise InputError(f"{name} must have the shape ({count or 'n'}, 3), not {array.shape}")
    return array


def _magnitudes(values: ArrayLike, count: int) -> Floats:
    """(count) field magnitudes, from one or from that many."""
    array = _numbers("field_nt", values)
    if array.shape not in ((), (count,)):
        raise InputError(f"field_nt must be one magnitude or {count}, not of shape {array.shape}")
    if not (np.isfinite(array) & (array > 0)).all():
        raise InputError("field_nt must be finite and above zero")
    return np.broadcast_to(array, count)


def _method_options(method: str, count: int, given: Options) -> dict[str, Any]:
    """The keyword arguments of ``method``. One that it would ignore is an error."""
    options: dict[str, Any] = {k: v for k, v in given.items() if v is not None and v is not False}
    for name in options:
        if name not in _METHOD_OF_OPTION:
            raise InputError(f"unknown option {name}; choose from {', '.join(_METHOD_OF_OPTION)}")
        if (owner := _METHOD_OF_OPTION[name]) != method:
            raise InputError(f"{name} is an option of the method {owner}, not of {method}")
    if method == "inertial":
        if "accelerations" not in options:
            raise InputError("the method inertial needs accelerations, one for each reading")
        options["accelerations"] = vectors("accelerations", options["accelerations"], count)
    if options.get("descent", "newton") not in get_args(Descent):
        raise InputError(f"unknown descent {options['descent']!r}; choose newton or gradient")
    if "noise_covariance_nt2" in options:
        options["noise_covariance_nt2"] = _covariance(options["noise_covariance_nt2"])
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
