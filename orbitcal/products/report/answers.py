"""The first screen's answers, in a word each."""

from dataclasses import dataclass
from typing import Literal

from orbitcal.products.summary import Summary

Tone = Literal["good", "weak", "refused", "neutral"]


@dataclass(frozen=True)
class Answer:
    tone: Tone
    word: str
    remark: str = ""


def can_it_be_used(summary: Summary) -> Answer:
    """Never a plain yes while anything in the result speaks against it."""
    sensors = summary["sensors"]
    usable = {name: own for name, own in sensors.items() if own["verdict"] != "refused"}
    if not usable:
        return Answer("refused", "No", "No sensor could be calibrated.")
    remark = " ".join(_doubts(summary, usable))
    if len(usable) < len(sensors):
        return Answer("weak", "In part", remark)
    if remark or any(own["verdict"] != "good" for own in usable.values()):
        return Answer("weak", "With care", remark)
    return Answer("good", "Yes")


def _doubts(summary: Summary, usable: dict[str, Summary]) -> list[str]:
    doubts = []
    for name, own in usable.items():
        if "rmse_applied_nt" in own and own["rmse_applied_nt"] is None:
            doubts.append(f"{name} could not be scored on these data.")
        elif own.get("warning"):
            doubts.append(own["warning"])
    if any(pair["verdict"] == "inconsistent" for pair in summary.get("pairs", {}).values()):
        doubts.append("The sensors disagree by more than their noise.")
    if summary.get("scale_determined") is False:
        doubts.append("No field was given, so the overall scale is undetermined.")
    return doubts


def do_sensors_agree(summary: Summary) -> Answer:
    verdicts = {pair["verdict"] for pair in summary["pairs"].values()}
    if not verdicts:
        return Answer("neutral", "One sensor", "There is no second sensor to compare it with.")
    if "inconsistent" in verdicts:
        return Answer("weak", "No")
    if "consistent" not in verdicts:
        return Answer("neutral", "Not checked")
    return Answer("good", "Yes" if len(verdicts) == 1 else "Where checked")


def which_is_in_force(entry: Summary | None, pinned: bool) -> Answer:
    if entry is None:
        return Answer("refused", "None", "No calibration has been promoted.")
    good = all(own["verdict"] == "good" for own in entry["sensors"].values())
    remark = "It is pinned, so no later one replaces it." if pinned else ""
    return Answer("good" if good else "weak", entry["time"][:10], remark)
