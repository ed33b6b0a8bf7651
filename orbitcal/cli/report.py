"""The report command."""

from pathlib import Path
from typing import Annotated

import typer

import orbitcal
from orbitcal.cli.common import JsonOption, print_json, working


def report(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT.nc", help="Any command's dataset, or a spacecraft's archive folder."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")
    ],
    as_json: JsonOption = False,
) -> None:
    """Draw a result as one HTML page that works offline.

    \b
    Example:
      orbitcal report calibration.nc -o report.html
    """
    with working():
        orbitcal.report(result, output=output)
    if as_json:
        print_json({"report": str(output)})
