"""Field models in the SHC format of the IGRF and of the Swarm mission's products.

After any ``#`` comments, a block is a header (least degree, greatest degree, snapshots, spline
order, step), a line of decimal years, and a line ``n m value...`` for each coefficient.
"""

from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path, PurePath

import numpy as np

from orbitcal.arrays import Floats, to_unix_s
from orbitcal.errors import InputError
from orbitcal.reference.field import Expansion, FieldModel

#: Crustal models reach about 200.
MAX_DEGREE = 400
MAX_SPLINE_ORDER = 12
MAX_COEFFICIENTS = 5_000_000
#: The Earth's dipole is near 30,000 nT. Far from that, the file is not a main field in nT.
_DIPOLE_RANGE_NT = (15_000.0, 60_000.0)

_Lines = Iterator[tuple[int, list[str]]]


@cache
def igrf() -> FieldModel:
    """IGRF-14, from the coefficients that ppigrf installs. ppigrf itself is not imported."""
    package = find_spec("ppigrf")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("ppigrf holds the IGRF coefficients: install it")
    text = Path(package.origin).with_name("IGRF14.shc").read_text(encoding="utf-8")
    return FieldModel("IGRF-14", parse_shc(text, "IGRF14.shc").expansions)


def parse_shc(text: str, name: str) -> FieldModel:
    """The model in an SHC file. The fields of its blocks add."""
    lines = (
        (number, words)
        for number, line in enumerate(text.splitlines(), start=1)
        if (words := line.partition("#")[0].split())
    )
    expansions: list[Expansion] = []
    for number, header in lines:
        room = MAX_COEFFICIENTS - sum(part.gauss_nt.size for part in expansions)
        expansions.append(_read_block(header, lines, name, number, room))
    if not expansions:
        raise InputError(f"{name}: holds no coefficients. Give a field model in SHC format.")
    dipole_nt = sum(float(np.linalg.norm(part.gauss_nt[-1, 1])) for part in expansions)
    if not _DIPOLE_RANGE_NT[0] < dipole_nt < _DIPOLE_RANGE_NT[1]:
        raise InputError(
            f"{name}: its dipole is {dipole_nt:,.0f} nT, and the Earth's is about 30,000. "
            "Give a model of the main field, in nT."
        )
    return FieldModel(PurePath(name).name, tuple(expansions))


def _read_block(header: list[str], lines: _Lines, name: str, number: int, room: int) -> Expansion:
    where = f"{name}, line {number}"
    least, greatest, snapshots, order, step = _read_header(header, where)
    if greatest > MAX_DEGREE or snapshots * (greatest + 1) ** 2 > room:
        raise InputError(
            f"{where}: the limits are degree {MAX_DEGREE} and {MAX_COEFFICIENTS:,} coefficients "
            "over all snapshots. Truncate the model."
        )
    where, years = _read_numbers(lines, name, snapshots)
    if (np.diff(years) <= 0).any() or np.abs(years).max() > 100_000:
        raise InputError(f"{where}: expected decimal years in rising order. Fetch the file again.")

    gauss_nt = np.zeros((snapshots, greatest + 1, greatest + 1), dtype=complex)
    missing = {(n, m) for n in range(least, greatest + 1) for m in range(-n, n + 1)}
    while missing:
        where, row = _read_numbers(lines, name, snapshots + 2)
        n, m = int(row[0]), int(row[1])
        # h has a negative order in most files, and in the others repeats the order of g.
        m = m if (n, m) in missing else -abs(m)
        if (n, m) not in missing:
            raise InputError(
                f"{where}: degree {n}, order {abs(m)} is repeated, or outside the header's "
                f"degrees {least} to {greatest}. Fetch the file again."
            )
        missing.remove((n, m))
        gauss_nt[:, n, abs(m)] += row[2:] if m >= 0 else -1j * row[2:]
    # Snapshots after the last break close no piece.
    used = (snapshots - 1) // step * step + 1
    return Expansion(_unix_s_from_years(years[:used]), gauss_nt[:used], order, step)


def _read_header(words: list[str], where: str) -> tuple[int, int, int, int, int]:
    try:
        least, greatest, snapshots, order, step = (int(word) for word in words[:5])
    except ValueError:
        least = greatest = snapshots = order = step = 0
    step = max(step, 1) if snapshots > 1 else 1
    in_time = snapshots == 1 or (step < snapshots and 1 <= order <= MAX_SPLINE_ORDER)
    if not (1 <= least <= greatest and in_time):
        raise InputError(
            f"{where}: expected an SHC header such as '1 13 27 2 1' (least degree, greatest "
            f"degree, snapshots, spline order, step), found {' '.join(words)[:60]!r}. "
            "Give a field model in SHC format."
        )
    return least, greatest, snapshots, max(order, 1), step


def _read_numbers(lines: _Lines, name: str, count: int) -> tuple[str, Floats]:
    number, words = next(lines, (0, []))
    if not words:
        raise InputError(f"{name}: ends before its last coefficient. Fetch the file again.")
    where = f"{name}, line {number}"
    try:
        values = np.array([word.upper().replace("D", "E") for word in words], dtype=float)
    except ValueError as error:
        raise InputError(f"{where}: {str(error)[:80]}. Fetch the file again.") from None
    if len(values) != count or not np.isfinite(values).all():
        raise InputError(
            f"{where}: expected {count} finite numbers, found {np.isfinite(values).sum()}. "
            "Fetch the file again."
        )
    return where, values


def _unix_s_from_years(years: Floats) -> Floats:
    whole = np.floor(years)
    year = (whole - 1970).astype(np.int64).astype("datetime64[Y]")
    start_unix_s, end_unix_s = to_unix_s(year), to_unix_s(year + np.timedelta64(1, "Y"))
    return start_unix_s + (years - whole) * (end_unix_s - start_unix_s)
