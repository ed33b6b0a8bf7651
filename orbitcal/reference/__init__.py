"""Orbital elements to position to field magnitude and sunlight."""
