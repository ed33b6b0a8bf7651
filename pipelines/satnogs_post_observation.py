#!/usr/bin/env python3
"""Hand a SatNOGS observation to orbitcal.

Usage: satnogs_post_observation.py JOB.yaml {{ID}} {{TLE}}

It copies the frames and the TLE to inbox/NORAD/ beside the job, and runs `orbitcal postpass`.
A satellite that has no such folder is passed over. The client's files are only read.
"""

import base64
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

#: In the order that the client moves a file, so that none slips past while it uploads.
FOLDERS = {
    "SATNOGS_OUTPUT_PATH": "/tmp/.satnogs/data",
    "SATNOGS_INCOMPLETE_OUTPUT_PATH": "/tmp/.satnogs/data/incomplete",
    "SATNOGS_COMPLETE_OUTPUT_PATH": "",
}
#: The client waits for this script. What is cut off here, the next night takes from the inbox.
TIMEOUT_S = 120


def frame_lines(observation: str) -> list[str]:
    """The observation's frames, which the client keeps one a file, as ``time|HEX`` lines."""
    name = re.compile(rf"data_{observation}_(\d{{4}}-\d\d-\d\d)T(\d\d)-(\d\d)-(\d\d)(_\w+)?")
    lines = {}
    for folder in filter(None, (os.environ.get(*setting) for setting in FOLDERS.items())):
        for path in Path(folder).glob("data_*"):
            with suppress(FileNotFoundError):
                if (found := name.fullmatch(path.name)) and (frame := unwrap(path.read_bytes())):
                    time = "{} {}:{}:{}".format(*found.groups())
                    lines[path.name] = f"{time}|{frame.hex().upper()}\n"
    # The shorter name first: a second's tenth frame comes after its ninth.
    return [lines[key] for key in sorted(lines, key=lambda key: (lines[key][:19], len(key), key))]


def unwrap(content: bytes) -> bytes:
    """A file holds the bare frame, or JSON with the frame in base64."""
    try:
        return base64.b64decode(json.loads(content)["pdu"])
    except (ValueError, LookupError, TypeError):
        return content


def write(path: Path, text: str) -> None:
    """Under a hidden name first, so that a nightly run never reads half of it."""
    hidden = path.with_name(f".{path.name}")
    hidden.write_text(text, encoding="utf-8")
    hidden.replace(path)


def main(arguments: list[str]) -> int:
    try:
        job, number, tle_json = arguments
        observation, tle = str(int(number)), json.loads(tle_json)
        tle_text, norad = f"{tle['tle1']}\n{tle['tle2']}\n", tle["tle2"][2:7].lstrip("0 ")
    except (ValueError, LookupError, TypeError):
        print(__doc__, file=sys.stderr)
        return 2
    if not Path(job).is_file():
        print(f"{job}: no such job file. Give its whole path.", file=sys.stderr)
        return 2
    inbox = Path(job).parent / "inbox" / norad
    if not norad.isalnum() or not inbox.is_dir():
        return 0
    write(inbox / f"{observation}.tle", tle_text)
    if not (lines := frame_lines(observation)):
        print(f"Observation {observation} has no frames.")
        return 0
    write(frames := inbox / f"{observation}.txt", "".join(lines))
    command = [sys.executable, "-m", "orbitcal", "postpass", job, str(frames)]
    try:
        return subprocess.run(command, timeout=TIMEOUT_S, check=False).returncode
    except subprocess.TimeoutExpired:
        print(f"No result in {TIMEOUT_S} s. The next night takes in {frames}.", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
