"""The count of what became of every frame, kept so that merging counts none of them twice."""

from collections import Counter
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import TypeAlias

import numpy as np

from orbitcal.telemetry.series import Series

USED = "used"
REPEAT = "repeat"
_SAMPLES = "samples"

#: For each batch that was decoded in one go, by its digest: frames by reason, and its samples.
Ledger: TypeAlias = dict[str, dict[str, int]]


def open_ledger(series: Series, frames: Mapping[str, int], digests: Iterable[str] = ()) -> Ledger:
    """The ledger of one batch. ``digests`` are those of its files."""
    digest = sha256("".join(sorted(digests)).encode())
    for values in (series.time_unix_us, series.b_raw_nt):
        digest.update(np.ascontiguousarray(values).data)
    counts = {reason: int(count) for reason, count in frames.items() if count}
    return {digest.hexdigest()[:16]: {**counts, _SAMPLES: len(series)}}


def count_frames(ledger: Ledger, samples: int) -> dict[str, int]:
    """Frames by reason, ``used`` first, when ``samples`` are left of all the batches."""
    total: Counter[str] = Counter()
    for counts in ledger.values():
        total.update(counts)
    decoded, offered = total.pop(USED, 0), total.pop(_SAMPLES, 0)
    # Exact unless batches overlap and their packets differ in how many samples they hold.
    used = round(decoded * samples / offered) if offered else 0
    total[REPEAT] += decoded - used
    return {USED: used, **{reason: total[reason] for reason in sorted(+total)}}
