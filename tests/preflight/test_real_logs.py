"""Three public bench logs."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import orbitcal
from orbitcal.preflight import fit_bench

ACC_MAG, QMC5883L = "ground/acc-mag/acc_mag_log.csv", "ground/qmc5883l/filtered_raw_data.csv"


@pytest.mark.parametrize("method", ["auto", "geometric"])
@pytest.mark.parametrize(("name", "plain_fit"), [(ACC_MAG, 0.01255), (QMC5883L, 0.02804)])
def test_the_residual_is_that_of_a_plain_fit(real_data, name, plain_fit, method):
    dataset = orbitcal.ground(real_data(name), columns="mx,my,mz", method=method)
    magnitude = np.linalg.norm(dataset.b_cal.values[:, 0], axis=1)
    assert dataset.verdict.item() == "good"
    assert magnitude.std() / magnitude.mean() < 1.05 * plain_fit


def test_turning_the_accelerometer_turns_the_alignment(real_data):
    up, readings = np.hsplit(np.loadtxt(real_data(ACC_MAG), delimiter=",", skiprows=1), 2)
    turn = Rotation.from_euler("y", 30, degrees=True)
    before, after = (
        fit_bench(readings, method="inertial", accelerations=accelerations).model.alignment
        for accelerations in (up, turn.apply(up))
    )
    assert np.degrees((Rotation.from_matrix(after @ before.T) * turn.inv()).magnitude()) < 0.5


def test_seven_sets_of_24_shots_agree_on_the_mirrored_axes_and_the_dip(real_data):
    dips_deg = []
    for path in sorted(real_data("ground/sap6").glob("*.json")):
        shots = json.loads(path.read_text())
        fit = fit_bench(shots["mag"], method="inertial", accelerations=shots["grav"], mirrored=True)
        assert fit.verdict == "good"
        assert_allclose(fit.model.alignment, [[0, 1, 0], [1, 0, 0], [0, 0, 1]], atol=0.03)
        dips_deg.append(fit.details["dip_deg"])
    assert len(dips_deg) == 7
    assert np.ptp(dips_deg) < 0.5
