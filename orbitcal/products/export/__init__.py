"""A calibration in the form that flight software takes."""
