"""Spacecraft and sensors with known truth."""
