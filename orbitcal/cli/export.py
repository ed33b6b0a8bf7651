"""The export command."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

import orbitcal
from orbitcal.cli.common import JsonOption, print_json
from orbitcal.products.wording import printable


def export(
    calibration: Annotated[
        Path, typer.Argument(metavar="CALIBRATION.nc", help="From calibrate, ground or nightly.")
    ],
    format: Annotated[
        Literal["json", "c"], typer.Option(help="c: a header with a function that applies it.")
    ] = "json",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default it is printed."),
    ] = None,
    sensor: Annotated[str | None, typer.Option(metavar="NAME", help="This sensor alone.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Export though it is weak, or hard to apply on board.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Export a calibration for flight software.

    \b
    Example:
      orbitcal export calibration.nc --format c -o magcal.h
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        text = orbitcal.export(
            calibration, format=format, sensor=sensor, force=force, output=output
        )
    for warning in caught:
        print(f"Warning: {printable(str(warning.message))}", file=sys.stderr)
    if as_json and format != "json":
        print_json({"header": text})
    elif as_json or output is None:
        print(text, end="")
