"""Finding that a sensor responds to a channel later, or earlier, than the telemetry shows it."""

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.channels import TEMPERATURE, TEMPERATURE_SQUARED
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Solution
from orbitcal.estimation.statistics import solve_symmetric

LONGEST_CURRENT_LAG_S = 30.0
LONGEST_THERMAL_LAG_S = 600.0
#: The share of the squared residual that a lag must promise before it is tried in earnest.
_PROMISING = 0.02
#: Of lags that do nearly as well, as with a periodic beacon, the shortest is taken.
_NEARLY = 0.9
_STEPS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 30, 45, 65, 100, 150, 220, 330, 500])


def promising_lags_s(samples: Samples, solution: Solution) -> Floats:
    """(channel,): the lags that would explain more of the residual; zero for the others."""
    sensitivity, _ = MagnitudeProblem(samples).sensitivity(solution.vector)
    root = np.sqrt(solution.noise.weights(solution.residuals))
    target = solution.residuals * root
    step_s = float(np.median(np.diff(samples.series.time_unix_s)))
    lags_s = np.zeros(len(samples.channels))
    for index, channel in enumerate(samples.channels):
        values = samples.values[index]
        if channel.derived or not values.std() > 0:
            continue
        thermal = channel.role == TEMPERATURE
        effects = root * (
            np.vstack([sensitivity.bias, sensitivity.gain]) if thermal else sensitivity.bias
        )
        longest_s = LONGEST_THERMAL_LAG_S if thermal else LONGEST_CURRENT_LAG_S
        tries_s = np.outer(_STEPS[_STEPS * step_s <= longest_s] * step_s, [1, -1]).ravel()
        scan = _Scan(effects, values, target)
        gains = np.array(
            [scan.gain(samples.series.at(index, samples.time_unix_s - lag)) for lag in tries_s]
        )
        if gains.size and gains.max() > _PROMISING:
            lags_s[index] = tries_s[np.argmax(gains >= _NEARLY * gains.max())]

    by_name = dict(zip((channel.name for channel in samples.channels), lags_s, strict=True))
    for index, channel in enumerate(samples.channels):
        if channel.role == TEMPERATURE_SQUARED:
            lags_s[index] = by_name[channel.source]
    return lags_s


class _Scan:
    """How much more of the residual a shifted copy of a channel explains than the channel does."""

    def __init__(self, effects: Floats, values: Floats, target: Floats) -> None:
        self._effects = effects
        self._values = values
        self._known = np.linalg.qr(np.vstack([effects, effects * values]).T)[0]
        self._target = target - self._known @ (target @ self._known)
        self._total = max(float(target @ target), 1e-300)

    def gain(self, shifted: Floats) -> float:
        columns = self._effects * np.nan_to_num(shifted - self._values)
        known = columns @ self._known
        gradient = columns @ self._target
        hessian = (1 + 1e-9) * columns @ columns.T - known @ known.T
        return float(gradient @ solve_symmetric(hessian, gradient)) / self._total
