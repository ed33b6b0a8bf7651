"""Sorting payloads into a mission's types of packet."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from orbitcal.arrays import Mask
from orbitcal.mission.frame_layers import CALLSIGNS
from orbitcal.mission.frames import Frames, Packet
from orbitcal.telemetry.frames.batch import Batch
from orbitcal.telemetry.frames.fields import PacketRows
from orbitcal.telemetry.frames.layers import ABSENT, Payloads, unwrap
from orbitcal.telemetry.frames.protocols import callsign_number


def sort_packets(
    batch: Batch, frames: Frames, set_aside: Counter[str]
) -> Iterator[tuple[Payloads, PacketRows]]:
    """The payloads of each declared type in turn. The rest are counted in ``set_aside``."""
    rest = unwrap(batch, frames.layers, set_aside)
    for packet in frames.packets.values():
        matches = _headers_match(rest, packet)
        rows = PacketRows(
            rest.batch.select(matches).head(packet.length_range[0]), packet, frames.byte_order
        )
        marked = np.ones(len(rows.rows), bool)
        for name, value in packet.match.items():
            if name not in rest.headers:
                marked &= rows.raw(packet.fields[name])[:, 0] == value
        if not marked.all():
            matches[matches] = marked
            rows = PacketRows(rows.rows[marked], packet, frames.byte_order)
        yield rest.select(matches), rows
        rest = rest.select(~matches)
    set_aside["other_packet"] += int(np.sum(rest.checksum_ok))
    set_aside["bad_checksum"] += int(np.sum(~rest.checksum_ok))


def _headers_match(payloads: Payloads, packet: Packet) -> Mask:
    shortest, longest = packet.length_range
    matches = (payloads.batch.length >= shortest) & (payloads.batch.length <= longest)
    for name, found in payloads.headers.items():
        if name in packet.match:
            wanted = packet.match[name]
            number = callsign_number(wanted) if name in CALLSIGNS else wanted
            matches &= (found == number) | (found == ABSENT)
    return matches
