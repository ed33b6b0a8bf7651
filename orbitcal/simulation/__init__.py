"""Spacecraft and sensors with known truth."""

from orbitcal.simulation.attitude import Attitude
from orbitcal.simulation.flight import Flight, FlightFiles
from orbitcal.simulation.orbits import MeanOrbit
from orbitcal.simulation.paper import FLIGHT_RMSE_NT, imu_sensor, pni_sensor
from orbitcal.simulation.scenario import Passes, Scenario
from orbitcal.simulation.sensors import SimulatedSensor
from orbitcal.simulation.simulate import simulate_flight
from orbitcal.simulation.spacecraft import CHANNELS

__all__ = [
    "CHANNELS",
    "FLIGHT_RMSE_NT",
    "Attitude",
    "Flight",
    "FlightFiles",
    "MeanOrbit",
    "Passes",
    "Scenario",
    "SimulatedSensor",
    "imu_sensor",
    "pni_sensor",
    "simulate_flight",
]
