"""The pre-flight methods: calibration in a constant field."""
