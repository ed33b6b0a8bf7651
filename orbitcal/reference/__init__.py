"""Orbital elements to position to field magnitude and sunlight."""

from orbitcal.reference.build import build_reference, has_reference
from orbitcal.reference.reference import Reference
from orbitcal.reference.site import site_field_enu_nt

__all__ = [
    "Reference",
    "build_reference",
    "has_reference",
    "site_field_enu_nt",
]
