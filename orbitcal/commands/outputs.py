"""Where a command's results go."""

from pathlib import Path

import xarray as xr

from orbitcal.errors import InputError
from orbitcal.products.netcdf import PathLike, write_dataset
from orbitcal.progress import announce
from orbitcal.telemetry.sources import expand_paths


def check_outputs(*outputs: PathLike | None, sources: list[object]) -> None:
    """Before any work, refuse outputs that would replace a folder, an input or each other."""
    targets = [Path(output) for output in outputs if output is not None]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError(f"{targets[0]}: two outputs have this path. Give each its own.")
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target}: this is a folder. Give the name of a file to write.")
        if target.exists() and any(map(target.samefile, _files(sources))):
            raise InputError(f"{target}: the output would replace an input. Choose another name.")


def _files(source: object) -> list[Path]:
    if isinstance(source, list | tuple):
        return [path for item in source for path in _files(item)]
    try:
        return expand_paths(source) if isinstance(source, str | Path) else []
    except InputError:
        # A built-in mission's name, or a mistake that reading it will explain.
        return []


def deliver(
    dataset: xr.Dataset, output: PathLike | None, report: PathLike | None = None
) -> xr.Dataset:
    """Write the dataset and its report, where paths are given."""
    if output is not None:
        announce("Writing the dataset")
        write_dataset(dataset, output)
    if report is not None:
        from orbitcal.products.report import write_report

        announce("Drawing the report")
        write_report(dataset, report)
    return dataset
