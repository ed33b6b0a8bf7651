"""Whether a new calibration should take the place of the one in force."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from orbitcal.arrays import Mask, to_unix_s
from orbitcal.estimation.blocks import time_blocks
from orbitcal.estimation.calibration import VERDICTS, Verdict
from orbitcal.estimation.heldout import Score
from orbitcal.estimation.inputs import is_clean
from orbitcal.estimation.solver import Noise
from orbitcal.estimation.statistics import rms, robust_sigma
from orbitcal.flags import Flag
from orbitcal.operations.change import FEWEST_SAMPLES

#: Errors beyond this many standard deviations count for less, so that glitches decide nothing.
_LOSS_WIDTH = 5.0


@dataclass(frozen=True)
class Decision:
    """The outcome, and the evidence for it."""

    promoted: bool
    reason: str
    #: By sensor: the RMSE in nT of the new calibration and of the one in force.
    trial: dict[str, dict[str, float]] = field(default_factory=dict)
    #: The new one falls short by its verdict alone.
    poor: bool = False

    @property
    def halves_an_error(self) -> bool:
        return any(2 * own["rmse_nt"] < own["rmse_in_force_nt"] for own in self.trial.values())


@dataclass(frozen=True)
class _Contest:
    new: Score
    old: Score
    errors_nt: dict[str, float]


def scored(applied: xr.Dataset) -> Mask:
    """The samples that count for a calibration or against it. Its own outliers are among them."""
    flag = applied["flag"].values & ~int(Flag.OUTLIER | Flag.UNCALIBRATED)
    return is_clean(flag) & np.isfinite(applied["residual"].values)


def judge_first(candidate: xr.Dataset, accept: Verdict) -> Decision:
    """With none in force, some sensor's verdict must reach ``accept``."""
    verdicts = _verdicts(candidate)
    if max(map(VERDICTS.index, verdicts.values())) >= VERDICTS.index(accept):
        return Decision(True, "there was none in force")
    reasons = _reasons(candidate, verdicts)
    return Decision(False, f"none is in force, and a first must be {accept}: {reasons}", poor=True)


def judge_verdicts(candidate: xr.Dataset, in_force: xr.Dataset) -> Decision | None:
    """The refusal, if any sensor's verdict would become worse."""
    new, old = _verdicts(candidate), _verdicts(in_force)
    worse = [s for s in new if VERDICTS.index(new[s]) < VERDICTS.index(old.get(s, "refused"))]
    if not worse:
        return None
    return Decision(False, f"its verdict is worse: {_reasons(candidate, worse)}", poor=True)


def judge_trial(candidate: xr.Dataset, in_force: xr.Dataset) -> Decision:
    """Compare two calibrations, each applied to the same samples that neither was fitted to.

    Some sensor must clearly gain, and none clearly lose. A tie keeps the one in force.
    """
    new, old = _verdicts(candidate), _verdicts(in_force)
    contests = {
        sensor: contest
        for sensor, verdict in new.items()
        if verdict != "refused"
        and (contest := _contest(candidate.sel(sensor=sensor), in_force.sel(sensor=sensor)))
    }
    if not contests:
        return too_few_unseen()
    trial = {sensor: contest.errors_nt for sensor, contest in contests.items()}
    figures = ", ".join(
        f"{sensor} {errors['rmse_nt']:,.0f} against {errors['rmse_in_force_nt']:,.0f} nT"
        for sensor, errors in trial.items()
    )
    evidence = f"than the one in force on data that neither was fitted to ({figures})"
    if losers := [sensor for sensor, c in contests.items() if c.old.clearly_beats(c.new)]:
        return Decision(False, f"it is worse for {', '.join(losers)} {evidence}", trial)
    if untried := [s for s in new if s not in contests and old[s] != "refused"]:
        reason = f"too few of the latest samples of {', '.join(untried)} are sound to try it on"
        return Decision(False, reason, trial)

    def gains(sensor: str, contest: _Contest) -> bool:
        if VERDICTS.index(new[sensor]) > VERDICTS.index(old[sensor]):
            return contest.new.total < contest.old.total
        return contest.new.clearly_beats(contest.old)

    if any(gains(sensor, contest) for sensor, contest in contests.items()):
        return Decision(True, f"it is better {evidence}", trial)
    return Decision(False, f"it is not clearly better {evidence}", trial)


def too_few_unseen() -> Decision:
    return Decision(False, f"fewer than {FEWEST_SAMPLES} sound samples are newer than both fits")


def _contest(new: xr.Dataset, old: xr.Dataset) -> _Contest | None:
    use = scored(new) & scored(old)
    if (count := int(use.sum())) < FEWEST_SAMPLES:
        return None
    new_nt, old_nt = new["residual"].values[use], old["residual"].values[use]
    # At least 1 nT, for readings without noise.
    loss = Noise(_LOSS_WIDTH * max(min(robust_sigma(new_nt), robust_sigma(old_nt)), 1.0), 1.0).loss
    block = time_blocks(to_unix_s(new["time"].values[use]))
    return _Contest(
        Score(np.bincount(block, loss(new_nt)).astype(float), count),
        Score(np.bincount(block, loss(old_nt)).astype(float), count),
        {"samples": count, "rmse_nt": rms(new_nt), "rmse_in_force_nt": rms(old_nt)},
    )


def _verdicts(dataset: xr.Dataset) -> dict[str, Verdict]:
    return dict(zip(dataset["sensor"].values.tolist(), dataset["verdict"].values, strict=True))


def _reasons(dataset: xr.Dataset, sensors: Iterable[str]) -> str:
    own = (dataset.sel(sensor=sensor) for sensor in sensors)
    return "; ".join(
        f"{s['sensor'].item()} is {s['verdict'].item()} ({s['verdict_reason'].item()})" for s in own
    )
