"""Fitting rigidly mounted sensors together.

They see one vector, so each further sensor adds three equations a sample. The vector's direction
is unknown; it is projected out sample by sample, which keeps the cost linear in their number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from orbitcal.arrays import Floats, Ints, Mask
from orbitcal.estimation.assessment import assess
from orbitcal.estimation.blocks import FOLD_COUNT, time_blocks
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.coverage import unit_vectors
from orbitcal.estimation.draft import Draft
from orbitcal.estimation.information import measure_information
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.residuals import MagnitudeProblem, has_nonlinearity, linear_sensitivity
from orbitcal.estimation.rotation import fit_rotation, rotation_from_vector
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.solver import Freedom, Normal, Solution, linearise, solve
from orbitcal.estimation.statistics import inverse, rms
from orbitcal.estimation.uncertainty import covariance
from orbitcal.estimation.verdict import information_findings

#: The joint fit is the costly one; more samples than this add little.
_MOST_SAMPLES = 12_000
#: The sensors must share at least this share of their samples.
_LEAST_OVERLAP = 0.5
#: If sharing a vector worsens a sensor's own error by this factor, the mounting is not rigid.
_STRAIN = 1.25


class JointProblem:
    """The parameters are each sensor's in turn, then a small rotation for each but the first."""

    robust = True

    def __init__(
        self, samples: Sequence[Samples], mountings: Sequence[Floats], sigmas_nt: Floats
    ) -> None:
        self.samples, self.mountings, self.sigmas_nt = samples, mountings, sigmas_nt
        sizes = [len(SensorModel().with_channels(len(s.channels)).vector) for s in samples]
        self.starts = np.cumsum([0, *sizes])
        self.block = np.repeat(samples[0].block, 3 * len(samples) - 2)

    def subset(self, keep: Mask) -> "JointProblem":
        return JointProblem([s[keep] for s in self.samples], self.mountings, self.sigmas_nt)

    def model(self, vector: Floats, sensor: int) -> SensorModel:
        return SensorModel().with_vector(vector[self.starts[sensor] : self.starts[sensor + 1]])

    def residuals(self, vector: Floats) -> Floats:
        return _Sighting(self, vector).residuals()

    def jacobians(self, vector: Floats, free: Ints) -> Iterator[Floats]:
        yield _Sighting(self, vector).jacobian(free)


class _Sighting:
    """The shared vector of each sample, and each sensor's misfit to it in sensor space."""

    def __init__(self, problem: JointProblem, vector: Floats) -> None:
        self.problem = problem
        sensors = range(len(problem.samples))
        self.models = [problem.model(vector, sensor) for sensor in sensors]
        turns_rad = np.vstack([np.zeros(3), vector[problem.starts[-1] :].reshape(-1, 3)])
        mountings = [rotation_from_vector(turns_rad[i]) @ problem.mountings[i] for i in sensors]
        self.steps = [
            model.invert(samples.readings_nt, samples.values)
            for model, samples in zip(self.models, problem.samples, strict=True)
        ]
        votes = [
            mountings[i].T @ self.steps[i].field_nt / problem.sigmas_nt[i] ** 2 for i in sensors
        ]
        direction = unit_vectors(np.sum(votes, axis=0))
        self.seen_nt = [
            mounting @ direction * problem.samples[0].field_nt for mounting in mountings
        ]
        # From an error in the field to an error in the reading, in standard deviations.
        self.weights = [
            self.steps[i].gain / self.steps[i].slope / problem.sigmas_nt[i] for i in sensors
        ]
        self.misfits = [self._whiten(i, self.steps[i].field_nt - self.seen_nt[i]) for i in sensors]

        aside = np.eye(3)[np.abs(direction).argmin(axis=0)].T
        east = unit_vectors(np.cross(direction, aside, axis=0))
        tangents = [
            np.vstack([self._whiten(i, mountings[i] @ tangent) for i in sensors]).T
            for tangent in (east, np.cross(direction, east, axis=0))
        ]
        #: (n, 3 sensors, 3 sensors - 2): the misfits that no change of direction can remove
        self.fixed = np.linalg.qr(np.stack(tangents, axis=-1), mode="complete")[0][:, :, 2:]

    def _whiten(self, sensor: int, field_nt: Floats) -> Floats:
        return self.weights[sensor] * (self.models[sensor].matrix @ field_nt)

    def residuals(self) -> Floats:
        return np.einsum("an,nar->nr", np.vstack(self.misfits), self.fixed).ravel()

    def jacobian(self, free: Ints) -> Floats:
        starts = self.problem.starts
        result = np.zeros((len(free), len(self.fixed), self.fixed.shape[2]))
        for sensor, (model, steps) in enumerate(zip(self.models, self.steps, strict=True)):
            own = (free >= starts[sensor]) & (free < starts[sensor + 1])
            index, fixed = free[own] - starts[sensor], self.fixed[:, 3 * sensor : 3 * sensor + 3]
            excess_nt = model.matrix @ (steps.field_nt - self.seen_nt[sensor]) / steps.slope
            predicted = steps._replace(
                field_nt=self.seen_nt[sensor], unbiased_nt=steps.unbiased_nt - excess_nt
            )
            for row in range(fixed.shape[2]):
                weights = self.weights[sensor] * fixed[:, :, row].T
                sensitivity = linear_sensitivity(
                    model, predicted, weights, nonlinear=has_nonlinearity(index)
                )
                result[own, :, row] = sensitivity.jacobian(
                    index, self.problem.samples[sensor].values
                )
                if sensor:
                    turn = np.searchsorted(free, starts[-1] + 3 * (sensor - 1)) + np.arange(3)
                    result[turn, :, row] = np.cross(
                        model.matrix.T @ weights, self.seen_nt[sensor], axis=0
                    )
        return result.reshape(len(free), -1)


def fit_jointly(
    drafts: Sequence[Draft], samples: Sequence[Samples]
) -> list[Calibration] | TermDecision:
    """Calibrations from a joint fit that starts at each sensor's own; or why there are none."""
    shared = _shared_samples([s.with_lags(d.lag_s) for d, s in zip(drafts, samples, strict=True)])
    if len(shared) < 2 or len(shared[0]) < _LEAST_OVERLAP * max(map(len, samples)):
        note = "left out: it needs two sensors that are read together and can be fitted alone"
        return TermDecision("joint fit", False, note)
    few = [s.thinned(_MOST_SAMPLES) for s in shared]
    few = _at_common_times([draft.sound(s) for draft, s in zip(drafts, few, strict=True)])
    alone = [SensorModel().with_vector(draft.solution.vector) for draft in drafts]
    fields_nt = [s.calibrated_nt(model) for s, model in zip(few, alone, strict=True)]
    problem = JointProblem(
        few,
        [fit_rotation(fields_nt[0], field_nt) for field_nt in fields_nt],
        np.sqrt([draft.solution.noise.variance for draft in drafts]),
    )
    freedoms = [draft.wanted or draft.solution.freedom for draft in drafts]
    freedom = _stack(freedoms, problem.starts)
    start = np.concatenate([*(model.vector for model in alone), np.zeros(3 * len(drafts) - 3)])
    solution = solve(problem, start, freedom)

    for sensor, (own, model) in enumerate(zip(few, alone, strict=True)):
        together = problem.model(solution.vector, sensor)
        strain = rms(own.magnitude_error_nt(together)) / rms(own.magnitude_error_nt(model))
        if not strain < _STRAIN:
            note = f"left out: it makes an error {strain:.1f} times larger; is the mounting rigid?"
            return TermDecision("joint fit", False, note)

    @cache
    def without_fold(fold: int) -> Floats:
        part = problem.subset(few[0].block % FOLD_COUNT != fold)
        return solve(part, solution.vector, freedom, noise=solution.noise, warm=True).vector

    def calibrate(sensor: int) -> Calibration:
        def refit(training: Samples) -> SensorModel:
            fold = np.setdiff1d(np.arange(FOLD_COUNT), training.block % FOLD_COUNT)[0]
            return problem.model(without_fold(int(fold)), sensor)

        own = slice(problem.starts[sensor], problem.starts[sensor + 1])
        marginal = _marginal(problem, solution, sensor, freedoms[sensor])
        information = measure_information(few[sensor], marginal, covariance(solution)[own, own])
        findings = information_findings(information, backed_by_prior=drafts[sensor].backed_by_prior)
        # A fallback's finding is spent, since every wanted parameter is fitted here.
        findings += [] if drafts[sensor].wanted else drafts[sensor].findings
        model = problem.model(solution.vector, sensor)
        decisions = [d for d in drafts[sensor].decisions if d.name != "fallback"]
        decisions.append(TermDecision("joint fit", True, f"{len(drafts)} sensors share one vector"))
        calibration = assess(model, shared[sensor], information, refit, findings)
        return replace(drafts[sensor].reviewed(calibration), decisions=tuple(decisions))

    return [calibrate(sensor) for sensor in range(len(drafts))]


def _shared_samples(samples: Sequence[Samples]) -> list[Samples]:
    if not samples:
        return []
    shared = _at_common_times(samples)
    block = time_blocks(shared[0].time_unix_s)
    return [replace(own, block=block) for own in shared]


def _at_common_times(samples: Sequence[Samples]) -> list[Samples]:
    time_unix_s = reduce(np.intersect1d, (own.time_unix_s for own in samples))
    return [own[np.searchsorted(own.time_unix_s, time_unix_s)] for own in samples]


def _stack(freedoms: Sequence[Freedom], starts: Ints) -> Freedom:
    size = starts[-1] + 3 * (len(freedoms) - 1)
    mean, precision = np.zeros(size), np.eye(size)
    free = []
    for freedom, start, stop in zip(freedoms, starts[:-1], starts[1:], strict=True):
        mean[start:stop], precision[start:stop, start:stop] = freedom.mean, freedom.precision
        free.append(freedom.free + start)
    distrust = max(freedom.distrust for freedom in freedoms)
    return Freedom(np.concatenate([*free, np.arange(starts[-1], size)]), mean, precision, distrust)


def _marginal(problem: JointProblem, joint: Solution, sensor: int, freedom: Freedom) -> Solution:
    """One sensor's own fit, holding the information that the joint fit has about it."""
    vector = problem.model(joint.vector, sensor).vector
    own = linearise(MagnitudeProblem(problem.samples[sensor]), vector, freedom)
    inside = np.isin(joint.freedom.free, freedom.free + problem.starts[sensor])
    pick = np.ix_(inside, inside)
    hessian = inverse(inverse(joint.normal.hessian + joint.penalty)[pick]) - joint.penalty[pick]
    normal = Normal(hessian[None] * problem.sigmas_nt[sensor] ** 2, np.zeros((1, len(hessian))))
    return replace(own, normal=normal, converged=joint.converged)
