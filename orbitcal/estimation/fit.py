"""Calibrating one sensor: a search on a thinned set of samples, then a finish on them all."""

from dataclasses import replace

import numpy as np

from orbitcal.arrays import Floats
from orbitcal.estimation.assessment import assess, lack_of_data
from orbitcal.estimation.calibration import Calibration, TermDecision
from orbitcal.estimation.coverage import coverage
from orbitcal.estimation.draft import Draft
from orbitcal.estimation.fallback import covariance_with_held, fall_back
from orbitcal.estimation.heldout import refit_from
from orbitcal.estimation.information import Information, measure_information
from orbitcal.estimation.lags import promising_lags_s
from orbitcal.estimation.model import SensorModel
from orbitcal.estimation.prior import fit_with_prior, unexpected_error_nt
from orbitcal.estimation.pulses import every_current, explain_strays
from orbitcal.estimation.residuals import Cost, MagnitudeProblem
from orbitcal.estimation.samples import Samples
from orbitcal.estimation.selection import select_terms
from orbitcal.estimation.solver import Freedom, Solution, solve
from orbitcal.estimation.start import linear_start
from orbitcal.estimation.terms import (
    MILD_SHRINKAGE_NT,
    MODEL_ROLES,
    ModelName,
    Term,
    available_terms,
    core_freedom,
    not_in,
    with_terms,
)
from orbitcal.estimation.verdict import (
    DILUTION,
    UNSEEN,
    Finding,
    information_findings,
    is_determined,
    is_preferable,
    name_undetermined,
)


def fit_sensor(
    samples: Samples,
    *,
    model: ModelName = "constant",
    cost: Cost = "robust",
    prior: Calibration | None = None,
) -> Calibration:
    """Calibrate one sensor. A ``prior`` must be laid out over the samples' channels."""
    draft = search(samples, model, cost, prior)
    return draft if isinstance(draft, Calibration) else finish(draft, samples)


def search(
    samples: Samples, model: ModelName, cost: Cost, prior: Calibration | None
) -> Draft | Calibration:
    """Find the parameters that the data support, or else give the refusal."""
    if reason := lack_of_data(samples):
        return Calibration.refusal(reason)
    few = samples.thinned()
    try:
        core = _fit_core(few, cost, prior)
        if len(sound := _sound_samples(core, model)) < len(few):
            core = _fit_core(sound, cost, prior)
        core = replace(core, chosen=model == "auto")
        core_information = measure_information(core.samples, core.solution)
        # Terms cannot mend a geometry this poor, and they would only chase the noise.
        hopeless = core_information.dilution > DILUTION.refused
        draft = core if hopeless else _add_terms(core, model)
        return draft if prior else _no_more_than_determined(draft, core, core_information)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        return Calibration.refusal(f"the fit collapsed ({error}); check the readings and units")


def finish(draft: Draft, samples: Samples) -> Calibration:
    """Fit the draft's parameters to every sample, and assess the result."""
    samples = samples.with_lags(draft.lag_s)
    sound = draft.sound(samples)
    problem = MagnitudeProblem(sound, draft.cost)
    solution = solve(problem, draft.solution.vector, draft.solution.freedom, warm=True)
    information = _information(replace(draft, samples=sound, solution=solution))
    # A reduced fit has already said what the data lack.
    findings = draft.findings + (
        []
        if draft.reduced
        else information_findings(information, backed_by_prior=draft.backed_by_prior)
    )
    model = SensorModel().with_vector(solution.vector)
    refit = refit_from(draft.solution, draft.cost)
    calibration = assess(
        model, samples, information, lambda part: refit(draft.sound(part)), findings
    )
    return replace(draft.reviewed(calibration), decisions=tuple(draft.decisions))


def fit_fixed_terms(
    problem: MagnitudeProblem, start: Floats, base: Freedom, terms: list[Term]
) -> Solution:
    """Fit ``base`` and all of ``terms``, as a fixed model does."""
    width_nt = MILD_SHRINKAGE_NT if problem.robust else np.inf
    freedom = with_terms(base, dict.fromkeys(terms, width_nt))
    solution = solve(problem, start, freedom)
    return explain_strays(problem, solution, freedom) or solution


def _fit_core(samples: Samples, cost: Cost, prior: Calibration | None) -> Draft:
    if prior is None:
        start = linear_start(samples)
        freedom = core_freedom(start, samples.typical_field_nt)
        return Draft(samples, solve(MagnitudeProblem(samples, cost), start.vector, freedom), cost)
    samples = samples.with_lags(prior.channel_lag_s)
    solution, widening = fit_with_prior(MagnitudeProblem(samples, cost), prior)
    missed_nt = unexpected_error_nt(samples, prior)
    note = f"it misses these data by {missed_nt:,.0f} nT" if missed_nt else "the data agree with it"
    if widening > 1:
        note = f"the data contradict it, so it was held {widening:.0f} times more loosely"
    findings: list[Finding] = []
    if missed_nt and coverage(samples.calibrated_nt(prior.model)) < 1 - UNSEEN.weak:
        why = (
            f"the prior misses these data by {missed_nt:,.0f} nT, so the sensor has changed, and "
            "perhaps also in directions that they do not show; add data with turns about all axes"
        )
        findings.append(("weak", why))
    decisions = [TermDecision("prior", True, note)]
    return Draft(
        samples, solution, cost, decisions, findings, backed_by_prior=prior.verdict == "good"
    )


def _sound_samples(core: Draft, model: ModelName) -> Samples:
    """The samples less the gross outliers that no current of ``model`` explains."""
    if len(sound := core.sound(core.samples)) == len(core.samples):
        return sound
    if not (currents := every_current(_new_terms(core, model)[0])):
        return sound
    freedom = with_terms(core.solution.freedom, currents)
    wider = explain_strays(MagnitudeProblem(core.samples), core.solution, freedom)
    return replace(core, solution=wider).sound(core.samples) if wider else sound


def _add_terms(core: Draft, model: ModelName) -> Draft:
    draft = _fit_terms(core, model)
    if model != "auto" or not core.samples.channels or core.leans_on_prior:
        return draft
    lag_s = promising_lags_s(draft.samples, draft.solution)
    lag_s = np.where(core.lag_s == 0, lag_s, core.lag_s)
    note, gain_nt, kept = "left out: no lag would explain the residual", np.nan, False
    if (lag_s != core.lag_s).any():
        lagged = _fit_terms(replace(core, samples=core.samples.with_lags(lag_s)), model)
        width = lagged.solution.noise.width
        before, after = draft.score(width), lagged.score(width)
        gain_nt, kept = before.error_nt - after.error_nt, after.clearly_beats(before)
        lags = zip(core.samples.channels, lag_s, strict=True)
        tried = ", ".join(f"{c.name} by {lag:+.3g} s" for c, lag in lags if lag and not c.derived)
        note = f"lagged {tried}" if kept else f"left out: no clear gain from lagging {tried}"
        draft = lagged if kept else draft
    decision = TermDecision("channel lags", kept, note, gain_nt)
    return replace(draft, decisions=[*draft.decisions, decision])


def _new_terms(core: Draft, model: ModelName) -> tuple[list[Term], list[TermDecision]]:
    """The terms of ``model`` that no prior has brought, and the channels set aside."""
    roles = MODEL_ROLES.get("currents" if model == "auto" and core.leans_on_prior else model)
    terms, set_aside = available_terms(core.samples, roles)
    return not_in(core.solution.freedom, terms), set_aside


def _fit_terms(core: Draft, model: ModelName) -> Draft:
    problem, base = MagnitudeProblem(core.samples, core.cost), core.solution.freedom
    terms, decisions = _new_terms(core, model)
    solution = core.solution
    if model == "auto":
        selection = select_terms(problem, base, solve(problem, solution.vector, base), terms)
        solution, decisions = selection.solution, decisions + selection.decisions
    elif terms:
        solution = fit_fixed_terms(problem, solution.vector, base, terms)
        groups = dict.fromkeys(term.group for term in terms)
        decisions += [TermDecision(group, True, f"part of the model {model}") for group in groups]
    return replace(core, solution=solution, decisions=core.decisions + decisions)


def _information(draft: Draft) -> Information:
    spread = covariance_with_held(draft.samples, draft.solution) if draft.reduced else None
    return measure_information(draft.samples, draft.solution, spread)


def _no_more_than_determined(
    draft: Draft, core: Draft, core_information: Information
) -> Draft | Calibration:
    """``draft``, or a fit of fewer parameters if the data are too thin for it."""
    information = _information(draft)
    if is_determined(information):
        return draft
    core = replace(core, wanted=draft.solution.freedom)
    if is_determined(core_information):
        cause = (
            "these data cannot tell the channels' terms from the rest; add data from more orbits"
        )
        simpler = _simplified(core, cause, "the nine core parameters")
    else:
        cause = name_undetermined(core_information)
        if (found := fall_back(MagnitudeProblem(core.samples, core.cost))) is None:
            return Calibration.refusal(f"{cause}. Not even the biases alone are determined")
        simpler = _simplified(replace(core, solution=found[0], reduced=True), cause, found[1])
    return draft if is_preferable(information, _information(simpler)) else simpler


def _simplified(draft: Draft, cause: str, fitted: str) -> Draft:
    text = f"{cause}. Fell back to fitting only {fitted}"
    decision = TermDecision("fallback", True, f"fitted only {fitted}")
    return replace(draft, findings=[("weak", text)], decisions=[*draft.decisions, decision])
