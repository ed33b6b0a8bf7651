"""Text with one frame a line, in hexadecimal: ``time|HEX`` as SatNOGS DB exports it, or bare."""

import io
import re
from binascii import unhexlify
from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from orbitcal import limits
from orbitcal.arrays import from_unix_s
from orbitcal.errors import InputError
from orbitcal.telemetry.frames.capture import Capture

_LONGEST_STAMP = 40
# A last cell no longer than this may be a time, though it spells bytes.
_UNIX_MS_DIGITS = 13
_BLOCK_BYTES = 128 * limits.KIB
_SEPARATORS = "|\t;,"
_WRAPPING = " \t\xa0\x1a\"'[]"
_STAMP = re.compile(r"\d{10}(\d{3})?([.,]\d+)?|.*\d[-/. ].*\d:\d\d.*|\d{8}T\d{6}.*")
_LEADING_STAMP = re.compile(
    r"\[?(\d{10}(?:\d{3})?(?:\.\d+)?|[-/.\d]{8,10}[T ]\d\d?:\d\d\S*?(?: UTC)?)\]?:? +(?=\S)"
)
_BYTE_PUNCTUATION = re.compile(r"0[xX]|[,:\xa0]")


def read_lines(data: bytes, name: str) -> Capture:
    """The frames in UTF-8 text. Blank lines and ``#`` comments are passed over."""
    capture, stream, lines_before = Capture(), io.BytesIO(data), 0
    while block := stream.readlines(_BLOCK_BYTES):
        if not _read_plain_lines(block, capture):
            for number, line in enumerate(block, start=lines_before + 1):
                if not _read_plain_lines([line], capture):
                    for part in _split_line(line, name, number):
                        _read_loose_line(part, capture)
        lines_before += len(block)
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
    """The bytes that ``text`` spells, with or without spaces, commas and 0x; or no bytes."""
    try:
        return bytes.fromhex(text)
    except ValueError:
        try:
            return bytes.fromhex(_BYTE_PUNCTUATION.sub("", text))
        except ValueError:
            return b""


def _read_plain_lines(lines: list[bytes], capture: Capture) -> bool:
    """Read them all, if they have one plain layout. This sets the speed of decoding."""
    start = lines[0].find(b"|", 0, _LONGEST_STAMP) + 1
    ending = b"\r\n" if lines[0].endswith(b"\r\n") else b"\n"
    lengths, end = list(map(len, lines)), -len(ending)
    if min(lengths) + end - start <= _UNIX_MS_DIGITS or max(lengths) > limits.MAX_LINE_BYTES:
        return False
    heads = b"".join(map(itemgetter(slice(start)), lines))
    # Only the last line can lack its LF, but any can lack a CR.
    doubted = lines if len(ending) > 1 else lines[-1:]
    if not all(line.endswith(ending) for line in doubted) or b"#" in heads or b"\0" in heads:
        return False
    if start and not heads.count(b"|") == heads[start - 1 :: start].count(b"|") == len(lines):
        return False
    try:
        capture.frames += list(map(unhexlify, map(itemgetter(slice(start, end)), lines)))
    except ValueError:
        return False
    capture.stamps += heads.decode(errors="replace").split("|")[:-1] if start else [""] * len(lines)
    return True


def _split_line(line: bytes, name: str, number: int) -> list[str]:
    # Some files end their lines with CR alone. A power cut leaves zeros, and no line end at all.
    parts = line.replace(b"\0", b"\n").splitlines()
    if max(map(len, parts)) > limits.MAX_LINE_BYTES:
        raise InputError(
            f"{name}, line {number}: longer than the limit of "
            f"{limits.format_bytes(limits.MAX_LINE_BYTES)}. Give each frame its own line."
        )
    return [part.decode(errors="replace").strip() for part in parts if part]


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
