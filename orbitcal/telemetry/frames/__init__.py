"""Raw frames to fields, and back, as a mission's ``frames:`` section declares them."""

from orbitcal.telemetry.frames.decode import decode_frames
from orbitcal.telemetry.frames.encode import encode_frames
from orbitcal.telemetry.frames.lines import hex_lines

__all__ = ["decode_frames", "encode_frames", "hex_lines"]
