"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from orbitcal.errors import InputError

# The UTF-32 marks come first: the little-endian one starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_CONTROL_CHARACTERS = "[\x01-\x08\x0e-\x19\x1c-\x1f]"
# Random bytes hold 9% of control characters; a log with line noise holds far fewer.
_MOST_CONTROL_SHARE = 0.03


def decode_text(data: bytes, name: str) -> str:
    """The text in ``data``, with ``\\n`` line ends and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, which keeps
    digits and ASCII names intact in every legacy code page. ``name`` is for the error message.
    """
    text = _decode(data)
    if _is_binary(text[:_SAMPLE_BYTES]):
        raise InputError(f"{name}: this is binary data, where text is expected. Check the path.")
    if "\r" in text:
        # Python's csv module writes CR CR LF on Windows unless it is told otherwise.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have marks in the middle; DOS and a lost power supply leave padding at the end.
    return text.replace("\ufeff", "").rstrip("\x1a\x00")


def is_text(data: bytes) -> bool:
    """Whether `decode_text` would accept ``data``."""
    return not _is_binary(_decode(data[:_SAMPLE_BYTES]))


def _decode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Valid multi-byte characters before the bad byte mean damaged UTF-8, not a code page.
        damaged = not data[: error.start].isascii()
        return data.decode("utf-8" if damaged else "cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every second byte.
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 100:
            return encoding
    return None


def _is_binary(sample: str) -> bool:
    sample = sample.rstrip("\x00") or sample
    controls = len(re.findall(_CONTROL_CHARACTERS, sample)) + len(re.findall("\x00+", sample))
    return sample.startswith("\x00") or controls > _MOST_CONTROL_SHARE * len(sample)
