"""A small table of telemetry, and the mission that reads it."""

import numpy as np
import pandas as pd

from orbitcal.mission import Mission

START_UNIX_S = 1_709_640_001  # 2024-03-05T12:00:01Z
FIELDS = ["mag_x", "mag_y", "mag_z"]


def mission(**changes):
    return Mission.model_validate(
        {
            "name": "example",
            "time": {"field": "time", "format": "unix"},
            "sensors": {"mag": {"fields": FIELDS, "unit": "uT"}},
            "channels": {"board": {"field": "temp", "unit": "degC", "role": "temperature"}},
            **changes,
        }
    )


def table(rows=40, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "time": START_UNIX_S + 7 * np.arange(rows),
            **{field: rng.normal(0, 20, rows).round(3) for field in FIELDS},
            "temp": rng.normal(20, 5, rows).round(1),
        }
    )


def unix_s(dataset):
    return dataset["time"].values.astype("datetime64[us]").astype(np.int64) / 1e6


def counts(dataset):
    return dataset["frame_count"].to_series().to_dict()


def assert_holds(dataset, expected):
    np.testing.assert_allclose(unix_s(dataset), expected["time"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(dataset["b_raw"][:, 0], 1000 * expected[FIELDS], rtol=1e-14)
    np.testing.assert_allclose(dataset["channel_value"][:, 0], expected["temp"], rtol=1e-14)
