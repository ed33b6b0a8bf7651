"""Files to frames to fields to one screened time series."""
