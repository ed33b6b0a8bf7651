"""Dates and times in binary-coded decimal. ``layout`` has a letter for each digit."""

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats, Ints, from_unix_s, to_unix_s
from orbitcal.telemetry.frames.batch import Bytes

# As POSIX reads two-digit years: 69 to 99 are of the last century.
_FIRST_SHORT_YEAR = 69


def digits_to_unix_s(digits: list[Bytes], layout: str) -> Floats:
    """NaN where a digit is over 9, or there is no such date or time."""
    number = {letter: np.zeros(digits[0].shape, np.int64) for letter in layout}
    exists = np.ones(digits[0].shape, bool)
    for letter, digit in zip(layout, digits, strict=True):
        number[letter] = 10 * number[letter] + digit
        exists &= (digit <= 9) | (letter == "x")
    year = number["Y"]
    if layout.count("Y") == 2:
        year = year + np.where(year < _FIRST_SHORT_YEAR, 2000, 1900)
    if "j" in layout:
        period, day = (year - 1970).astype("datetime64[Y]"), number["j"]
    else:
        period, day = (12 * (year - 1970) + number["M"] - 1).astype("datetime64[M]"), number["D"]
        exists &= (number["M"] >= 1) & (number["M"] <= 12)
    date = period.astype("datetime64[D]") + (day - 1)
    exists &= date.astype(period.dtype) == period
    exists &= (number["h"] < 24) & (number["m"] < 60) & (number["s"] <= 60)
    seconds = 3600 * number["h"] + 60 * number["m"] + number["s"]
    fraction = number.get("f", 0) / 10 ** layout.count("f")
    return np.where(exists, to_unix_s(date) + seconds + fraction, np.nan)


def unix_s_to_digits(time_unix_s: Floats, layout: str) -> list[Ints]:
    """The inverse of `digits_to_unix_s`, rounded to the last digit."""
    ticks_per_s = 10 ** layout.count("f")
    whole_s = np.floor(time_unix_s)
    carry, ticks = np.divmod(np.rint((time_unix_s - whole_s) * ticks_per_s), ticks_per_s)
    time = from_unix_s(whole_s + carry)
    year, month, date = (time.astype(f"datetime64[{unit}]") for unit in "YMD")
    seconds = (whole_s + carry) % SECONDS_PER_DAY
    number = {
        "Y": year.astype(np.int64) + 1970,
        "M": month.astype(np.int64) % 12 + 1,
        "D": (date - month).astype(np.int64) + 1,
        "j": (date - year).astype(np.int64) + 1,
        "h": seconds // 3600,
        "m": seconds // 60 % 60,
        "s": seconds % 60,
        "f": ticks,
        "x": np.zeros_like(ticks),
    }
    return [
        number[letter].astype(np.int64) // 10 ** layout[place + 1 :].count(letter) % 10
        for place, letter in enumerate(layout)
    ]
