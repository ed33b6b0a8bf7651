"""The command that drafts a mission file."""

from pathlib import Path
from typing import Annotated

import typer

import orbitcal
from orbitcal.cli.common import JsonOption, print_json


def init(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of telemetry.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="MISSION.yaml", help="Write it, not print it."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Draft a mission file from a table, with the guesses marked.

    \b
    Example:
      orbitcal init telemetry.csv -o mission.yaml
    """
    draft = orbitcal.init(table, output=output)
    if as_json:
        print_json({"mission_file": draft})
    elif output is None:
        print(draft, end="")
    else:
        print(f"Wrote {output}. Check each guess that it marks.")
