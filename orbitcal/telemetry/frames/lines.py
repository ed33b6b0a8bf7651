"""Text with one frame a line, in hexadecimal: ``time|HEX`` as SatNOGS DB exports it, or bare."""

import re
from binascii import unhexlify
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbitcal import limits
from orbitcal.arrays import from_unix_s
from orbitcal.errors import InputError
from orbitcal.telemetry.frames.capture import Capture

_LONGEST_STAMP = 40
_SEPARATORS = "|\t;,"
_WRAPPING = " \t\xa0\"'[]"
_STAMP = re.compile(r"\d{10}(\d{3})?([.,]\d+)?|.*\d[-/. ].*\d:\d\d.*|\d{8}T\d{6}.*")
_LEADING_STAMP = re.compile(
    r"\[?(\d{10}(?:\d{3})?(?:\.\d+)?|[-/.\d]{8,10}[T ]\d\d?:\d\d\S*?(?: UTC)?)\]?:? +(?=\S)"
)
_BYTE_PUNCTUATION = re.compile(r"0[xX]|[,:\xa0]")


def read_lines(text: str, name: str) -> Capture:
    """The frames in ``text``. Blank lines and ``#`` comments are passed over."""
    lines = text.split("\n")
    if max(map(len, lines)) > limits.MAX_LINE_BYTES:
        number = next(n for n, line in enumerate(lines, 1) if len(line) > limits.MAX_LINE_BYTES)
        raise InputError(
            f"{name}, line {number}: longer than the limit of "
            f"{limits.format_bytes(limits.MAX_LINE_BYTES)}. Put each frame on a line of its own."
        )
    capture = Capture()
    # This loop sets the speed of decoding: a plain line takes no call of ours.
    add_frame, add_stamp = capture.frames.append, capture.stamps.append
    for line in lines:
        stamp, _, digits = line.rpartition("|")
        if len(stamp) < _LONGEST_STAMP < len(digits) and "|" not in stamp and "#" not in stamp:
            try:
                add_frame(unhexlify(digits))
                add_stamp(stamp)
                continue
            except ValueError:
                pass
        _read_loose_line(line.strip(), capture)
    return capture


def hex_lines(frames: Sequence[bytes], received_unix_s: ArrayLike) -> str:
    """One ``time|HEX`` line for each frame, with decimals of a second only if they are needed."""
    received = np.asarray(received_unix_s, np.float64)
    stamps = np.datetime_as_string(from_unix_s(received), "us" if (received % 1).any() else "s")
    return "".join(
        f"{stamp.replace('T', ' ')}|{frame.hex().upper()}\n"
        for stamp, frame in zip(stamps.tolist(), frames, strict=True)
    )


def parse_hex(text: str) -> bytes:
    """The bytes that ``text`` spells, with or without spaces, commas and 0x; none if it does not."""
    try:
        return bytes.fromhex(text)
    except ValueError:
        try:
            return bytes.fromhex(_BYTE_PUNCTUATION.sub("", text))
        except ValueError:
            return b""


def _read_loose_line(line: str, capture: Capture) -> None:
    """A line with other separators, quotes, spaces between bytes or more columns."""
    if line.lstrip(_WRAPPING).startswith("#") or not line.strip(_WRAPPING + _SEPARATORS):
        return
    separator = next((mark for mark in _SEPARATORS if mark in line), "|")
    cells = [cell.strip(_WRAPPING + _SEPARATORS) for cell in line.split(separator)]
    if all(len(cell) <= len("0xFF") for cell in cells):
        cells = [" ".join(cells)]
    elif len(cells) == 1 and (leading := _LEADING_STAMP.match(line)):
        cells = [leading[1], line[leading.end() :]]
    stamps = (cell for cell in cells if len(cell) < _LONGEST_STAMP and _STAMP.fullmatch(cell))
    stamp = next(stamps, "") if len(cells) > 1 else ""
    if stamp:
        cells.remove(stamp)
    # Station names and observation numbers can spell bytes too, but a frame is longer.
    if frame := max(map(parse_hex, cells), key=len):
        capture.add(frame, stamp)
    else:
        capture.set_aside["unreadable_line"] += 1
