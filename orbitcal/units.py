"""Units of magnetic flux density. Inside the library every field is in nT."""

from typing import Literal

FieldUnit = Literal["nT", "uT", "mG", "G", "T"]

NANOTESLA_PER: dict[str, float] = {"nT": 1.0, "uT": 1e3, "mG": 1e2, "G": 1e5, "T": 1e9}
