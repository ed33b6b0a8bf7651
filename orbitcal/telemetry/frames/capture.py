"""What every container gives: frames, and when they were heard."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Capture:
    frames: list[bytes] = field(default_factory=list)
    #: Each frame's reception time as the file writes it, or "". All files' are parsed together.
    stamps: list[str] = field(default_factory=list)
    #: What the container held that is not a frame, by reason.
    set_aside: Counter[str] = field(default_factory=Counter)

    def add(self, frame: bytes, stamp: str = "") -> None:
        self.frames.append(frame)
        self.stamps.append(stamp)

    def extend(self, other: "Capture") -> None:
        self.frames += other.frames
        self.stamps += other.stamps
        self.set_aside.update(other.set_aside)
