"""Each distortion and fault of a simulated sensor does what it says, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitcal.simulation import CHANNELS, Scenario, SimulatedSensor, pni_sensor, simulate_flight

DAY_S = 86_400.0
FIELD_NT = np.array([20_000.0, -10_000.0, 30_000.0])


def read(sensor, elapsed_s):
    count = len(elapsed_s)
    field_nt, channels = np.tile(FIELD_NT, (count, 1)), np.zeros((count, len(CHANNELS)))
    return sensor.read(field_nt, channels, np.asarray(elapsed_s, float), np.random.default_rng(0))


def test_the_pni_follows_springmanns_equations_5_to_7():
    x, y, z = FIELD_NT
    rho, phi, lam = np.radians([-1.039, -3.974, 5.019])
    expected_nt = [
        0.890 * x - 687,
        0.910 * (y * np.cos(rho) + x * np.sin(rho)) + 9909,
        1.130 * (x * np.sin(lam) + (y * np.sin(phi) + z * np.cos(phi)) * np.cos(lam)) - 7701,
    ]
    assert read(replace(pni_sensor(), noise_nt=0), [0])[0] == pytest.approx(expected_nt)


def test_mounting_creep_and_mirror_agree_with_scipy():
    sensor = SimulatedSensor(mounting_deg=(10, -20, 5), creep_deg_per_day=(0, 1, 2), mirrored=True)
    first, creep = Rotation.from_rotvec([(10, -20, 5), (0, 3, 6)], degrees=True)
    expected_nt = (creep * first).apply(FIELD_NT) * [1, 1, -1]
    assert read(sensor, [3 * DAY_S])[0] == pytest.approx(expected_nt)
    assert sensor.mounting(3 * DAY_S) @ FIELD_NT == pytest.approx(expected_nt)


def test_a_step_a_drift_and_a_death_come_at_their_times():
    sensor = SimulatedSensor(
        bias_step_nt=(500, 0, 0),
        bias_step_at_s=DAY_S,
        bias_drift_nt_per_day=(0, 40, 0),
        dead_from_s=2 * DAY_S,
    )
    before, after, dead = read(sensor, DAY_S * np.array([0.5, 1, 2]))
    assert [*(before - FIELD_NT), *(after - FIELD_NT)] == pytest.approx([0, 20, 0, 500, 40, 0])
    assert not dead.any()


def test_correlated_noise_has_its_size_and_its_time_constant():
    sensor = SimulatedSensor(correlated_noise_nt=200, correlation_time_s=10)
    noise_nt = read(sensor, np.arange(100_000)) - FIELD_NT
    assert noise_nt.std() == pytest.approx(200, rel=0.02)
    assert np.mean(noise_nt[10:] * noise_nt[:-10]) / 200**2 == pytest.approx(1 / np.e, abs=0.02)


def test_outliers_strike_their_share_and_leave_the_rest_as_they_were():
    clean = SimulatedSensor(noise_nt=100)
    time_s = np.arange(20_000)
    change_nt = read(replace(clean, outlier_fraction=0.1), time_s) - read(clean, time_s)
    struck = change_nt.any(axis=1)
    assert struck.mean() == pytest.approx(0.1, abs=0.01)
    assert change_nt[struck].std() == pytest.approx(10_000, rel=0.05)


def test_couplings_count_from_zero_current_and_20_degrees_and_may_lag():
    sensor = SimulatedSensor(channel_delay_s={"eps": 3}).coupled("eps", bias_nt=(1000, 0, 0))
    sensor = sensor.coupled("pni_temperature", gain=(0, 0.002, 0))
    flight = simulate_flight(Scenario(duration_s=60, sensors={"mag": sensor}))
    (x, y, z), (true_x, true_y, true_z) = flight.readings_nt["mag"].T, flight.field_body_nt.T
    assert (x - true_x)[3:] == pytest.approx(1000 * flight.channels["eps"][:-3])
    assert y == pytest.approx(true_y * (1 + 0.002 * (flight.channels["pni_temperature"] - 20)))
    assert z == pytest.approx(true_z)
