"""The command that calibrates on the bench: ground."""

from typing import Annotated, Literal

import typer

import orbitcal
from orbitcal.cli.common import JsonOption, OutputOption, ReportOption, conclude, working

Method = Literal[
    "auto", "two-step", "twostep", "geometric", "als", "adc1", "adc2", "inertial", "all"
]


def ground(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table of readings taken in all directions.")
    ],
    columns: Annotated[
        str, typer.Option(metavar="X,Y,Z", help="The magnetometer, by name or by number from 1.")
    ],
    output: OutputOption,
    method: Annotated[
        Method, typer.Option(help="all prints them side by side, and keeps the default one.")
    ] = "auto",
    accel_columns: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="An accelerometer to align to, by the method inertial."),
    ] = None,
    mirrored: Annotated[
        bool, typer.Option("--mirrored", help="One sensor is left-handed, the other right-handed.")
    ] = False,
    unit: Annotated[
        str,
        typer.Option(
            "--unit", metavar="UNIT", help="nT, uT, mG, G, T, or a count's size such as 13nT."
        ),
    ] = "counts",
    field: Annotated[
        str | None,
        typer.Option(metavar="F", help="The field's magnitude: in the file's unit, or as 48.3uT."),
    ] = None,
    site: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON[,KM]", help="With --date, take the field from the IGRF."),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of the readings.")
    ] = None,
    sensor: Annotated[
        str, typer.Option(metavar="NAME", help="The sensor's name, as the mission file has it.")
    ] = "mag",
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Calibrate a magnetometer on the bench, before launch.

    \b
    Example:
      orbitcal ground bench.csv --columns mx,my,mz --unit uT --field 48.3 -o bench.nc
    """
    with working():
        dataset = orbitcal.ground(
            file,
            columns=columns,
            method=method,
            accel_columns=accel_columns,
            mirrored=mirrored,
            unit=unit,
            field=field,
            site=site,
            date=date,
            sensor=sensor,
            output=output,
            report=report,
        )
    conclude(dataset, as_json)
