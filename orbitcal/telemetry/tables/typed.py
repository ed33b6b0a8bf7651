"""Tables whose columns have types of their own: DataFrame, Parquet, Dataset and netCDF."""

import io
import warnings
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from orbitcal import limits
from orbitcal.errors import InputError
from orbitcal.telemetry.tables.headers import locate
from orbitcal.telemetry.tables.table import Column, Table

NETCDF_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MOST_COMPONENTS = 16


def read_frame(frame: pd.DataFrame, name: str, wanted: Sequence[Column] | None) -> Table:
    """The wanted columns of a DataFrame. A named index counts as columns after the others."""
    series = [(str(label), column) for label, column in frame.items()]
    for level, label in enumerate(frame.index.names):
        if label is None and isinstance(frame.index, pd.DatetimeIndex):
            label = "time"
        if label is not None and label not in frame.columns:
            series.append((str(label), pd.Series(frame.index.get_level_values(level))))
    return _pick(series, name, wanted)


def read_parquet(data: bytes, name: str, wanted: Sequence[Column] | None) -> Table:
    """The wanted columns of a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        header = file.schema_arrow.names
        index_of = locate(header, wanted, name)
        _check_size(8 * file.metadata.num_rows * len(index_of), len(data), name)
        read = file.read([header[i] for i in set(index_of.values())], use_threads=False)
        return Table(name, {key: read[header[i]].to_pandas() for key, i in index_of.items()})
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise _damaged(name, "Parquet", error) from None


def open_netcdf(data: bytes, name: str) -> xr.Dataset:
    """The whole content of a netCDF file."""
    import netCDF4

    try:
        with netCDF4.Dataset("memory.nc", memory=data) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            _check_size(sum(8 * int(v.size) for v in file.variables.values()), len(data), name)
            store = xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
            dataset = xr.open_dataset(store, decode_timedelta=False).load()
            dataset.set_close(None)
            return dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError, OverflowError) as error:
        raise _damaged(name, "netCDF", error) from None


def read_dataset(dataset: xr.Dataset, name: str, wanted: Sequence[Column] | None) -> Table:
    """The wanted variables of a Dataset. A vector ``b`` gives the columns b[0], b[1] and so on."""
    series: list[tuple[str, pd.Series]] = []
    for label in (*dataset.data_vars, *dataset.coords):
        values = dataset[label].to_numpy()
        if values.ndim == 1:
            series.append((str(label), pd.Series(values)))
        elif values.ndim == 2 and min(values.shape) <= _MOST_COMPONENTS:
            parts = values.T if values.shape[1] <= _MOST_COMPONENTS else values
            series += [(f"{label}[{i}]", pd.Series(part)) for i, part in enumerate(parts)]
    if wanted is None and series:
        rows = max(len(column) for _, column in series)
        series = [(label, column) for label, column in series if len(column) == rows]
    table = _pick(series, name, wanted)
    if len(set(map(len, table.columns.values()))) > 1:
        lengths = ", ".join(f"{key} has {len(cells)}" for key, cells in table.columns.items())
        raise InputError(
            f"{name}: the variables differ in length ({lengths}). Put them on one time axis."
        )
    return table


def _pick(series: list[tuple[str, pd.Series]], name: str, wanted: Sequence[Column] | None) -> Table:
    index_of = locate([label for label, _ in series], wanted, name)
    return Table(name, {key: series[i][1].reset_index(drop=True) for key, i in index_of.items()})


def _check_size(unpacked_bytes: int, packed_bytes: int, name: str) -> None:
    if unpacked_bytes > limits.MAX_DECOMPRESSED_BYTES:
        raise InputError(
            f"{name}: its {limits.format_bytes(packed_bytes)} unpack to more than the limit of "
            f"{limits.format_bytes(limits.MAX_DECOMPRESSED_BYTES)}. Split it into several files."
        )


def _damaged(name: str, kind: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
    return InputError(
        f"{name}: cannot be read as {kind} ({cause}). It may be cut short: copy or write it again."
    )
