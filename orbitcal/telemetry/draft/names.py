"""What a column's name says: its quantity, its axis and its unit."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from orbitcal.mission.schema import Role

_UNITS = {
    **{unit.lower(): unit for unit in ("nT", "uT", "mG", "mA", "uA", "mV", "degC", "degF", "km")},
    "microtesla": "uT",
    "tesla": "T",
    "mgauss": "mG",
    "milligauss": "mG",
    "gauss": "G",
    "amps": "A",
    "celsius": "degC",
    "kelvin": "K",
}
# Outside brackets these are as likely to be a label, as in "panel_a".
_UNITS_IN_BRACKETS = {unit.lower(): unit for unit in "TGAVKm"} | {"c": "degC", "f": "degF"}
_AXIS_SETS = ("xyz", "012", "123")
_OTHER_VECTORS = (
    r"acc\w*|gyr\w*|rate|omega|ang\w*|sun\w*|pos\w*|vel\w*|quat\w*|wheel|rw|dipole|euler|dot|"
    r"mtq|\w*torq\w*|ec[ie]f?|temp\w*|volt\w*|cur\w*|[agiqrvw]"
)
_TORQUER = r"mtq|\w*torq\w*|coil|rod"
_PANEL = r"panel|solar|sp|pv|array|[pnm][xyz]|[xyz][pnm]"
_NOT_CURRENT = r"[uvw]|volt\w*|power|pwr|mode|stat\w*|flags?|on|en\w*|angle|deploy\w*|count\w*"
_BUS = r"bus|batt?\w*|eps|sys\w*|load|total|main"


@dataclass(frozen=True)
class Name:
    """A column's name, split into lower-case words and a unit."""

    text: str
    words: tuple[str, ...]
    unit: str | None

    @classmethod
    def parse(cls, text: str) -> "Name":
        """Read a name such as ``MagX (µT)``, ``i_bus_mA`` or ``b[0]``."""
        plain = unicodedata.normalize("NFKC", text).replace("\N{GREEK SMALL LETTER MU}", "u")
        plain = re.sub(r"(?:°|\bdeg )\s*([CF])\b", r" deg\1", plain)
        unit = None
        if suffix := re.search(r"[(\[]\s*([^\d()\[\]]+?)\s*[)\]]\s*$", plain):
            unit = (_UNITS | _UNITS_IN_BRACKETS).get(suffix[1].lower())
            if suffix[1].lower() not in _AXIS_SETS[0]:
                plain = plain[: suffix.start()]
        elif suffix := re.search(r"(?<=[\s_/-])[A-Za-z]+$", plain):
            unit = _UNITS.get(suffix[0].lower())
            plain = plain[: suffix.start()] if unit else plain
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
        return cls(text, tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower())), unit)

    def has(self, pattern: str) -> bool:
        """Whether one of the words matches ``pattern``."""
        return any(re.fullmatch(pattern, word) for word in self.words)

    @property
    def key(self) -> str:
        """A plain name for the mission file."""
        return re.sub(r"_(?=\d)", "", "_".join(self.words))

    @property
    def role(self) -> Role | None:
        """The role of the channel that this seems to be, if any."""
        if self.unit in ("degC", "K", "degF") or self.has(r"\w*temp(erature)?s?|tmp"):
            return "temperature"
        if self.words[:1] == ("t",) and len(self.words) > 1:
            return "temperature"
        stated = self.unit in ("A", "mA", "uA") or self.has(r"i|cur|curr|\w*currents?")
        implied = self.has(f"panel|solar|eps|bus|{_TORQUER}") and not self.has(_NOT_CURRENT)
        if not (stated or (implied and self.unit is None)):
            return None
        if self.has(_TORQUER):
            return "torquer_current"
        if self.has(_PANEL):
            return "panel_current"
        return "bus_current" if self.has(_BUS) else "other"


@dataclass(frozen=True)
class Vector:
    """Three columns that differ only in their axis, and what their names share."""

    stem: Name
    columns: tuple[str, ...]

    @property
    def is_magnetic(self) -> bool:
        """Whether the names say that this is a magnetic field."""
        if self.is_model or self.stem.unit in ("nT", "uT", "T"):
            return True
        named = self.stem.has(r"mag\w*|mgm|mtm|mgt|b?field|compass|pni|hmc|[bmh]")
        return named and not self.is_other

    @property
    def is_model(self) -> bool:
        """Whether the names say that this is a computed field."""
        return self.stem.has("igrf|wmm") or (self.stem.has("model|ref") and self.stem.has("b|mag"))

    @property
    def is_other(self) -> bool:
        """Whether the names say that this is no magnetic field."""
        return self.stem.has(_OTHER_VECTORS)


def find_vectors(names: Iterable[Name]) -> list[Vector]:
    """The sets of three columns, with no column in two of them. Letters come before numbers."""
    names = list(names)
    vectors: list[Vector] = []
    for axes in _AXIS_SETS:
        groups: dict[Name, dict[str, str]] = defaultdict(dict)
        taken = {column for vector in vectors for column in vector.columns}
        for name in names:
            if name.text not in taken and (split := _split_axis(name.words, axes)):
                groups[Name("", split[0], name.unit)][split[1]] = name.text
        vectors += [
            Vector(stem, tuple(columns[axis] for axis in axes))
            for stem, columns in groups.items()
            if len(columns) == len(axes)
        ]
    return vectors


def _split_axis(words: tuple[str, ...], axes: str) -> tuple[tuple[str, ...], str] | None:
    """The words without the axis, and the axis: a word of its own, or an end of one."""
    for pattern in ("()({})()", "(.+)({})()", "()({})(.+)"):
        for index, word in reversed(list(enumerate(words))):
            if match := re.fullmatch(pattern.format(f"[{axes}]"), word):
                rest = match[1] + match[3]
                return (*words[:index], *filter(None, [rest]), *words[index + 1 :]), match[2]
    return None
