"""``orbitcal init``."""

from pathlib import Path

from orbitcal.atomic import write_text
from orbitcal.errors import InputError
from orbitcal.products.netcdf import PathLike
from orbitcal.telemetry.draft import draft_mission


def init(table: PathLike, *, output: PathLike | None = None) -> str:
    """Draft a mission file from a table's headers and values, with its guesses marked.

    Args:
        table: A table of telemetry.
        output: A YAML file to write. It must not exist: it might hold somebody's edits.

    Returns:
        The text of the draft.
    """
    if output is not None and Path(output).exists():
        raise InputError(f"{output}: it exists already. Choose another name, or remove it.")
    text = draft_mission(table)
    if output is not None:
        write_text(output, text)
    return text
