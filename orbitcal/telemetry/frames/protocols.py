"""The header of each type of layer: how it is read and checked, and how it is written."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from orbitcal.arrays import Ints, Mask
from orbitcal.errors import InputError
from orbitcal.mission.frame_layers import Layer
from orbitcal.telemetry.frames.batch import Batch, Bytes, big_endian, big_endian_bytes
from orbitcal.telemetry.frames.checksums import fletcher16, word_sum

Match = Mapping[str, int | str]

AX25_HEADER_BYTES = 16
CCSDS_HEADER_BYTES = 6
RAP_SYNC = b"\xab\xcd"
_AX25_FLAG, _AX25_UI, _AX25_POLL, _AX25_MOST_REPEATERS = 0x7E, 0x03, 0x10, 8
_RAP_HEADER_BYTES, _RAP_TRAILER_BYTES, _RAP_MOST_DATA_BYTES = 11, 6, 238
_IP_HEADER_BYTES, _UDP_HEADER_BYTES, _UDP_PROTOCOL = 20, 8, 17


class Header(NamedTuple):
    """What the start of each frame says. The rest means nothing where ``recognised`` is false."""

    recognised: Mask
    #: The bytes before the payload, and those of the whole layer.
    size: Ints
    total: Ints
    #: False where the header has a checksum of its own, and that fails.
    sound: Mask
    values: dict[str, Ints]


class Protocol(NamedTuple):
    read: Callable[[Batch, Layer], Header]
    #: Payloads to whole layers, less any CRC.
    write: Callable[[Bytes, Layer, Match], Bytes]
    #: Whether the payload's checksum holds, given whole layers and their header sizes.
    verify: Callable[[Batch, Ints], Mask] | None = None
    trailer_bytes: int = 0


def callsign_number(callsign: int | str) -> int:
    """A callsign as `Header.values` holds it: six characters, each shifted left by one bit."""
    return int.from_bytes(str(callsign).upper().ljust(6).encode()) << 1


def _unchecked(recognised: Mask, size: Ints | int, total: Ints, values: dict[str, Ints]) -> Header:
    return Header(recognised, np.zeros_like(total) + size, total, np.ones_like(recognised), values)


def _prefixed(header: bytes, payloads: Bytes) -> Bytes:
    return np.hstack([np.tile(np.frombuffer(header, np.uint8), (len(payloads), 1)), payloads])


def _number(match: Match, key: str, size: int) -> bytes:
    return int(match.get(key, 0)).to_bytes(size)


def _read_ax25(batch: Batch, layer: Layer) -> Header:
    flag = (batch.buffer[batch.start] == _AX25_FLAG).astype(np.int64)
    head = batch.part(flag, batch.length).head(AX25_HEADER_BYTES + 7 * _AX25_MOST_REPEATERS)
    letters = head[:, np.r_[0:6, 7:13]]
    shifted_text = ((letters & 1 == 0) & (letters >= ord(" ") << 1)).all(axis=1)
    # Some spacecraft never mark the last address; the control byte then shows where it is.
    last = (head[:, 13::7] & 1 == 1) | (head[:, 14::7] == _AX25_UI)
    control = 14 + 7 * last.argmax(axis=1)
    rows = np.arange(len(batch))
    values = {
        "destination": big_endian(head[:, 0:6]),
        "source": big_endian(head[:, 7:13]),
        "pid": head[rows, control + 1].astype(np.int64),
    }
    is_ui = head[rows, control] | _AX25_POLL == _AX25_UI | _AX25_POLL
    return _unchecked(shifted_text & is_ui, flag + control + 2, batch.length, values)


def _write_ax25(payloads: Bytes, layer: Layer, match: Match) -> Bytes:
    destination = callsign_number(match.get("destination", "CQ")).to_bytes(6) + b"\x60"
    source = callsign_number(match.get("source", "NOCALL")).to_bytes(6) + b"\x61"
    return _prefixed(
        destination + source + bytes([_AX25_UI, int(match.get("pid", 0xF0))]), payloads
    )


def _read_rap(batch: Batch, layer: Layer) -> Header:
    head = batch.head(_RAP_HEADER_BYTES)
    total = big_endian(head[:, [8, 7]])
    synced = big_endian(head[:, :2]) == int.from_bytes(RAP_SYNC)
    return Header(
        recognised=synced
        & (total <= _RAP_HEADER_BYTES + _RAP_MOST_DATA_BYTES + _RAP_TRAILER_BYTES),
        size=np.full_like(total, _RAP_HEADER_BYTES),
        total=total,
        sound=fletcher16(head[:, :9]) == big_endian(head[:, 9:]),
        values={
            "primary_id": big_endian(head[:, 2:4]),
            "secondary_id": big_endian(head[:, 4:6]),
            "rap_type": big_endian(head[:, 6:7]) & 0x0F,
        },
    )


def _verify_rap(batch: Batch, header_size: Ints) -> Mask:
    holds = np.zeros(len(batch), bool)
    for index, rows in batch.by_length():
        data, trailer = (
            rows[:, _RAP_HEADER_BYTES:-_RAP_TRAILER_BYTES],
            rows[:, -_RAP_TRAILER_BYTES:],
        )
        holds[index] = fletcher16(data) == big_endian(trailer[:, :2])
    return holds


def _write_rap(payloads: Bytes, layer: Layer, match: Match) -> Bytes:
    size = payloads.shape[1]
    if size > _RAP_MOST_DATA_BYTES:
        raise InputError(f"A RAP packet holds {_RAP_MOST_DATA_BYTES} bytes at most, not {size}.")
    header = RAP_SYNC + _number(match, "primary_id", 2) + _number(match, "secondary_id", 2)
    header += _number(match, "rap_type", 1)
    header += (_RAP_HEADER_BYTES + size + _RAP_TRAILER_BYTES).to_bytes(2, "little")
    header += int(fletcher16(np.frombuffer(header, np.uint8)[None])[0]).to_bytes(2)
    # The checksum, then an authentication tag of zeros.
    trailer = big_endian_bytes(fletcher16(payloads) << 32, _RAP_TRAILER_BYTES)
    return np.hstack([_prefixed(header, payloads), trailer])


def _read_udp(batch: Batch, layer: Layer) -> Header:
    head = batch.head(_IP_HEADER_BYTES)
    ip_size = 4 * (big_endian(head[:, :1]) & 0x0F)
    fragment = big_endian(head[:, 6:8]) & 0x3FFF != 0
    is_ipv4 = (head[:, 0] >> 4 == 4) & (ip_size >= _IP_HEADER_BYTES)
    ports = batch.part(ip_size, batch.length).head(4)
    return Header(
        recognised=is_ipv4 & (head[:, 9] == _UDP_PROTOCOL) & ~fragment,
        size=ip_size + _UDP_HEADER_BYTES,
        total=big_endian(head[:, 2:4]),
        sound=word_sum(batch.part(0, np.maximum(ip_size, _IP_HEADER_BYTES))) == 0,
        values={
            "source_port": big_endian(ports[:, :2]),
            "destination_port": big_endian(ports[:, 2:]),
        },
    )


def _udp_sum(batch: Batch, ip_size: Ints | int) -> Ints:
    """Over the datagram, and the pseudo-header of addresses, protocol and length (RFC 768)."""
    datagram = batch.part(ip_size, batch.length - ip_size)
    addresses = batch.part(12, np.full_like(batch.length, 8))
    return (word_sum(datagram) + word_sum(addresses) + _UDP_PROTOCOL + datagram.length) % 0xFFFF


def _verify_udp(batch: Batch, header_size: Ints) -> Mask:
    ip_size = header_size - _UDP_HEADER_BYTES
    head = batch.part(ip_size, batch.length).head(_UDP_HEADER_BYTES)
    # A checksum of zero says that the sender computed none. The length tells that from damage.
    absent = (big_endian(head[:, 6:]) == 0) & (big_endian(head[:, 4:6]) == batch.length - ip_size)
    return absent | (_udp_sum(batch, ip_size) == 0)


def _write_udp(payloads: Bytes, layer: Layer, match: Match) -> Bytes:
    size = _UDP_HEADER_BYTES + payloads.shape[1]
    ip = b"\x45\0" + (_IP_HEADER_BYTES + size).to_bytes(2) + b"\0\0\x40\0\x01\x11"
    ip += int(-word_sum(Batch.of([ip]))[0] % 0xFFFF).to_bytes(2) + bytes(8)
    udp = _number(match, "source_port", 2) + _number(match, "destination_port", 2)
    rows = _prefixed(ip + udp + size.to_bytes(2) + bytes(2), payloads)
    total = _udp_sum(Batch.of([row.tobytes() for row in rows]), _IP_HEADER_BYTES)
    rows[:, _IP_HEADER_BYTES + 6 : _IP_HEADER_BYTES + 8] = big_endian_bytes(0xFFFF - total, 2)
    return rows


def _read_ccsds(batch: Batch, layer: Layer) -> Header:
    head = batch.head(CCSDS_HEADER_BYTES)
    total = CCSDS_HEADER_BYTES + 1 + big_endian(head[:, 4:])
    values = {"apid": big_endian(head[:, :2]) & 0x7FF}
    return _unchecked(head[:, 0] >> 5 == 0, CCSDS_HEADER_BYTES, total, values)


def _write_ccsds(payloads: Bytes, layer: Layer, match: Match) -> Bytes:
    length = (payloads.shape[1] + layer.crc_bytes - 1).to_bytes(2)
    rows = _prefixed(_number(match, "apid", 2) + bytes(2) + length, payloads)
    # Unsegmented, with a running count.
    rows[:, 2:4] = big_endian_bytes(0xC000 | np.arange(len(rows)) & 0x3FFF, 2)
    return rows


def _read_custom(batch: Batch, layer: Layer) -> Header:
    sync = np.frombuffer(layer.sync_bytes, np.uint8)
    synced = np.all(batch.head(len(sync)) == sync, axis=1)
    return _unchecked(synced, len(sync) + layer.header_bytes, batch.length, {})


def _write_custom(payloads: Bytes, layer: Layer, match: Match) -> Bytes:
    return _prefixed(layer.sync_bytes + bytes(layer.header_bytes), payloads)


PROTOCOLS = {
    "ax25": Protocol(_read_ax25, _write_ax25),
    "rap": Protocol(_read_rap, _write_rap, _verify_rap, _RAP_TRAILER_BYTES),
    "udp": Protocol(_read_udp, _write_udp, _verify_udp),
    "ccsds": Protocol(_read_ccsds, _write_ccsds),
    "custom": Protocol(_read_custom, _write_custom),
}
