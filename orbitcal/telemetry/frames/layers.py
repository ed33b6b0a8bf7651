"""Taking a mission's layers off its frames, and putting them on."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orbitcal.arrays import Ints, Mask
from orbitcal.mission.frame_layers import Layer
from orbitcal.telemetry.frames.batch import Batch
from orbitcal.telemetry.frames.checksums import crc_of
from orbitcal.telemetry.frames.protocols import PROTOCOLS, Match

#: A header value of a frame that came without that header.
ABSENT = -1


@dataclass(frozen=True)
class Payloads:
    """What is inside the frames that fit the layers. Every array has one entry a payload."""

    batch: Batch
    #: The index of the frame that held it.
    frame: Ints
    checksum_ok: Mask
    headers: dict[str, Ints]

    def select(self, which: Mask) -> "Payloads":
        headers = {name: values[which] for name, values in self.headers.items()}
        return Payloads(
            self.batch.select(which), self.frame[which], self.checksum_ok[which], headers
        )


def unwrap(frames: Batch, layers: Sequence[Layer], set_aside: Counter[str]) -> Payloads:
    """The payloads of ``frames``. Those that do not fit are counted in ``set_aside``."""
    payloads = Payloads(frames, np.arange(len(frames)), np.ones(len(frames), bool), {})
    for depth, layer in enumerate(layers, start=1):
        # Many stations strip AX.25 themselves. The next layer can tell whether a frame is ours.
        optional = layer.type == "ax25" and depth < len(layers)
        payloads = _unwrap_layer(payloads, layer, optional, set_aside)
    return payloads


def has_checksum(layers: Sequence[Layer]) -> bool:
    return any(layer.crc or PROTOCOLS[layer.type].verify for layer in layers)


def wrap(payloads: Sequence[bytes], layers: Sequence[Layer], match: Match) -> list[bytes]:
    """Frames that `unwrap` turns into ``payloads``, with the header values of ``match``."""
    frames = list(payloads)
    for layer in reversed(layers):
        for index, rows in Batch.of(frames).by_length():
            for place, row in zip(
                index, PROTOCOLS[layer.type].write(rows, layer, match), strict=True
            ):
                frames[place] = (data := row.tobytes()) + crc_of(data, layer)
        frames = escape(frames, layer)
    return frames


def escape(frames: Iterable[bytes], layer: Layer) -> list[bytes]:
    """The frames as they are sent. A sync word stays as it is."""
    sent = {meant: written for written, meant in layer.escapes.items()}
    return _substitute(frames, sent, len(layer.sync_bytes))


def unescape(frames: Iterable[bytes], layer: Layer) -> list[bytes]:
    return _substitute(frames, layer.escapes, len(layer.sync_bytes))


def _substitute(frames: Iterable[bytes], hex_table: Mapping[str, str], skip: int) -> list[bytes]:
    if not hex_table:
        return list(frames)
    table = {bytes.fromhex(old): bytes.fromhex(new) for old, new in hex_table.items()}
    pattern = re.compile(b"|".join(map(re.escape, sorted(table, key=len, reverse=True))))
    return [f[:skip] + pattern.sub(lambda found: table[found[0]], f[skip:]) for f in frames]


def _unwrap_layer(
    outer: Payloads, layer: Layer, optional: bool, set_aside: Counter[str]
) -> Payloads:
    protocol = PROTOCOLS[layer.type]
    batch = Batch.of(unescape(outer.batch, layer)) if layer.escapes else outer.batch
    header = protocol.read(batch, layer)
    length = header.total - header.size - protocol.trailer_bytes - layer.crc_bytes
    fits = header.recognised & (length >= 0) & (header.total <= batch.length)
    bare = ~header.recognised & optional

    cut = header.recognised & ~fits
    set_aside[f"not_{layer.type}"] += int(np.sum(~header.recognised & ~bare))
    set_aside["truncated"] += int(np.sum(cut & header.sound))
    set_aside["bad_checksum"] += int(np.sum(cut & ~header.sound))

    whole = batch.part(0, header.total).select(fits)
    holds = header.sound[fits]
    if protocol.verify:
        holds &= protocol.verify(whole, header.size[fits])
    if layer.crc:
        size = layer.crc_bytes
        holds &= np.array([crc_of(data[:-size], layer) == data[-size:] for data in whole], bool)
    checksum_ok = outer.checksum_ok.copy()
    checksum_ok[fits] &= holds

    inner = batch.part(np.where(fits, header.size, 0), np.where(fits, length, batch.length))
    values = {name: np.where(fits, value, ABSENT) for name, value in header.values.items()}
    return Payloads(inner, outer.frame, checksum_ok, outer.headers | values).select(fits | bare)
