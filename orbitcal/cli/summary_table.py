"""A summary as one table on the terminal, with a column for each sensor."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from orbitcal.products.wording import fixed, printable, sentence, whole, with_sigma

Summary = dict[str, Any]
#: A label, and a cell from one sensor's summary.
Row = tuple[str, Callable[[Summary], str]]

_COLOURS = {
    "good": "green",
    "consistent": "green",
    "weak": "yellow",
    "inconsistent": "yellow",
    "refused": "red",
}


def text(content: str) -> Text:
    """Plain text, never markup; a verdict gets its colour."""
    return Text(printable(content), style=_COLOURS.get(content, ""))


def new_table(*headers: str) -> Table:
    """A table in the house style: labels on the left, figures on the right."""
    table = Table(box=box.HORIZONTALS, pad_edge=False, show_edge=False)
    for index, header in enumerate(headers):
        table.add_column(text(header), justify="right" if index else "left", overflow="fold")
    return table


def render(summary: Summary) -> Group:
    """The heading, the table, and the reasons for the verdicts."""
    sensors: dict[str, Summary] = summary["sensors"]
    table = new_table("", *sensors)
    for section in _sections(list(sensors.values())):
        for label, cell in section:
            table.add_row(text(label), *(text(cell(sensor)) for sensor in sensors.values()))
        table.add_section()
    return Group(*map(text, _heading(summary)), table, *map(text, _notes(summary)))


def _heading(summary: Summary) -> Iterator[str]:
    if "frames" not in summary:
        return
    frames = summary["frames"]
    aside = ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in frames["set_aside"].items())
    yield f"{summary['mission']}, {summary['start']} to {summary['end']}"
    yield f"{frames['read']:,} frames read, {frames['used']:,} used; set aside: {aside or 'none'}\n"


def _sections(sensors: list[Summary]) -> Iterator[Iterable[Row]]:
    calibrated = "verdict" in sensors[0]
    if calibrated:
        yield _quality_rows(sensors)
    yield _sample_rows(sensors)
    if calibrated and any(sensor["verdict"] != "refused" for sensor in sensors):
        yield _core_rows()
        yield _coupling_rows(sensors)


def _figure(key: str) -> Callable[[Summary], str]:
    return lambda sensor: whole(sensor[key])


def _quality_rows(sensors: list[Summary]) -> Iterator[Row]:
    yield "Verdict", lambda sensor: sensor["verdict"]
    if "rmse_applied_nt" in sensors[0]:
        yield "RMSE on these data, nT", _figure("rmse_applied_nt")
    yield "Held-out RMSE, nT", _figure("rmse_heldout_nt")
    if any(sensor["outliers"] for sensor in sensors):
        yield "  with outliers left in", _figure("rmse_heldout_all_nt")
    yield "RMSE before, nT", _figure("rmse_raw_nt")
    yield "RMSE after, nT", _figure("rmse_nt")
    yield "Noise, nT", _figure("noise_nt")
    yield "Vector uncertainty, nT", _figure("vector_sigma_nt")
    yield (
        "Angle at 20 / 50 µT, °",
        lambda sensor: " / ".join(fixed(a, 2) for a in sensor["angular_uncertainty_deg"].values()),
    )


def _sample_rows(sensors: list[Summary]) -> Iterator[Row]:
    def flagged(name: str) -> Row:
        return f"  {name.replace('_', ' ')}", lambda sensor: whole(sensor["flagged"].get(name, 0))

    yield "Samples", _figure("samples")
    if "fitted" in sensors[0] and "rmse_applied_nt" not in sensors[0]:
        yield "  fitted", _figure("fitted")
    yield from map(flagged, dict.fromkeys(name for s in sensors for name in s["flagged"]))


def _core_rows() -> Iterator[Row]:
    def row(label: str, key: str, index: int) -> Row:
        return label, lambda s: with_sigma(s[key]["value"][index], s[key]["sigma"][index])

    for index, axis in enumerate("xyz"):
        yield row(f"Scale {axis}", "scale", index)
    for index, axis in enumerate("xyz"):
        yield row(f"Bias {axis}, nT", "bias_nt", index)
    for index, angle in enumerate(("rho", "phi", "lambda")):
        yield row(f"Angle {angle}, °", "nonorthogonality_deg", index)


def _coupling_rows(sensors: list[Summary]) -> Iterator[Row]:
    def row(label: str, key: str, channel: str, factor: float) -> Row:
        def cell(sensor: Summary) -> str:
            if not (found := sensor[key].get(channel)):
                return ""
            values = " ".join(whole(factor * value) for value in found["value"])
            return f"{values} ± {whole(factor * max(found['sigma']))}"

        return label, cell

    for key, unit, factor in (("bias_coupling_nt", "nT", 1.0), ("gain_coupling", "ppm", 1e6)):
        per = {name: found["per"] for sensor in sensors for name, found in sensor[key].items()}
        for channel, per_unit in per.items():
            label = f"{channel}, {unit}" + ("" if per_unit == "1" else f"/{per_unit}")
            yield row(label, key, channel, factor)


def _notes(summary: Summary) -> Iterator[str]:
    yield ""
    for name, sensor in summary["sensors"].items():
        if "verdict" not in sensor:
            continue
        yield f"{name} is {sensor['verdict']}: {sentence(sensor['reason'])}"
        if sensor.get("warning"):
            yield f"  {sensor['warning']}"
        terms = sensor["terms"].items()
        if kept := [_gain(group, term) for group, term in terms if term["kept"]]:
            yield f"  Uses {', '.join(kept)}."
        for channel, term in terms:
            if term["note"].startswith("set aside") or channel == "joint fit":
                yield f"  {channel}: {sentence(term['note'])}"
    if (clock := summary.get("clock_offset_s")) and clock["value"]:
        yield f"True time less the clock: {with_sigma(clock['value'], clock['sigma'])} s."
    for name, pair in summary.get("pairs", {}).items():
        yield f"{name} is {pair['verdict']}: {sentence(pair['reason'])}"
        if pair["angle_deg"] is not None:
            lit, dark = (" ".join(map(whole, rms)) for rms in pair["axis_rms_nt"].values())
            yield (
                f"  Rotation {pair['angle_deg']:.2f}°. RMS difference in x y z: {lit} nT in "
                f"sunlight, {dark} in eclipse."
            )


def _gain(group: str, term: Summary) -> str:
    return group if term["gain_nt"] is None else f"{group} (gains {whole(term['gain_nt'])} nT)"
