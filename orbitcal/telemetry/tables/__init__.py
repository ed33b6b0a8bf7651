"""Tables as people save them: delimited text, xlsx, Parquet, netCDF, DataFrame and Dataset."""

from orbitcal.telemetry.tables.reader import TableInput, read_columns

__all__ = ["TableInput", "read_columns"]
