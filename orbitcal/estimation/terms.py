"""The terms that a model can have beyond the nine core parameters, and the priors on them all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.calibration import TermDecision
from orbitcal.estimation.channels import DRIFT, SUNLIGHT, TEMPERATURE, TEMPERATURE_SQUARED, Channel
from orbitcal.estimation.model import (
    ANGLE,
    BIAS,
    CORE,
    NONLINEARITY,
    NONLINEARITY_SCALE_NT,
    SCALE,
    SensorModel,
    bias_coupling_index,
    gain_coupling_index,
)
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom

ModelName = Literal["auto", "constant", "panels", "currents", "full"]

CURRENTS = ("panel_current", "bus_current", "torquer_current")
#: The roles of the channels that each fixed model couples to.
MODEL_ROLES: dict[str, tuple[str, ...]] = {
    "constant": (),
    "panels": ("panel_current",),
    "currents": CURRENTS,
    "full": (*CURRENTS, "other", TEMPERATURE),
}
_GROUPS = {
    "panel_current": "panel currents",
    "bus_current": "bus currents",
    "torquer_current": "torquer currents",
    "other": "other channels",
    TEMPERATURE: "temperature",
    TEMPERATURE_SQUARED: "squared temperature",
    DRIFT: "drift",
    SUNLIGHT: "sunlight",
}
#: Only the slow lags of sunlight stand for a temperature of the sensor itself.
_SLOWEST_WITHOUT_GAIN_S = 300.0
#: The prior's width for a term of a fixed model: the field that one standard deviation of its
#: channel may be expected to cause.
MILD_SHRINKAGE_NT = 3000.0
#: A channel is dependent if this share of its spread, or less, is its own.
_DEPENDENT = 1e-4


@dataclass(frozen=True)
class Term:
    """Three parameters, one an axis, that enter or leave a model together."""

    name: str
    group: str
    index: tuple[int, ...]
    #: The value of a parameter that typically moves a reading by 1 nT.
    per_nt: float
    role: str = ""


#: Terms, each with the width of its prior in nT; infinite for no shrinkage.
Plan = Mapping[Term, float]


def available_terms(
    samples: Samples, roles: tuple[str, ...] | None
) -> tuple[list[Term], list[TermDecision]]:
    """The terms of the channels with these roles (None: every term), and the channels set aside."""
    terms: list[Term] = []
    set_aside = []
    independent = _IndependentChannels(len(samples))
    for index, (channel, values) in enumerate(zip(samples.channels, samples.values, strict=True)):
        if roles is not None and channel.role not in roles:
            continue
        if not np.isfinite(values).all():
            continue
        if fault := independent.admit(channel.name, values):
            if not channel.derived:
                set_aside.append(TermDecision(channel.name, False, f"set aside: {fault}"))
        else:
            terms += _channel_terms(channel, index, float(values.std()), samples.typical_field_nt)
    if roles is None:
        terms += _nonlinearity_terms(samples.typical_field_nt)
    return terms, set_aside


def _channel_terms(channel: Channel, index: int, spread: float, field_nt: float) -> Iterator[Term]:
    group = _GROUPS[channel.role]
    bias = tuple(bias_coupling_index(index).tolist())
    if channel.role in (*CURRENTS, "other"):
        yield Term(channel.name, group, bias, 1 / spread, channel.role)
        return
    yield Term(f"{channel.name} in bias", f"{group} in bias", bias, 1 / spread, channel.role)
    if channel.role != SUNLIGHT or channel.time_constant_s > _SLOWEST_WITHOUT_GAIN_S:
        gain = tuple(gain_coupling_index(index).tolist())
        per_nt = np.sqrt(3) / (spread * field_nt)
        yield Term(f"{channel.name} in gain", f"{group} in gain", gain, per_nt, channel.role)


def _nonlinearity_terms(field_nt: float) -> Iterator[Term]:
    component_nt = field_nt / np.sqrt(3)
    for order, name in enumerate(("quadratic response", "cubic response")):
        index = tuple(range(NONLINEARITY.start + 3 * order, NONLINEARITY.start + 3 * order + 3))
        effect_nt = component_nt * (component_nt / NONLINEARITY_SCALE_NT) ** (order + 1)
        yield Term(name, "nonlinearity", index, 1 / effect_nt)


class _IndependentChannels:
    """Admits channels one by one, as long as each brings something of its own."""

    def __init__(self, size: int) -> None:
        self._names: list[str] = []
        self._rows = np.zeros((0, size))

    def admit(self, name: str, values: Floats) -> str | None:
        """Why the channel cannot be admitted; None if it was."""
        if values.std() <= 1e-12 * np.abs(values).max():
            return "it is constant"
        row = values - values.mean()
        row /= np.linalg.norm(row)
        weights = np.linalg.solve(self._rows @ self._rows.T, self._rows @ row)
        if np.linalg.norm(row - weights @ self._rows) < _DEPENDENT:
            others = [n for n, w in zip(self._names, weights, strict=True) if abs(w) > 0.01]
            return f"it depends linearly on {', '.join(others)}"
        self._names.append(name)
        self._rows = np.vstack([self._rows, row])
        return None


def core_widths(scale: float, bias_nt: float, angle_deg: float) -> Floats:
    """One number for each of the nine core parameters."""
    widths = np.empty(CORE.stop)
    widths[SCALE], widths[BIAS], widths[ANGLE] = scale, bias_nt, angle_deg
    return widths


def core_freedom(start: SensorModel, field_nt: float) -> Freedom:
    """The nine core parameters, under a prior so wide that it only keeps them finite."""
    gain = float(np.abs(start.scale).mean())
    precision = np.zeros(len(start.vector))
    precision[CORE] = core_widths(3 * gain, 10 * gain * field_nt, 90.0) ** -2
    mean = np.zeros_like(precision)
    mean[CORE] = start.vector[CORE]
    return Freedom(np.arange(CORE.stop), mean, np.diag(precision))


def not_in(freedom: Freedom, terms: list[Term]) -> list[Term]:
    """Those of ``terms`` that ``freedom`` does not fit."""
    return [term for term in terms if term.index[0] not in freedom.free]


def with_terms(base: Freedom, plan: Plan) -> Freedom:
    """``base``, and the plan's terms shrunk toward zero."""
    diagonal = np.zeros(len(base.mean))
    free = base.free.tolist()
    for term, width_nt in plan.items():
        diagonal[list(term.index)] = (width_nt * term.per_nt) ** -2
        free += term.index
    return replace(base, free=np.array(sorted(free)), precision=base.precision + np.diag(diagonal))
