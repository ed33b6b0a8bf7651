"""The rules that make a calibration good, weak or refused. docs/verdicts.md explains them."""

import math
from dataclasses import dataclass

from orbitcal.estimation.calibration import Verdict
from orbitcal.estimation.information import Information
from orbitcal.estimation.omissions import Omissions


@dataclass(frozen=True)
class Limit:
    """Beyond the first value a calibration is weak; beyond the second, refused."""

    weak: float
    refused: float

    def grade(self, value: float) -> Verdict:
        """A value that is not a number is refused."""
        return "good" if value <= self.weak else "weak" if value <= self.refused else "refused"


#: As shares of the field.
VECTOR_SIGMA = Limit(0.02, 0.3)
HELD_OUT_ERROR = Limit(0.05, 0.25)
#: 50 nT of error in the field model then stays within about 1,000 nT of vector error.
DILUTION = Limit(20.0, 300.0)
#: The share of the sphere that the field never came near.
UNSEEN = Limit(0.5, 1.0)
#: The largest gain over the smallest. Up to the second value it passes if coverage is whole.
ANISOTROPY = Limit(2.0, 10.0)
WHOLE_COVERAGE = 0.9
OUTLIER_SHARE = Limit(0.15, 0.4)
#: The typical error of the latest samples over that of them all.
LATEST_ERROR = Limit(5.0, math.inf)
#: A gain below this may be a fit to the scatter of readings that hardly moved.
SMALL_GAIN = 0.4
#: With a vector uncertainty beyond this share of the field, fewer parameters may do better.
UNDETERMINED_SIGMA = 0.05
#: A smooth error, as a share of the field, that a fit may absorb without a trace: about 30 nT.
UNSEEN_ERROR = 0.001
#: Gains that differ by more are a reason to fall back, if the data are thin as well.
PLAUSIBLE_ANISOTROPY = 1.5

Finding = tuple[Verdict, str]


def is_determined(information: Information) -> bool:
    """Whether the data hold the fitted parameters well enough to keep them all free."""
    # With the whole sphere seen, a wide uncertainty comes of missing terms, not of too many.
    held = information.relative_sigma <= UNDETERMINED_SIGMA or _saw_all(information)
    return (
        held
        and information.converged
        and information.dilution <= DILUTION.weak
        and _shape(information) == "good"
    )


def is_preferable(fuller: Information, simpler: Information) -> bool:
    """Whether a fit that is not determined is still likely to be nearer the truth."""

    def doubt(information: Information) -> float:
        return math.hypot(information.relative_sigma, UNSEEN_ERROR * information.dilution)

    plausible = fuller.converged and fuller.anisotropy <= PLAUSIBLE_ANISOTROPY
    return plausible and doubt(fuller) < doubt(simpler)


def name_undetermined(information: Information) -> str:
    """What cannot be told from these data, why, and what data would tell it."""
    if _saw_all(information) and information.gain < SMALL_GAIN:
        return (
            f"the readings moved by only {information.gain:.0%} of the field, so if their unit is "
            "right the field stayed near one direction; add data with turns about all three axes"
        )
    if _saw_all(information) and information.dilution <= DILUTION.weak:
        return "the errors are too large or too slow to average out; add data from more orbits"
    *others, last = information.weakest
    subject = (
        f"{', '.join(others)} and {last} cannot be told apart"
        if others
        else f"{last} is poorly determined"
    )
    if _saw_all(information):
        return f"{subject}, since the channels follow the attitude; add data from more orbits"
    return f"{subject}: {information.gap}; add data with {information.remedy}"


def _saw_all(information: Information) -> bool:
    return information.coverage >= WHOLE_COVERAGE


def _shape(information: Information) -> Verdict:
    grade = ANISOTROPY.grade(information.anisotropy)
    return "good" if grade == "weak" and _saw_all(information) else grade


def information_findings(information: Information, *, backed_by_prior: bool) -> list[Finding]:
    """Judge what the data determine. A good prior stands in for directions not seen."""
    geometry = [
        DILUTION.grade(information.dilution),
        "good" if backed_by_prior else UNSEEN.grade(1 - information.coverage),
        VECTOR_SIGMA.grade(information.relative_sigma),
        _shape(information),
    ]
    cause = name_undetermined(information)
    # Where the geometry is at fault already, its own reason says more.
    spun = information.spin_axis and not backed_by_prior and set(geometry) == {"good"}
    return [
        *((grade, cause) for grade in geometry),
        (
            "weak" if spun else "good",
            f"the spacecraft only spun about {information.spin_axis}, so the scale and bias along "
            "it cannot be told from any slow error; add turns about another axis, or half a day "
            "of data",
        ),
        (
            VECTOR_SIGMA.grade(information.relative_sigma),
            f"the calibrated vector is uncertain by {information.relative_sigma:.1%} of the field",
        ),
        (
            _shape(information),
            f"the fitted gains differ by a factor of {information.anisotropy:.1f} between "
            "directions, which is the mark of a collapsed fit",
        ),
        ("good" if information.converged else "weak", "the fit did not converge"),
    ]


def error_findings(
    held_out: float, outliers: float, latest_error: float, pulsed: list[str]
) -> list[Finding]:
    """Judge how the model meets the data. The held-out error and the outliers are shares."""
    error = (
        f"the held-out error is {held_out:.1%} of the field; check the clock, the orbit and "
        "whether a current or temperature is missing from the model"
        if held_out < float("inf")
        else "there is no fit once a fifth of the data is held out"
    )
    return [
        (HELD_OUT_ERROR.grade(held_out), error),
        (
            OUTLIER_SHARE.grade(outliers),
            f"{outliers:.0%} of the samples are gross outliers; "
            "if the sensor changed state, fit each period alone",
        ),
        (
            LATEST_ERROR.grade(latest_error),
            "the latest samples do not follow this calibration; fit them alone",
        ),
        (
            "weak" if pulsed else "good",
            f"the gross outliers come with {', '.join(pulsed)}, and the model does not explain "
            "them; check that current's timing and sign, or leave those samples out",
        ),
    ]


def omission_doubt(omissions: Omissions, field_nt: float, held_out_nt: float) -> str | None:
    """Why the currents left out make a fit weak; None if its stated error covers them."""
    if omissions.error_nt <= max(VECTOR_SIGMA.weak * field_nt, math.sqrt(3) * held_out_nt):
        return None
    return (
        f"these data cannot show whether {', '.join(omissions.channels)} disturb the sensor, "
        f"which could put the vector out by {omissions.error_nt / field_nt:.1%} of the field; "
        "add data from more orbits"
    )


def describe_good(information: Information) -> str:
    """The reason given for ``good``. Only a prior lets that pass with little coverage."""
    unseen = UNSEEN.grade(1 - information.coverage) != "good"
    return (
        f"the field came near {information.coverage:.0%} of all directions, and the calibrated "
        f"vector is known to {information.relative_sigma:.2%} of the field"
        + (", if the prior still holds in the other directions" if unseen else "")
    )


def conclude(findings: list[Finding], when_good: str) -> Finding:
    """The worst grade, and every reason against ``good`` as one text, the gravest first."""
    for verdict in ("refused", "weak"):
        if any(grade == verdict for grade, _ in findings):
            ordered = sorted(findings, key=lambda finding: finding[0] != verdict)
            reasons = dict.fromkeys(text for grade, text in ordered if grade != "good")
            return verdict, ". Also, ".join(reasons)
    return "good", when_good
