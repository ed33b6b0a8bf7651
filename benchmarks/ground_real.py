"""Every pre-flight method on three public bench logs, and Kok's turned accelerometer.

Usage: ORBITCAL_TEST_DATA=FOLDER python benchmarks/ground_real.py
"""

import json
import os
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from orbitcal.preflight import METHODS, fit_bench
from orbitcal.telemetry.tables import read_columns


def residuals(readings, accelerations, mirrored=False):
    """For each method: std/mean of the calibrated magnitude, the held-out error, the verdict."""
    for method in METHODS:
        if method == "inertial" and accelerations is None:
            continue
        options = (
            {"accelerations": accelerations, "mirrored": mirrored} if method == "inertial" else {}
        )
        fit = fit_bench(readings, 1.0, method=method, **options)
        magnitude = np.linalg.norm(fit.model.correct(readings), axis=1)
        yield method, magnitude.std() / magnitude.mean(), fit.rmse_heldout_nt, fit.verdict


def turned_accelerometer(readings, accelerations):
    turn = Rotation.from_euler("y", 30, degrees=True)
    before, after = (
        fit_bench(readings, method="inertial", accelerations=up).model.alignment
        for up in (accelerations, turn.apply(accelerations))
    )
    change = Rotation.from_matrix(after @ before.T)
    print("accelerometer turned by 30° about y: the alignment changes by")
    print(
        "  {:.3f}° about x, {:.3f}° about y, {:.3f}° about z".format(
            *change.as_rotvec(degrees=True)
        )
    )


def main():
    folder = Path(os.environ["ORBITCAL_TEST_DATA"], "ground")
    both = read_columns(folder / "acc-mag/acc_mag_log.csv", [4, 5, 6, 1, 2, 3])
    logs = {
        "acc-mag": (both[:, :3], both[:, 3:]),
        "qmc5883l": (read_columns(folder / "qmc5883l/filtered_raw_data.csv", [1, 2, 3]), None),
    }
    for path in sorted(folder.glob("sap6/*.json")):
        shots = json.loads(path.read_text())
        logs[f"sap6/{path.stem}"] = np.array(shots["mag"]), np.array(shots["grav"]), True

    print("log              method     residual  held out  verdict")
    for name, log in logs.items():
        for method, residual, held_out, verdict in residuals(*log):
            print(f"{name:16} {method:10} {residual:8.3%} {held_out:9.3%}  {verdict}")
    turned_accelerometer(*logs["acc-mag"])


if __name__ == "__main__":
    main()
