"""Files of frames to samples."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields as dataclass_fields
from typing import Any

import numpy as np

from orbitcal.arrays import Floats, Ints
from orbitcal.errors import InputError
from orbitcal.mission import Mission
from orbitcal.mission.frame_fields import BCD_TIME
from orbitcal.mission.frames import RECEIVED, Frames
from orbitcal.telemetry.frames.batch import Batch
from orbitcal.telemetry.frames.capture import Capture
from orbitcal.telemetry.frames.checksums import fingerprints
from orbitcal.telemetry.frames.containers import read_captures
from orbitcal.telemetry.frames.fields import PacketRows
from orbitcal.telemetry.frames.join import join_field
from orbitcal.telemetry.frames.layers import Payloads
from orbitcal.telemetry.frames.packets import sort_packets
from orbitcal.telemetry.frames.stamps import stamps_to_unix_s
from orbitcal.telemetry.records import Records
from orbitcal.telemetry.sources import Source
from orbitcal.telemetry.times import numbers_to_unix_s

# Frames are decoded in blocks so that each step reuses memory that is already at hand.
_BLOCK_FRAMES = 16_384


def decode_frames(
    sources: Iterable[Source], mission: Mission, fields: Sequence[str] | None = None
) -> Records:
    """The samples in files of frames, in file order, each file in whatever container it has.

    ``fields`` are by default those that the mission reads. A sample from a frame with a bad
    checksum is kept and marked; a frame that gives no sample is counted under its reason.
    """
    frames = mission.frames
    if frames is None:
        raise InputError(f"The mission {mission.name} has no frames section. Add one.")
    capture = read_captures(list(sources), frames)
    boot = [mission.time.boot_field] if mission.time.boot_field else []
    names = [*mission.value_fields, *boot] if fields is None else fields
    by_packet = _decode_packets(capture, mission, frames, names)
    samples = _join_packets(by_packet, mission, frames, capture.set_aside)
    samples.set_aside = +capture.set_aside
    return samples


def _decode_packets(
    capture: Capture, mission: Mission, frames: Frames, names: Sequence[str]
) -> list[Records]:
    """The samples of each type of packet, with NaN for the fields that it does not hold."""
    pattern = mission.time.format if "%" in mission.time.format else "iso"
    received_unix_s = stamps_to_unix_s(capture.stamps, pattern)
    blocks: list[list[Records]] = [[] for _ in frames.packets]
    for first in range(0, len(capture.frames) or 1, _BLOCK_FRAMES):
        batch = Batch.of(capture.frames[first : first + _BLOCK_FRAMES])
        for kind, (payloads, rows) in enumerate(sort_packets(batch, frames, capture.set_aside)):
            frame = np.repeat(first + payloads.frame, rows.packet.samples)
            block = _samples(payloads, rows, kind, frame, received_unix_s[frame], mission)
            _read_fields(block, rows, names)
            blocks[kind].append(block)
    return [_concatenate(parts) for parts in blocks]


def _samples(
    payloads: Payloads,
    rows: PacketRows,
    kind: int,
    frame: Ints,
    received_unix_s: Floats,
    mission: Mission,
) -> Records:
    packet, time = rows.packet, mission.time
    if time.field == RECEIVED:
        clock_s = received_unix_s
    elif time.field in packet.fields:
        clock = rows.read(time.field)
        clock_s = np.where(clock.invalid, np.nan, clock.value).ravel()
        if packet.fields[time.field].type != BCD_TIME:
            clock_s = numbers_to_unix_s(clock_s, time.format)
    else:
        clock_s = np.full(len(frame), np.nan)
    elapsed_s = np.tile(np.arange(packet.samples) * packet.interval_s, len(rows.rows))
    return Records(
        time_unix_s=clock_s + elapsed_s,
        values={},
        frame=frame,
        received_unix_s=received_unix_s,
        checksum_ok=np.repeat(payloads.checksum_ok, packet.samples),
        fingerprint=np.repeat(fingerprints(payloads.batch, kind), packet.samples),
    )


def _read_fields(samples: Records, rows: PacketRows, names: Sequence[str]) -> None:
    count = len(samples.frame)
    for name in names:
        if name in rows.packet.fields:
            value, at_limit, invalid = rows.read(name)
        else:
            value = samples.received_unix_s if name == RECEIVED else np.full(count, np.nan)
            at_limit = invalid = np.zeros(count, bool)
        samples.values[name] = value.ravel()
        samples.at_limit[name], samples.invalid[name] = at_limit.ravel(), invalid.ravel()


def _join_packets(
    by_packet: list[Records], mission: Mission, frames: Frames, set_aside: Counter[str]
) -> Records:
    """The samples of the packets that hold a sensor, with the other packets' fields joined on."""
    axes = {axis for sensor in mission.sensors.values() for axis in sensor.fields}
    decoded = list(zip(frames.packets.values(), by_packet, strict=True))
    kept = []
    for packet, samples in decoded:
        if axes.isdisjoint(packet.fields):
            lends = not packet.fields.keys().isdisjoint(samples.values)
            sound = samples.checksum_ok[:: packet.samples]
            set_aside["channels_only" if lends else "other_packet"] += int(np.sum(sound))
            set_aside["bad_checksum"] += int(np.sum(~sound))
            continue
        # A sensor's readings keep their own times: they are never moved to another's.
        for name in samples.values.keys() - packet.fields.keys() - axes:
            donors = [
                (records, other.join_tolerance_s)
                for other, records in decoded
                if name in other.fields and other.join_tolerance_s is not None
            ]
            join_field(name, samples, donors)
        kept.append(samples)
    if len(kept) == 1:
        return kept[0]
    return _concatenate(kept, np.argsort(np.concatenate([k.frame for k in kept]), kind="stable"))


def _concatenate(parts: Sequence[Records], order: Ints | slice = slice(None)) -> Records:
    def joined(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {key: joined([value[key] for value in values]) for key in values[0]}
        return np.concatenate(values)[order]

    names = (field.name for field in dataclass_fields(Records) if field.name != "set_aside")
    return Records(**{name: joined([getattr(part, name) for part in parts]) for name in names})
