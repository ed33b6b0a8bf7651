"""The JSON of the SatNOGS DB API: objects with a ``frame`` in hexadecimal and a ``timestamp``."""

import json
import re
from collections.abc import Iterator
from typing import Any

from orbitcal import limits
from orbitcal.errors import InputError
from orbitcal.telemetry.frames.capture import Capture
from orbitcal.telemetry.frames.lines import parse_hex

_JSON_START = re.compile(r'\s*(\[\s*[\[\]{]|\{\s*["}])')
_INNERMOST_OBJECT = re.compile(r"\{[^{}]*\}")
_FRAME_KEY = re.compile(r'"frame"\s*:')


def is_json(data: bytes) -> bool:
    head = data[: 16 * limits.KIB].decode("latin-1")
    # The second test finds a file whose start is damaged.
    return bool(_JSON_START.match(head) or _FRAME_KEY.search(head))


def read_json(data: bytes, name: str) -> Capture:
    """The frames in a list, a page of results, several of them in a row, or what is left of one."""
    text = data.decode(errors="replace")
    try:
        entries = list(_entries(_documents(text), name, depth=0))
    except RecursionError:
        raise _too_deep(name) from None
    capture = Capture()
    for entry in entries:
        if isinstance(entry["frame"], str) and (frame := parse_hex(entry["frame"])):
            stamp = entry.get("timestamp")
            capture.add(frame, str(stamp) if isinstance(stamp, str | int | float) else "")
    capture.set_aside["unreadable_entry"] = max(
        len(_FRAME_KEY.findall(text)) - len(capture.frames), 0
    )
    return capture


def _documents(text: str) -> list[Any]:
    decoder, gap = json.JSONDecoder(), re.compile(r"\s*")
    documents, position = [], 0
    try:
        while (space := gap.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except ValueError:
        # Cut short or damaged: each entry that is still whole can be read alone.
        for found in _INNERMOST_OBJECT.finditer(text, position):
            try:
                documents.append(json.loads(found[0]))
            except ValueError:
                continue
    return documents


def _entries(value: Any, name: str, depth: int) -> Iterator[dict[str, Any]]:
    if not isinstance(value, dict | list):
        return
    if depth > limits.MAX_JSON_NESTING:
        raise _too_deep(name)
    if isinstance(value, dict) and "frame" in value:
        yield value
    else:
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _entries(inner, name, depth + 1)


def _too_deep(name: str) -> InputError:
    return InputError(
        f"{name}: JSON nested deeper than the limit of {limits.MAX_JSON_NESTING} levels. "
        'Give a list of objects with "frame" and "timestamp".'
    )
