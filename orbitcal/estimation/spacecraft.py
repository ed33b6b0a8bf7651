"""The estimation stage: every sensor of a spacecraft, and the clock that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from orbitcal.arrays import Floats
from orbitcal.estimation.assessment import FEWEST_SAMPLES
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.clock import ClockOffset, find_clock_offset, settle_clock_offset
from orbitcal.estimation.draft import Draft
from orbitcal.estimation.fit import finish, search
from orbitcal.estimation.inputs import count_flags, measured_series, sensor_samples
from orbitcal.estimation.joint import fit_jointly
from orbitcal.estimation.residuals import Cost
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.terms import ModelName
from orbitcal.mission import Mission
from orbitcal.progress import announce
from orbitcal.reference import Reference
from orbitcal.reference.diagnosis import Finding, diagnose


@dataclass(frozen=True)
class Options:
    """How to fit."""

    model: ModelName = "auto"
    cost: Cost = "robust"
    joint: bool = False
    priors: Mapping[str, Calibration] = field(default_factory=dict)
    #: The clock offset known beforehand, and its standard deviation.
    clock_s: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the stage found."""

    #: The telemetry with the reference at the corrected time.
    referenced: xr.Dataset
    calibrations: dict[str, Calibration]
    #: After a joint fit, each sensor fitted alone.
    independent: dict[str, Calibration] | None
    clock_s: tuple[float, float]
    #: Mistakes in the inputs that were seen before the fit.
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class _Sensor:
    samples: Samples
    draft: Draft | Calibration
    set_aside: list[TermDecision]


def estimate(
    telemetry: xr.Dataset, mission: Mission, reference: Reference, options: Options
) -> Estimate:
    """Calibrate every sensor of ``telemetry`` against ``reference``."""
    clock_s, shared = options.clock_s, []
    referenced = reference.attach(telemetry, clock_s[0])
    findings = diagnose(referenced, reference)
    sensors = _search_all(referenced, mission, reference, options)

    if options.model == "auto" and reference.has_orbit and (drafts := _clock_witnesses(sensors)):
        announce("Trying a clock offset")

        def magnitude_nt(time_unix_s: Floats) -> Floats:
            return reference.magnitude_nt(time_unix_s + options.clock_s[0])

        clock = find_clock_offset(drafts, magnitude_nt)
        if clock.decision.kept:
            # Terms chosen under the wrong clock may only have stood in for it.
            referenced = reference.attach(telemetry, clock_s[0] + clock.offset_s)
            sensors = _search_all(referenced, mission, reference, options)
            drafts = _clock_witnesses(sensors) or drafts
            offset_s, sigma_s, _ = settle_clock_offset(drafts, magnitude_nt, clock.offset_s)
            clock_s = clock_s[0] + offset_s, sigma_s
            clock = ClockOffset.kept(*clock_s, clock.decision.gain_nt)
            referenced = reference.attach(telemetry, clock_s[0])
            sensors = {name: _against(sensor, referenced) for name, sensor in sensors.items()}
        shared.append(clock.decision)

    independent = {name: _finish(name, sensor, referenced) for name, sensor in sensors.items()}
    calibrations = _joint(sensors, independent) if options.joint else independent
    calibrations = {
        name: replace(
            _in_frame_of(options.priors.get(name), fit),
            decisions=(*sensors[name].set_aside, *fit.decisions, *shared),
        )
        for name, fit in calibrations.items()
    }
    for finding in findings:
        for name in [finding.sensor] if finding.sensor else list(calibrations):
            calibrations[name] = calibrations[name].doubted(finding.message)
    alone = independent if options.joint else None
    return Estimate(referenced, calibrations, alone, clock_s, findings)


def _in_frame_of(prior: Calibration | None, fit: Calibration) -> Calibration:
    """Magnitudes cannot see an alignment found on the bench, so it is handed on unchanged."""
    if prior is None:
        return fit
    return replace(fit, model=replace(fit.model, alignment=prior.model.alignment))


def _search_all(
    referenced: xr.Dataset, mission: Mission, reference: Reference, options: Options
) -> dict[str, _Sensor]:
    measured = measured_series(referenced)
    sunlight = reference.lagged_sunlight if reference.has_orbit else None
    sensors = {}
    for name in mission.sensors:
        announce(f"Fitting {name}")
        prior = options.priors.get(name)
        samples, set_aside = sensor_samples(
            referenced, measured, mission, name, options.model, prior, sunlight
        )
        prior = prior and prior.over(samples.channels)
        sensors[name] = _Sensor(
            samples, search(samples, options.model, options.cost, prior), set_aside
        )
    return sensors


def _clock_witnesses(sensors: Mapping[str, _Sensor]) -> list[Draft]:
    """The fits that are sound enough to say something about the clock."""
    drafts = [sensor.draft for sensor in sensors.values()]
    return [d for d in drafts if isinstance(d, Draft) and not (d.reduced or d.leans_on_prior)]


def _against(sensor: _Sensor, referenced: xr.Dataset) -> _Sensor:
    """The sensor's samples with the magnitudes of a reference at another clock offset."""

    def moved(samples: Samples) -> Samples:
        rows = np.searchsorted(samples.series.time_unix_s, samples.time_unix_s)
        field_nt = referenced["b_ref"].values[rows]
        return replace(samples, field_nt=np.where(np.isnan(field_nt), samples.field_nt, field_nt))

    draft = sensor.draft
    if isinstance(draft, Draft):
        draft = replace(draft, samples=moved(draft.samples))
    return replace(sensor, samples=moved(sensor.samples), draft=draft)


def _finish(name: str, sensor: _Sensor, referenced: xr.Dataset) -> Calibration:
    if isinstance(sensor.draft, Draft):
        announce(f"Assessing {name}")
        return finish(sensor.draft, sensor.samples)
    flagged = count_flags(referenced["flag"].sel(sensor=name).values)
    if len(sensor.samples) >= FEWEST_SAMPLES or not flagged:
        return sensor.draft
    counts = ", ".join(f"{count:,} {flag}" for flag, count in flagged.most_common())
    return replace(sensor.draft, reason=f"{sensor.draft.reason} (flagged: {counts})")


def _joint(
    sensors: Mapping[str, _Sensor], independent: dict[str, Calibration]
) -> dict[str, Calibration]:
    announce("Fitting the sensors together")
    drafts = {name: s.draft for name, s in sensors.items() if isinstance(s.draft, Draft)}
    result = fit_jointly(list(drafts.values()), [sensors[name].samples for name in drafts])
    if isinstance(result, TermDecision):
        return {n: replace(c, decisions=(*c.decisions, result)) for n, c in independent.items()}
    return independent | dict(zip(drafts, result, strict=True))
