"""One clock offset for the spacecraft.

A free offset soaks up other errors, so it is tried last, shared by all sensors, and kept only
if every sensor's own estimate agrees with it and the held-out error clearly falls.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.calibration import TermDecision
from orbitcal.estimation.draft import Draft
from orbitcal.estimation.heldout import Score
from orbitcal.estimation.residuals import MagnitudeProblem
from orbitcal.estimation.solver import Freedom, Normal, solve
from orbitcal.estimation.uncertainty import covariance

#: The reference magnitude at any time.
Magnitude = Callable[[Floats], Floats]

#: Beyond this the clock is not off but wrong, and the diagnosis has to say so.
LONGEST_OFFSET_S = 600.0
#: An offset must be this many standard deviations from zero, and no sensor as far from it.
_SIGMAS = 3.0
_SETTLED_S = 0.05
_MAX_STEPS = 8


@dataclass(frozen=True)
class ClockOffset:
    """True time less the spacecraft's."""

    offset_s: float
    sigma_s: float
    decision: TermDecision

    @classmethod
    def none(cls, why: str, gain_nt: float = np.nan) -> "ClockOffset":
        return cls(0.0, 0.0, TermDecision("clock offset", False, f"left out: {why}", gain_nt))

    @classmethod
    def kept(cls, offset_s: float, sigma_s: float, gain_nt: float) -> "ClockOffset":
        note = f"true time is the clock's {offset_s:+.1f} ± {sigma_s:.1f} s"
        return cls(offset_s, sigma_s, TermDecision("clock offset", True, note, gain_nt))


def find_clock_offset(drafts: Sequence[Draft], magnitude_nt: Magnitude) -> ClockOffset:
    """The offset that the sensors support, given drafts that were fitted without one."""
    steps_s, sigmas_s = _own_steps_s(drafts, magnitude_nt, 0.0)
    step_s, sigma_s = _combine(steps_s, sigmas_s)
    if not abs(step_s) > _SIGMAS * sigma_s:
        return ClockOffset.none(f"{step_s:+.1f} ± {sigma_s:.1f} s is not distinct from zero")
    offset_s, sigma_s, shifted = settle_clock_offset(drafts, magnitude_nt, 0.0)
    if not abs(offset_s) < LONGEST_OFFSET_S:
        return ClockOffset.none(f"it would exceed {LONGEST_OFFSET_S:.0f} s")
    steps_s, sigmas_s = _own_steps_s(shifted, magnitude_nt, offset_s)
    if (np.abs(steps_s) > np.maximum(_SIGMAS * sigmas_s, abs(offset_s) / 4)).any():
        own = " and ".join(f"{offset_s + step:+.0f} s" for step in steps_s)
        return ClockOffset.none(f"the sensors disagree about it ({own})")

    widths = [draft.solution.noise.width for draft in shifted]
    before, after = _pooled_score(drafts, widths), _pooled_score(shifted, widths)
    gain_nt = before.error_nt - after.error_nt
    if not after.clearly_beats(before):
        return ClockOffset.none(f"{offset_s:+.1f} s gives no clear gain on held-out data", gain_nt)
    return ClockOffset.kept(offset_s, sigma_s, gain_nt)


def settle_clock_offset(
    drafts: Sequence[Draft], magnitude_nt: Magnitude, offset_s: float
) -> tuple[float, float, list[Draft]]:
    """From drafts fitted at ``offset_s``: the best offset, its sigma, and the drafts there."""
    shifted = list(drafts)
    for _ in range(_MAX_STEPS):
        step_s, sigma_s = _combine(*_own_steps_s(shifted, magnitude_nt, offset_s))
        if abs(step_s) < max(_SETTLED_S, sigma_s / 10) or abs(offset_s) > LONGEST_OFFSET_S:
            break
        offset_s += float(np.clip(step_s, -LONGEST_OFFSET_S / 3, LONGEST_OFFSET_S / 3))
        shifted = [_shift(draft, magnitude_nt, offset_s) for draft in shifted]
    return offset_s, sigma_s, shifted


def _shift(draft: Draft, magnitude_nt: Magnitude, offset_s: float) -> Draft:
    field_nt = magnitude_nt(draft.samples.time_unix_s + offset_s)
    samples = replace(draft.samples, field_nt=field_nt)
    problem = MagnitudeProblem(samples, draft.cost)
    solution = solve(problem, draft.solution.vector, draft.solution.freedom)
    return replace(draft, samples=samples, solution=solution)


def _own_steps_s(
    drafts: Sequence[Draft], magnitude_nt: Magnitude, offset_s: float
) -> tuple[Floats, Floats]:
    """Each sensor's Gauss-Newton step in the offset, its own parameters free; and its sigma."""
    steps_s, sigmas_s = [], []
    for draft in drafts:
        samples, solution, freedom = draft.samples, draft.solution, draft.solution.freedom
        rate_nt_s = magnitude_nt(samples.time_unix_s + offset_s + 1.0) - samples.field_nt
        problem = MagnitudeProblem(samples, draft.cost)
        by_offset = problem.sensitivity(solution.vector)[1] * np.nan_to_num(rate_nt_s)
        jacobian = np.hstack(list(problem.jacobians(solution.vector, freedom.free)))
        rows = np.vstack([jacobian, by_offset])
        precision = np.pad(freedom.precision, (0, 1))
        precision[-1, -1] = LONGEST_OFFSET_S**-2
        wider = replace(
            solution,
            vector=np.append(solution.vector, 0.0),
            freedom=Freedom(
                np.append(freedom.free, len(freedom.mean)), np.append(freedom.mean, 0.0), precision
            ),
            normal=Normal.build([rows], solution.residuals, samples.block, solution.noise),
        )
        steps_s.append(wider.step()[-1])
        sigmas_s.append(np.sqrt(covariance(wider)[-1, -1]))
    return np.array(steps_s), np.array(sigmas_s)


def _combine(steps_s: Floats, sigmas_s: Floats) -> tuple[float, float]:
    """Sensors share the reference's errors, so together they are no surer than the best one."""
    return float(np.average(steps_s, weights=sigmas_s**-2)), float(sigmas_s.min())


def _pooled_score(drafts: Sequence[Draft], widths: Sequence[float]) -> Score:
    scores = [draft.score(width) for draft, width in zip(drafts, widths, strict=True)]
    return Score(np.concatenate([s.losses for s in scores]), sum(s.size for s in scores))
