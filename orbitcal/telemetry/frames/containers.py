"""Telling from a file's content how it holds its frames."""

from collections import Counter

from orbitcal import limits
from orbitcal.mission.frames import Frames
from orbitcal.telemetry.frames.batch import Batch
from orbitcal.telemetry.frames.capture import Capture
from orbitcal.telemetry.frames.kiss import FRAME_END, is_whole_kiss, read_kiss
from orbitcal.telemetry.frames.lines import read_lines
from orbitcal.telemetry.frames.packets import sort_packets
from orbitcal.telemetry.frames.satnogs import is_json, read_json
from orbitcal.telemetry.frames.stamps import stamp_in_name
from orbitcal.telemetry.frames.stream import read_stream
from orbitcal.telemetry.sources import Source
from orbitcal.text import decode_text, is_text


def read_capture(source: Source, frames: Frames) -> Capture:
    """The frames in one file, in its own order."""
    capture = _read(source, frames)
    # The time in the name of a longer file is that of the pass, not of each frame.
    if capture.stamps == [""]:
        capture.stamps = [stamp_in_name(source.name)]
    return capture


def _read(source: Source, frames: Frames) -> Capture:
    data = source.data
    if is_whole_kiss(data):
        return read_kiss(data)
    readings = []
    if is_text(data):
        text = decode_text(data, source.name)
        readings.append((read_json if is_json(text) else read_lines)(text, source.name))
        if 2 * len(readings[0].frames) > readings[0].set_aside.total() or data.isascii():
            return readings[0]
    # A short frame can pass for text, damaged text for binary, and damaged KISS for a stream.
    # The reading that gives the most sound packets is the true one.
    readings.append(read_stream(data, frames))
    if FRAME_END in data:
        readings.append(read_kiss(data))
    if b"\n" in data and not is_text(data):
        lines = (line.strip(b"\0") for line in data.split(b"\n"))
        text = "\n".join(line[: limits.MAX_LINE_BYTES].decode("latin-1") for line in lines)
        readings.append(read_lines(text, source.name))
    if len(readings) == 1:
        return readings[0]
    return max(readings, key=lambda capture: _merit(capture, frames))


def _merit(capture: Capture, frames: Frames) -> tuple[int, int]:
    packets = sort_packets(Batch.of(capture.frames), frames, Counter())
    sound = sum(int(payloads.checksum_ok.sum()) for payloads, _ in packets)
    # Where a stream search finds every frame of a KISS file too, it leaves the times behind.
    return sound, sum(map(bool, capture.stamps)) - capture.set_aside.total() if sound else 0
