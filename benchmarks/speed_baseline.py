"""The script that an analyst would write from the paper, on the same packages as orbitcal.

python benchmarks/speed_baseline.py TELEMETRY.csv ORBIT.tle OUT.nc
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import ppigrf
import xarray as xr
from scipy.optimize import least_squares
from skyfield.api import EarthSatellite, load, wgs84

SENSORS = {"pni": ["pni_x", "pni_y", "pni_z"], "imu": ["imu_x", "imu_y", "imu_z"]}
CURRENTS = ["panel_px", "panel_mx", "panel_py", "panel_my", "eps"]


def reference_nt(times, tle):
    scale = load.timescale()
    first, second = Path(tle).read_text().splitlines()[-2:]
    seconds = times.hour * 3600 + times.minute * 60 + times.second
    moments = scale.utc(
        times.year.values, times.month.values, times.day.values, 0, 0, seconds.values
    )
    place = wgs84.geographic_position_of(EarthSatellite(first, second, ts=scale).at(moments))
    where = place.longitude.degrees, place.latitude.degrees, place.elevation.km
    return np.linalg.norm(ppigrf.igrf(*where, times[0].to_pydatetime()), axis=0)[0]


def corrected_nt(parameters, readings_nt, currents_a):
    scale, bias_nt, (rho, phi, lam) = parameters[:9].reshape(3, 3)
    x, y, z = ((readings_nt - bias_nt - currents_a @ parameters[9:].reshape(-1, 3)) / scale).T
    y = (y - x * np.sin(rho)) / np.cos(rho)
    z = (z - x * np.sin(lam) - y * np.sin(phi) * np.cos(lam)) / (np.cos(phi) * np.cos(lam))
    return np.column_stack([x, y, z])


def misfit_nt2(parameters, readings_nt, currents_a, field_nt):
    return np.sum(corrected_nt(parameters, readings_nt, currents_a) ** 2, axis=1) - field_nt**2


def main(telemetry, tle, output):
    table = pd.read_csv(telemetry)
    times = pd.to_datetime(table["time"].values, unit="s")
    field_nt, currents_a = reference_nt(times, tle), table[CURRENTS].values
    start = np.concatenate([np.ones(3), np.zeros(6 + 3 * len(CURRENTS))])
    fields_nt = []
    for columns in SENSORS.values():
        data = table[columns].values, currents_a
        fit = least_squares(misfit_nt2, start, args=(*data, field_nt), x_scale="jac")
        fields_nt.append(corrected_nt(fit.x, *data))
    errors_nt = np.linalg.norm(fields_nt, axis=2) - field_nt
    result = {
        "b_cal": (("sensor", "time", "axis"), fields_nt),
        "b_ref": ("time", field_nt),
        "rmse": ("sensor", np.sqrt(np.mean(errors_nt**2, axis=1))),
    }
    xr.Dataset(result, {"time": times, "sensor": list(SENSORS)}).to_netcdf(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
