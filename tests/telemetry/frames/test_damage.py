"""Damage never crashes a decoder, and costs only the frames that it touches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.telemetry.frames.helper import (
    START_UNIX_S,
    decode,
    iso,
    make_frames,
    make_mission,
    satnogs_entry,
    timed_kiss_frame,
)

HDLC = {"7D 5E": "7E", "7D 5D": "7D"}
APID = {"match": {"apid": 0x155}}
MISSIONS = {
    "rap": make_mission(["ax25", "rap"]),
    "udp": make_mission(["ax25", "udp"]),
    "ccsds": make_mission([{"type": "ccsds", "crc": "crc16_ccitt"}], packet=APID),
    "escaped ccsds": make_mission(
        [{"type": "ccsds", "crc": "crc32", "escapes": HDLC}], packet=APID
    ),
    "sync": make_mission([{"type": "custom", "sync": "EB90", "crc": "crc32"}]),
    "flags": make_mission([{"type": "custom", "sync": "7E", "escapes": HDLC, "crc": "crc32"}]),
}
WRITERS = {
    "stream": lambda frame, time: frame,
    "kiss": timed_kiss_frame,
    "lines": lambda frame, time: f"\n{iso(time)}|{frame.hex()}\n".encode(),
    "json": lambda frame, time: satnogs_entry(frame, time).encode() + b",\n",
}
CASES = [(name, "stream") for name in MISSIONS] + [("udp", kind) for kind in list(WRITERS)[1:]]


@pytest.mark.parametrize(("name", "container"), CASES)
@given(place=st.integers(0, 9999), removed=st.integers(0, 90), junk=st.binary(max_size=60))
def test_damage_loses_only_the_frames_that_it_touches(name, container, place, removed, junk):
    mission = MISSIONS[name]
    frames = make_frames(mission)
    pieces = [WRITERS[container](frame, START_UNIX_S) for frame in frames]
    data, ends = b"".join(pieces), np.cumsum([len(piece) for piece in pieces])
    start = place % len(data)
    records = decode(data[:start] + junk + data[start + removed :], mission)

    # Where only the next flag ends a frame, damage just after it touches it too.
    before = ends <= start - (name == "flags")
    untouched = np.flatnonzero(before | (np.append(0, ends[:-1]) >= start + removed))
    found = records.values["y"][records.checksum_ok].astype(int)
    assert set(untouched) <= set(found)
    truth = decode(data, mission)
    assert (records.values["x"][records.checksum_ok] == truth.values["x"][found]).all()


@pytest.mark.parametrize(("name", "container"), CASES)
@given(place=st.integers(0, 9999))
def test_a_cut_file_keeps_its_whole_frames(name, container, place):
    pieces = [WRITERS[container](frame, START_UNIX_S) for frame in make_frames(MISSIONS[name])]
    data, ends = b"".join(pieces), np.cumsum([len(piece) for piece in pieces])
    size = place % len(data)
    records = decode(data[:size], MISSIONS[name])
    assert records.checksum_ok.sum() - np.sum(ends <= size) in (0, 1)


@given(place=st.integers(0, 11), kept=st.integers(1, 45))
def test_a_cut_packet_with_no_checksum_does_not_swallow_the_next(place, kept):
    mission = make_mission(["ccsds"], packet=APID)
    frames = make_frames(mission)
    frames[place] = frames[place][:kept]
    found = decode(b"".join(frames), mission).values["y"].tolist()
    assert found == [index for index in range(12) if index != place]


@given(place=st.integers(0, 10), kept=st.integers(1, 67))
def test_a_cut_datagram_sent_without_a_checksum_does_not_swallow_the_next(place, kept):
    mission = make_mission(["udp"])
    frames = [frame[:26] + bytes(2) + frame[28:] for frame in make_frames(mission)]
    frames[place] = frames[place][:kept]
    records = decode(b"".join(frames), mission)
    found = records.values["y"][records.checksum_ok].tolist()
    assert found == [index for index in range(12) if index != place]


MARKS = [b"\xc0", b"\xc0\0", b"\xdb", b"\xab\xcd", b"E\0", b"\xeb\x90", b"\x01U", b"~", b"\xff\xfe"]
MARKS += [b"\n", b"|", b",", b"[", b"{", b"}", b'"frame":', b'"00"', b"2024-01-01 00:00:00", b"\0"]


@pytest.mark.parametrize("name", MISSIONS)
@given(st.lists(st.sampled_from(MARKS) | st.binary(max_size=30), max_size=30))
def test_noise_gives_no_sound_sample(name, parts):
    assert not decode(b"".join(parts), MISSIONS[name]).checksum_ok.any()
