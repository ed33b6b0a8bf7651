"""Checking an argument that has a few allowed values."""

from collections.abc import Sequence

from orbitcal.errors import InputError


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of ``choices``, and list them."""
    if value not in choices:
        raise InputError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")
