"""Attitude-independent magnetometer calibration for small satellites."""
