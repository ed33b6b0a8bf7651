"""Many frames of any lengths in one buffer, so that each step handles them all at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from orbitcal.arrays import Ints, Mask

Bytes = NDArray[np.uint8]

# Zeros after the last frame, so that a header can be read before its length is checked.
_PADDING = bytes(128)


@dataclass(frozen=True)
class Batch:
    """Frame ``i`` is ``buffer[start[i]:][:length[i]]``."""

    buffer: Bytes
    start: Ints
    length: Ints

    @classmethod
    def of(cls, frames: Sequence[bytes]) -> Self:
        length = np.fromiter(map(len, frames), np.int64, len(frames))
        buffer = np.frombuffer(b"".join([*frames, _PADDING]), np.uint8)
        return cls(buffer, np.cumsum(length) - length, length)

    def __len__(self) -> int:
        return len(self.start)

    def __iter__(self) -> Iterator[bytes]:
        view = self.buffer.data
        for start, length in zip(self.start.tolist(), self.length.tolist(), strict=True):
            yield bytes(view[start : start + length])

    def select(self, which: Mask | Ints) -> Self:
        return replace(self, start=self.start[which], length=self.length[which])

    def part(self, skip: Ints | int, length: Ints) -> Self:
        """``length`` bytes of each frame, after the first ``skip``."""
        return replace(self, start=self.start + skip, length=length)

    def head(self, size: int) -> Bytes:
        """The first bytes of each frame, (n, size). Those past a frame's end mean nothing."""
        if not (size and len(self)):
            return np.zeros((len(self), size), np.uint8)
        # As overlapping records, which NumPy copies several times as fast as rows of bytes.
        records = np.ndarray(len(self.buffer) - size + 1, f"V{size}", self.buffer.data, strides=1)
        return records[self.start].view(np.uint8).reshape(len(self), size)

    def by_length(self) -> Iterator[tuple[Ints, Bytes]]:
        """For each length, the frames that have it: their indices, and their bytes as rows."""
        order = np.argsort(self.length, kind="stable")
        for index in np.split(order, np.flatnonzero(np.diff(self.length[order])) + 1):
            if len(index):
                yield index, self.select(index).head(int(self.length[index[0]]))


def big_endian(columns: Bytes) -> Ints:
    """The number in each row of up to seven bytes."""
    number = np.zeros(len(columns), np.int64)
    for column in columns.T:
        number = number << 8 | column
    return number


def big_endian_bytes(numbers: Ints, size: int) -> Bytes:
    """The inverse of `big_endian`."""
    return (numbers[:, None] >> np.arange(8 * size - 8, -1, -8)).astype(np.uint8)
